import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { inProject } from "./scripts/project.js";
import { pathWithSystemFolders } from "./scripts/system-packages.js";
import { realWorldTests } from "./test/support/real-world.js";
import { SummaryReporter } from "./test/support/summary-reporter.js";

const real = realWorldTests();
const project = (name, groupOrder, settings) => ({
  extends: true,
  test: { name, sequence: { groupOrder }, ...settings },
});

export default defineConfig({
  test: {
    projects: [
      project("pure", 1, {
        include: ["test/**/*.test.ts"],
        exclude: real,
        maxWorkers: availableParallelism(),
      }),
      // These share the kernel and wait in real time, so each has the machine to itself.
      project("real", 2, {
        include: real,
        fileParallelism: false,
        // A busy machine keeps a switch waiting for longer than BFD's default 30 ms.
        env: { BANYAN_BFD_INTERVAL: "250ms" },
      }),
    ],
    setupFiles: [inProject("test/support/state-home.ts")],
    // These only end a test that hangs, so they leave room for a machine that is many times slower.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 45_000 } },
    env: { PATH: pathWithSystemFolders() },
    reporters: ["default", new SummaryReporter()],
  },
});
