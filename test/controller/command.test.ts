import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readConfig } from "../../controller/config.js";
import { startController } from "../../controller/index.js";
import { openSnapshotFile } from "../../controller/store/snapshot-file.js";
import { StateKeeper } from "../../controller/store/state-keeper.js";
import { Counters } from "../../src/collections/counters.js";
import { silentLogger } from "../../src/log/logger.js";
import { PROJECT_ROOT, runCli, spawnCli } from "../support/cli.js";
import { FakeClock } from "../support/fake-clock.js";
import { scratchFolder } from "../support/scratch.js";
import { Simulator } from "../support/simulator.js";
import { storedIn } from "./state-folder.js";

const scratch = scratchFolder();
const start = (options) => startController({ listen: ["ptcp:0"], log: silentLogger, ...options });

describe("the config file", () => {
  const read = (text) => readConfig(scratch.write("controller.yaml", text));

  test("the example's policy and port settings take effect", async () => {
    const settings = readConfig(`${PROJECT_ROOT}/examples/controller.yaml`);
    expect(settings).toMatchObject({
      hostTimeout: 300_000,
      stateDir: `${PROJECT_ROOT}/examples/state`,
    });
    const network = await Simulator.start("ring:3", {
      settings: { ...settings, topology: undefined },
    });
    expect(network.switch("s2").dump().join("\n")).toMatch(/tcp,\S*tp_dst=23 actions=drop/);
    network.unicast("h1", "h2");
    expect(network.cablesUsed()).toEqual(["s1-s3", "s2-s3"]);
  });

  test.each([
    ["routing: reactive\nmax-mac: 3\n", /:2: unknown key "max-mac": did you mean "max-macs"/],
    ["hostTimeout: 5s\n", /did you mean "host-timeout"/],
    ["host-timeout: 100h\n", /:1: host-timeout must be from 1s to 18h/],
    ["policy:\n  - match: tcp,tp_dts=1\n    action: drop\n", /:2: .*tp_dts/],
    ["policy:\n  - match: in_port=1\n    action: drop\n", /:2: .*needs a switch/],
    [
      "ports:\n  - {switch: 1, port: 2, cost: 2}\n  - {switch: 0x1, port: 2}\n",
      /:3: .*listed twice/,
    ],
    ["listen: tcp:127.0.0.1\n", /:1: listen/],
    ["version: 2\n", /:1: version/],
  ])("%j is refused by line", (text, message) => {
    expect(() => read(text)).toThrow(message);
  });
});

describe("the snapshot", () => {
  const VERSION_1 = `${import.meta.dirname}/snapshot-v1.json`;

  test("gives back what was saved, and leaves no draft", async () => {
    const folder = scratch.path("round-trip");
    const state = { "app/x": { id: 2n ** 63n, until: Infinity, 7: "é", $key: [1.5] } };
    const store = await openSnapshotFile(folder);
    const keeper = new StateKeeper(store, new FakeClock(), silentLogger, new Counters());
    keeper.persist("app/x", () => state["app/x"]);
    await keeper.flush();
    await store.close();
    expect(await storedIn(folder)).toEqual(state);
    expect(readdirSync(folder)).toEqual(["snapshot.json"]);
  });

  test("of format 1 opens whole", async () => {
    const network = await Simulator.start("ring:3");
    network.killController();
    network.snapshot = readFileSync(VERSION_1, "utf8");
    network.startController();
    network.run(1_000);
    const { acl: policy, portSecurity: security } = network.fabric.apps;
    const { links, graph } = network.fabric.network;
    expect(policy.blocks()).toEqual([{ dpid: 2n, portNo: 1, mac: 0x77, until: Infinity }]);
    expect(security.shutUntil({ dpid: 3n, portNo: 1 })).toBe(Infinity);
    expect(links.costOf(graph.port({ dpid: 1n, portNo: 2 }))).toBe(5);
    expect(network.fabric.network.hosts.get(1).ipv4).toBe(0x0a000001);
  });

  test("from a later release stops the start, and is left as it is", async () => {
    const path = scratch.write("later/snapshot.json", '{"version":4}');
    await expect(start({ stateDir: scratch.path("later") })).rejects.toThrow(/from a later Banyan/);
    expect(readFileSync(path, "utf8")).toBe('{"version":4}');
  });

  test("keeps the state of apps that are not loaded", async () => {
    const stateDir = scratch.path("other-app");
    mkdirSync(stateDir);
    writeFileSync(`${stateDir}/snapshot.json`, readFileSync(VERSION_1));
    const before = await storedIn(stateDir);
    await (await start({ stateDir, apps: ["simple-switch"] })).stop();
    expect(await storedIn(stateDir)).toEqual(before);
  });
});

test.each([
  [{ apps: ["simple-swich"] }, /did you mean "simple-switch"/],
  [{ apps: ["fabric", "simple-switch"] }, /choose one/],
  [
    { apps: [scratch.write("bare.mjs", "export const x = 1;")] },
    /default export must be a function/,
  ],
  [{ apps: [scratch.write("broken.mjs", "export default (")] }, /cannot load the app .*broken/],
  [{ stateDir: scratch.write("a-file", "") }, /give --state-dir a writable folder/],
  [{ topology: "nowhere.json" }, /nowhere\.json/],
])("%j is refused with its cause", async (options, cause) => {
  await expect(start(options)).rejects.toThrow(cause);
});

test("the command runs a user's app, refuses a taken port in one line, and saves at SIGTERM", async () => {
  const app = scratch.write("count.mjs", 'export default ({ persist }) => persist("n", () => 42);');
  const stateDir = scratch.path("cli");
  const flags = ["controller", "--no-http", "--app", app];
  const first = spawnCli([...flags, "--listen", "ptcp:0", "--state-dir", stateDir]);
  const [, port] = await first.waitForOutput(/tcp:127\.0\.0\.1:(\d+)/);

  const second = await runCli([...flags, "--listen", `ptcp:${port}`]);
  expect(second).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^banyan: .*in use.*\n$/),
  });
  expect((await first.stop()).code).toBe(0);
  expect(await storedIn(stateDir)).toEqual({ "count/n": 42 });
});
