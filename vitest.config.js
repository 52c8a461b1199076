import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { pathWithSystemFolders } from "./scripts/system-packages.js";
import { SummaryReporter } from "./test/support/summary-reporter.js";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/state-home.ts"],
    // Tests wait on conditions, so a generous limit costs nothing unless one is about to fail.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    // Many tests mostly wait on a network, so more files run at once than there are cores.
    maxWorkers: availableParallelism() + 2,
    env: { PATH: pathWithSystemFolders() },
    reporters: ["default", new SummaryReporter()],
  },
});
