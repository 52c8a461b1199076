import { expect, test } from "vitest";
import { PROJECT_ROOT, spawnProgram } from "../support/cli.js";

function serve(start: string) {
  const source = `
    import { runUntilSignal } from "./dist/cli/run-until-signal.js";
    await runUntilSignal(async () => {
      const signal = new Promise((resolve) => process.on("SIGTERM", resolve));
      console.log("starting");
      ${start}
    });`;
  const words = [process.execPath, "--input-type=module", "-e", source];
  return spawnProgram(words, { cwd: PROJECT_ROOT });
}

async function signalled(start: string, signal: NodeJS.Signals) {
  const program = serve(start);
  await program.waitForOutput(/starting/);
  return program.stop(signal);
}

const SERVICE = 'return { stop: () => console.log("stopped") };';

test.concurrent.each(["SIGTERM", "SIGINT"] as const)("%s stops the service", async (signal) => {
  expect(await signalled(SERVICE, signal)).toMatchObject({
    code: 0,
    stdout: "starting\nstopped\n",
  });
});

test.concurrent("a signal during the start stops the service once it is up", async () => {
  const start = `await signal; ${SERVICE}`;
  expect((await signalled(start, "SIGTERM")).stdout).toContain("stopped");
});

test.concurrent("a service that never stops cannot keep the process alive", async () => {
  const { code, stderr } = await signalled(
    "return { stop: () => new Promise(() => {}) };",
    "SIGTERM",
  );
  expect(code).toBe(1);
  expect(stderr).toContain("still not stopped");
});

test.concurrent("a service that runs out of work is stopped without a signal", async () => {
  const { exited } = serve(
    'return { finished: Promise.resolve(), stop: () => console.log("stopped") };',
  );
  expect(await exited).toMatchObject({ code: 0, stdout: "starting\nstopped\n" });
});
