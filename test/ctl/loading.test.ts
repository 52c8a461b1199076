/** Files of rules that are large, or whose loading is cut short. */
import { truncateSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { readTextLines } from "../../src/files/text.js";
import { silentLogger } from "../../src/log/logger.js";
import { systemClock } from "../../src/time/clock.js";
import { startSwitch } from "../../switch/start.js";
import { UserspaceBackend } from "../../switch/userspace/userspace-backend.js";
import { scratchFolder } from "../support/scratch.js";
import { controlling } from "./support.js";

const scratch = scratchFolder();
const MEBIBYTE = 2 ** 20;

async function start(options = {}) {
  const running = await startSwitch({ listen: [`punix:${scratch.path("socket")}`], ...options });
  onTestFinished(() => running.stop());
  return controlling(running.listeners[0]);
}

test("a file as long as a dump of a million flows loads in every way", async () => {
  const flows = Array.from({ length: 1_500 }, (_, n) => `priority=${1_000 + n} actions=output:1`);
  const path = scratch.write("long", flows.join(`\n# ${"-".repeat(100_000)}\n`));
  const ctl = await start({ flows: path });
  expect(await ctl.rules()).toEqual(flows);
  await ctl.load();
  await ctl.run("add-flows", path);
  expect(await ctl.run("diff-flows", path)).toBe("");
});

test.each([
  ["UTF-8", (text) => Buffer.from(text)],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
])("lines of %s are whole wherever a read ends", (_, encode) => {
  const lines = Array.from({ length: 300_000 }, () => "éa");
  for (const first of ["", "1", "12", "123", "1234"]) {
    const path = scratch.write("lines", encode([first, ...lines].join("\r\n")));
    expect([...readTextLines(path)].join("\n") === [first, ...lines].join("\n")).toBe(true);
  }
});

test("a file past the limit is refused unread, and so is a line without end", () => {
  const path = scratch.write("sparse", "");
  truncateSync(path, 1024 * MEBIBYTE + 1);
  expect(() => readTextLines(path).next()).toThrow("over the limit of 1024 MiB");
  const endless = scratch.write("endless", "x".repeat(6 * MEBIBYTE));
  expect(() => readTextLines(endless).next()).toThrow("has a line of over");
});

test.each(["SIGINT", "SIGTERM"] as const)("%s undoes what a file has changed", async (signal) => {
  const backend = new UserspaceBackend({ clock: systemClock, log: silentLogger });
  const ctl = await start({ backend: () => backend });
  await ctl.load("priority=1,actions=1");
  const flowMod = backend.flowMod.bind(backend);
  backend.flowMod = async (request) => {
    if (request.priority === 3 && request.command === "add") {
      loading.child.kill(signal);
      await loading.waitForOutput(/undoing/);
    }
    return flowMod(request);
  };
  const file = [1, 2, 3, 4].map((priority) => `priority=${priority},actions=2`).join("\n");
  const loading = ctl.spawn("add-flows", scratch.write("flows", file));
  expect(await loading.exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("were undone"),
  });
  expect(await ctl.rules()).toEqual(["priority=1 actions=output:1"]);
});
