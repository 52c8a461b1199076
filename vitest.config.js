import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Tests wait on conditions, so a generous limit costs nothing unless one is about to fail.
    testTimeout: 90_000,
    hookTimeout: 90_000,
  },
});
