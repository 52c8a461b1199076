import { expect, test } from "vitest";
import { StateKeeper } from "../../controller/store/state-keeper.js";
import { Counters } from "../../src/collections/counters.js";
import { silentLogger } from "../../src/log/logger.js";
import { FakeClock } from "../support/fake-clock.js";
import { plainFrame, Simulator } from "../support/simulator.js";

test.each(["a", "no"])(
  "with %s snapshot, a switch that misses a controller's restart forwards on, and makes no loop",
  async (snapshot) => {
    const network = await Simulator.start("ring:4");
    await network.runtime.state.flush();
    if (snapshot === "no") network.snapshot = undefined;
    network.killController();
    network.startController({ connect: false });
    for (const name of ["s1", "s3", "s4"]) network.switch(name).connect();
    network.run(12_000);
    expect(network.broadcast("h1")).toEqual(["h2", "h3", "h4"]);
    expect(network.broadcast("h2")).toEqual(["h1", "h3", "h4"]);
    expect([network.unicast("h4", "h2"), network.unicast("h2", "h4")]).toEqual([["h2"], ["h4"]]);

    network.switch("s2").connect();
    network.run(3_000);
    expect(network.broadcast("h2")).toEqual(["h1", "h3", "h4"]);
    expect(network.synced()).toEqual(["s1", "s2", "s3", "s4"]);
  },
);

const SHUTTING = { settings: { maxMacs: 1, onViolation: "shutdown", reopenAfter: 5_000 } };

test("a port that loses carrier while it is being shut still reopens in time", async () => {
  const network = await Simulator.start("single:2", SHUTTING);
  network.switch("s1").latency = 50;
  network.deliver("h1", plainFrame(0x77, 2), 1);
  for (const up of [false, true]) {
    network.host("h1").port.setStatus({ up });
    network.run(5);
  }
  network.switch("s1").latency = 1;
  network.run(7_000);
  expect(network.unicast("h1", "h2")).toEqual(["h2"]);
});

test("a port reopens even if the connection breaks under the order to reopen it", async () => {
  const network = await Simulator.start("single:2", SHUTTING);
  network.deliver("h1", plainFrame(0x77, 2), 4_990);
  network.switch("s1").latency = 50;
  network.run(20);
  network.switch("s1").latency = 1;
  network.switch("s1").connect();
  network.run(2_000);
  expect(network.unicast("h1", "h2")).toEqual(["h2"]);
});

test("saves do not pile up behind a slow disk", async () => {
  const clock = new FakeClock();
  const disk = {};
  disk.promise = new Promise((resolve) => (disk.resolve = resolve));
  const saved = [];
  const save = ({ pieces }) => (saved.push(JSON.parse(pieces.join("")).state.count), disk.promise);
  const keeper = new StateKeeper({ loaded: {}, save }, clock, silentLogger, new Counters());
  let count = 0;
  keeper.persist("count", () => count);
  while (count < 50) {
    count++;
    keeper.changed();
    clock.advance(1_000);
    await new Promise(setImmediate);
  }
  const last = keeper.flush();
  disk.resolve();
  await last;
  expect(saved).toEqual([1, 50]);
});
