import { readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { simpleSwitch } from "../../controller/apps/simple-switch.js";
import { openSnapshotFile } from "../../controller/store/snapshot-file.js";
import { StateKeeper } from "../../controller/store/state-keeper.js";
import { Counters } from "../../src/collections/counters.js";
import { silentLogger } from "../../src/log/logger.js";
import { FakeClock } from "../support/fake-clock.js";
import { scratchFolder } from "../support/scratch.js";
import { plainFrame, Simulator } from "../support/simulator.js";
import { HostileSwitch } from "./hostile-switch.js";

// The real figures would take minutes to reach.
vi.mock("../../controller/limits.js", async (original) => ({
  ...(await original()),
  MAX_CONNECTIONS: 2,
  MAX_PORTS_PER_SWITCH: 4,
  MAX_REPLY_ENTRIES: 200,
  MAX_HOSTS: 4,
  MAX_REACTIVE_ROUTES: 2,
  MAX_DECISIONS: 2,
  MAX_SHUT_PORTS: 1,
  MAX_HELD_BYTES: 10_000,
  MAX_SNAPSHOT_BYTES: 1_000,
  MAX_LEARNED_MACS: 3,
}));

const scratch = scratchFolder();
const refused = (network) =>
  Object.fromEntries([...network.runtime.refusals.entries()].filter(([, count]) => count > 0));
const connected = (network) => [...network.runtime.connections.switches.keys()];

test("a connection too many is closed, and gets in once there is room", async () => {
  const network = await Simulator.start("linear:3");
  expect([connected(network), refused(network)]).toEqual([[1n, 2n], { tooManyConnections: 1 }]);
  network.switch("s1").disconnect();
  network.run(10);
  network.switch("s3").connect();
  network.run(100);
  expect(connected(network)).toEqual([2n, 3n]);
});

test("a switch with too many ports is refused, as it gains one and as it connects", async () => {
  const network = await Simulator.start("single:4");
  network.switch("s1").port(5);
  network.run(100);
  expect(connected(network)).toEqual([]);
  network.switch("s1").port(6);
  network.switch("s1").connect();
  network.run(100);
  expect([connected(network), refused(network)]).toEqual([[], { tooManyPorts: 2 }]);
});

test("a reply that goes on and on ends its connection alone", async () => {
  const network = await Simulator.start("linear:2");
  const hostile = new HostileSwitch(network, network.switch("s2"));
  hostile.connect({ extras: { flowStats: Array(20).fill(hostile.sw.flows()) } });
  expect([connected(network), refused(network)]).toEqual([[1n], { replyTooLong: 1 }]);
});

test("a host too many is ignored, while known ones may still move", async () => {
  const network = await Simulator.start("single:4");
  expect(network.deliver("h1", plainFrame(0x77, 2))).toEqual([]);
  expect(network.deliver("h1", plainFrame(4, 2))).toEqual(["h2"]);
  expect([network.fabric.network.hosts.size, refused(network)]).toEqual([4, { tooManyHosts: 1 }]);
});

test("a route too many displaces the oldest, which comes back when it is needed", async () => {
  const network = await Simulator.start("single:4", { settings: { routing: "reactive" } });
  for (const to of ["h2", "h3", "h4", "h2"]) expect(network.unicast("h1", to)).toEqual([to]);
  const routes = network.switch("s1").flows();
  expect(routes.filter(({ match }) => match.ethSrc === 1 && match.ethDst)).toHaveLength(2);
  expect(refused(network)).toEqual({ tooManyRoutes: 2 });
});

test("a decision or a block too many is refused whole", async () => {
  const network = await Simulator.start("single:4");
  const { acl: policy } = network.fabric.apps;
  const drop = (ethDst) => policy.decide({ match: { ethDst }, action: "drop" });
  const [end] = [drop(2), drop(3)];
  expect(() => drop(4)).toThrow("end some first");
  expect(() => policy.block({ dpid: 1n, portNo: 1, mac: 1 })).toThrow("end some first");
  network.run(50);
  expect([network.unicast("h1", "h4"), policy.blocks()]).toEqual([["h4"], []]);
  expect(refused(network)).toEqual({ tooManyDecisions: 2 });
  end();
  expect(() => drop(4)).not.toThrow();
});

test("when no more ports can be shut, the extra address is still refused", async () => {
  const network = await Simulator.start("single:3", {
    settings: { maxMacs: 1, onViolation: "shutdown" },
  });
  for (const from of ["h1", "h2"]) expect(network.deliver(from, plainFrame(0x77, 3))).toEqual([]);
  expect([network.unicast("h1", "h3"), network.unicast("h2", "h3")]).toEqual([[], ["h3"]]);
  expect(refused(network)).toEqual({ tooManyMacs: 2, tooManyShutPorts: 1 });
});

test("frames past the room for waiting are dropped, and the room comes back", async () => {
  const network = await Simulator.start("single:2");
  for (const mac of [0x77, 0x78]) {
    const before = refused(network).tooManyHeldFrames ?? 0;
    const frame = plainFrame(mac, 2, { length: 1_000 });
    for (let count = 0; count < 19; count++) network.host("h1").send(frame);
    const delivered = network.deliver("h1", frame).length;
    expect([delivered, refused(network).tooManyHeldFrames - before]).toEqual([8, 12]);
  }
});

test("the simple switch floods to an address that it had no room for", async () => {
  const apps = [{ name: "simple", app: simpleSwitch }];
  const network = await Simulator.start("single:4", { fabric: false, apps });
  expect(network.unicast("h1", "h4")).toEqual(["h2", "h3", "h4"]);
  expect(network.unicast("h1", "h3")).toEqual(["h3"]);
  expect(refused(network)).toEqual({ tooManyLearnedMacs: 1 });
});

test("a snapshot too large to load does not replace the last good one", async () => {
  const store = await openSnapshotFile(scratch.folder);
  const refusals = new Counters();
  const keeper = new StateKeeper(store, new FakeClock(), silentLogger, refusals);
  let state = "small";
  keeper.persist("app", () => state);
  await keeper.flush();
  state = "large".repeat(200);
  await keeper.flush();
  expect([keeper.failure, refusals.get("snapshotNotSaved")]).toEqual([
    expect.stringContaining("over 1000 bytes"),
    1,
  ]);
  expect(readFileSync(scratch.path("snapshot.json"), "utf8")).toContain("small");
  await store.close();
});
