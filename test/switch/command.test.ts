import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { CaptureWriter } from "../../switch/ports/capture-writer.js";
import { startSwitch } from "../../switch/start.js";
import { PROJECT_ROOT, runCli } from "../support/cli.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const frame = Buffer.from("02000000000202000000000188b5".padEnd(120, "7"), "hex");

function writeCapture(name, count) {
  const writer = new CaptureWriter(scratch.path(name));
  for (let index = 0; index < count; index++) writer.write(frame, index);
  writer.close();
}

const framesIn = (name) => (readFileSync(scratch.path(name)).length - 24) / (16 + frame.length);

testWith(["pcap"], "a run over captures ends by itself, with flags over the config", async () => {
  writeCapture("in.pcap", 500);
  scratch.write("rules.txt", "in_port=1,actions=group:1\ngroup_id=1,type=all,bucket=2,bucket=2\n");
  const config = "ports: [1=file:in=in.pcap, 2=file:out=out.pcap]\nflows: missing.txt\n";
  const flags = ["--config", scratch.write("s.yaml", config), "--flows", "rules.txt"];
  const outcome = await runCli(["switch", ...flags], { cwd: scratch.folder });
  expect(outcome).toMatchObject({ code: 0, stdout: "" });
  expect(framesIn("out.pcap")).toBe(1000);
});

testWith(["pcap"], "--backend runs the example in place of the datapath", async () => {
  writeCapture("a.pcap", 3);
  const backend = join(PROJECT_ROOT, "examples/patch-panel-backend.js");
  const flags = "--port file:in=a.pcap --port file:out=b.pcap --flows -".split(" ");
  const run = (input) =>
    runCli(["switch", "--backend", backend, ...flags], { cwd: scratch.folder, input });
  expect((await run("in_port=1,actions=2")).code).toBe(0);
  expect(framesIn("b.pcap")).toBe(3);
  expect((await run("\nip,actions=2")).stderr).toMatch(/:2: .*BAD_MATCH.BAD_FIELD\n$/);
});

test("an address in use gives one line, even after steps that went well", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const flags = ["--port", `file:out=${scratch.path("unused.pcap")}`, "--listen", "ptcp:0"];
  const { port } = server.address();
  const { code, stderr } = await runCli(["switch", ...flags, "--listen", `ptcp:${port}`]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^banyan: cannot listen on ptcp:\d+: .*already in use; .*\n$/);
});

test.each([
  [{}, "nothing to do"],
  [{ controllers: ["6653"] }, "write tcp:HOST"],
  [{ controllers: ["ssl:127.0.0.1"] }, "give --private-key"],
  [{ ports: [{ spec: "banyan-absent" }] }, "banyan-absent"],
  [{ ports: [{ portNo: 0, spec: "a" }] }, "cannot be port 0"],
  [{ ports: [1, 1].map((portNo) => ({ portNo, spec: "a" })) }, "port 1 is already a"],
  [{ ports: [{ spec: "a" }, { spec: "tap:a" }] }, "a is already port 1"],
  [{ flows: scratch.write("bad.txt", "\nactions=group:4") }, "bad.txt:2: the switch refuses"],
  [{ backend: scratch.path("none.js") }, "no such file"],
  [{ backend: scratch.write("plain.mjs", "export const a = 1") }, "default export"],
  [{ backend: scratch.write("half.mjs", "export default () => ({})") }, "needs the methods start"],
])("fault %# is the user's to mend: %j", async (options, complaint) => {
  const message = expect.stringContaining(complaint);
  await expect(startSwitch(options)).rejects.toMatchObject({ name: "UserError", message });
});
