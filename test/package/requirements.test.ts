import { expect, test } from "vitest";
import { PROJECT_ROOT, runProgram } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();

/** Runs one test file under the project's own vitest settings. */
async function runSample(ci: string) {
  scratch.write(
    "test/sample.test.ts",
    `import { systemPackages } from "${PROJECT_ROOT}/scripts/system-packages.js";
    import { testWith } from "${PROJECT_ROOT}/test/support/requirements.js";
    Object.assign(systemPackages, { present: () => true, absent: () => false });
    testWith(["present"], "first", () => {});
    testWith(["present", "absent"], "second", () => {});`,
  );
  const words = [
    process.execPath,
    "node_modules/vitest/vitest.mjs",
    "run",
    "--config",
    `${PROJECT_ROOT}/vitest.config.js`,
    "--root",
    scratch.folder,
  ];
  const { code, stdout } = await runProgram(words, { cwd: PROJECT_ROOT, env: { CI: ci } });
  return { code, lines: stdout.trim().split("\n") };
}

test("a missing package skips its tests, and the run ends by saying why", async () => {
  const { code, lines } = await runSample("");
  expect(lines.slice(-2)).toEqual([
    "skipped: second [needs the Debian package absent]",
    "1 passed, 0 failed, 1 skipped",
  ]);
  expect(code).toBe(0);
});

test("in CI a missing package is a failure", async () => {
  const { code, lines } = await runSample("true");
  expect(lines.at(-1)).toBe("1 passed, 1 failed, 0 skipped");
  expect(code).toBe(1);
});
