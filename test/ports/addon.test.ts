import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { toolEnvironment } from "../../lab/network/process.js";
import { PROJECT_ROOT, runProgram } from "../support/cli.js";
import { describeWith } from "../support/requirements.js";
import { REPEATER } from "./support.js";

const BUILD = [process.execPath, join(PROJECT_ROOT, "scripts/build-native.js")];
const ADDON = join(PROJECT_ROOT, "build/banyan.node");

async function checkBounds(addon: string, environment: string[] = []) {
  const script = join(import.meta.dirname, "addon-bounds.js");
  const words = ["unshare", "-rn", "env", ...environment, process.execPath, script, addon];
  const outcome = await runProgram(words, { env: toolEnvironment() });
  expect(outcome).toEqual({ code: 0, stdout: "all checks passed\n", stderr: "" });
}

describeWith(["namespaces", "iproute2", "gcc"], "the addon", () => {
  test("checks every argument, offset and length", () => checkBounds(ADDON));

  test("does so with no complaint from AddressSanitizer or UBSan", async () => {
    expect(await runProgram([...BUILD, "--sanitize"])).toMatchObject({ code: 0, stderr: "" });
    const runtime = (await runProgram(["cc", "-print-file-name=libasan.so"])).stdout.trim();
    // Node leaves its own memory for the exit to free.
    const environment = [`LD_PRELOAD=${runtime}`, "ASAN_OPTIONS=detect_leaks=0"];
    await checkBounds(join(PROJECT_ROOT, "build/banyan-sanitized.node"), environment);
  });

  test("is not built again while its sources are unchanged", async () => {
    const before = statSync(ADDON).mtimeMs;
    expect((await runProgram(BUILD)).code).toBe(0);
    expect(statSync(ADDON).mtimeMs).toBe(before);
  });
});

test("without a compiler, the build says what to install", async () => {
  const { code, stderr } = await runProgram(BUILD, { env: { CC: "no-such-compiler" } });
  expect(code).toBe(1);
  expect(stderr).toMatch(/^banyan: cannot run "no-such-compiler": install a C compiler.*\n$/);
});

test("without the addon, opening a port says how to build it", async () => {
  const { stderr } = await runProgram([...REPEATER, "nowhere"], {
    env: { NODE_OPTIONS: "--no-addons" },
  });
  expect(stderr).toMatch(/^UserError: the addon .*build-native.js --force"\n$/);
});
