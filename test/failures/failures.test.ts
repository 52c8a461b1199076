/** Failures that keep their carrier, on the simulator. Timers are the defaults. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { linkViews, switchViews } from "../../controller/fabric/views.js";
import { BROADCAST_MAC, readMac } from "../../src/packet/addresses.js";
import { BFD_MAC } from "../../src/packet/bfd.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import { noticesOf } from "../edge/campus.js";
import { MulticastNetwork } from "../multicast/network.js";
import { plainFrame } from "../support/simulator.js";

const GROUP = "239.1.1.1";
const WHOLE = { lost: 0, duplicated: 0 };

/** On a ring of five, h1 reaches h3 through s2. */
async function start(settings = {}, topology = "ring:5") {
  const network = await MulticastNetwork.start(topology, {}, settings);
  for (const name of ["h2", "h3"]) network.join(name, GROUP);
  network.cast("h1", GROUP);
  network.unicast("h1", "h3");
  return network;
}

const traffic = {
  "a tree": (network) => () => network.datagram("h1", GROUP),
  floods: () => (serial) => plainFrame(1, BROADCAST_MAC, { serial }),
  unicast: () => (serial) => plainFrame(1, 3, { serial }),
};

/** Each begins a failure, and returns the way to end it. */
const failures = {
  "a silent link"(network) {
    network.cable("s1", "s2").passing = false;
    return () => (network.cable("s1", "s2").passing = true);
  },
  "a one-way link"(network) {
    const cable = network.cable("s1", "s2");
    cable.deafTo = cable.ends[cable.names.indexOf("s1")];
    return () => (cable.deafTo = undefined);
  },
  async "a killed switch"(network) {
    await network.switch("s2").halt();
    return async () => {
      await network.switch("s2").boot();
      if (network.runtime) network.switch("s2").connect();
    };
  },
  "a frozen switch"(network) {
    network.switch("s2").freeze();
    return () => network.switch("s2").thaw();
  },
};

describe.each(Object.keys(failures))("%s", (failure) => {
  const kinds = Object.keys(traffic).flatMap((kind) => [
    [kind, "alive"],
    [kind, "killed"],
  ]);

  test.each(kinds)("costs %s under 50 ms, with the controller %s", async (kind, controller) => {
    const network = await start();
    if (controller === "killed") network.killController();
    const during = async () => {
      network.run(500);
      const end = await failures[failure](network);
      network.run(3_500);
      await end();
      network.run(4_000);
    };
    const { lost, duplicated } = await network.stream(
      "h1",
      ["h3"],
      traffic[kind](network),
      during,
      2,
    );
    expect(duplicated).toBe(0);
    expect(2 * lost).toBeLessThanOrEqual(50);
    if (controller === "alive")
      expect([...linkViews(network.fabric)].filter(({ live }) => !live)).toEqual([]);
  });
});

test.each(Object.keys(failures))(
  "a controller that returns after %s is mended costs nothing",
  async (failure) => {
    const network = await start();
    network.killController();
    const end = await failures[failure](network);
    network.run(2_000);
    const counts = await network.watch(
      "h1",
      GROUP,
      ["h3"],
      async () => {
        await end();
        network.run(100);
        network.startController();
        network.run(4_000);
      },
      2,
    );
    expect(counts).toEqual(WHOLE);
    expect(network.cast("h1", GROUP)).toEqual(["h2", "h3"]);
  },
);

test("reactive routes get round a killed switch without the controller", async () => {
  const network = await start({ routing: "reactive" });
  network.killController();
  await network.switch("s2").halt();
  network.run(1_000);
  expect(network.unicast("h1", "h3")).toEqual(["h3"]);
});

test("a switch that stalls costs nothing, and stays in the network", async () => {
  const network = await start();
  const counts = await network.watch("h1", GROUP, ["h3"], () => {
    network.run(500);
    for (const cable of [network.cable("s1", "s2"), network.cable("s2", "s3")]) {
      network.switch("s2").freeze();
      network.run(20);
      network.switch("s2").thaw();
      network.run(2_000);
      expect(cable.up).toBe(true);
    }
  });
  expect([counts, noticesOf(network, "linkDown")]).toEqual([WHOLE, []]);
});

/** The controller reads a switch through promises, which settle between the steps. */
async function runInSteps(network, milliseconds, step) {
  for (let time = 0; time < milliseconds; time += step)
    await new Promise((done) => setImmediate(done, network.run(step)));
}

test("switches that wait for a core, in any order, lose no link and no datagram", async () => {
  const stall = fc.record({
    name: fc.constantFrom("s1", "s2", "s3", "s4"),
    after: fc.nat(60),
    length: fc.integer({ min: 15, max: 250 }),
  });
  const stalls = fc.array(stall, { minLength: 10, maxLength: 30 });
  const holds = fc.asyncProperty(stalls, fc.constantFrom(2, 10, 40), async (all, gap) => {
    const network = await start({}, "linear:4");
    const during = async () => {
      const stalled = new Set();
      for (const { name, after, length } of all) {
        await runInSteps(network, after, 5);
        if (stalled.has(name)) continue;
        stalled.add(name);
        network.switch(name).freeze();
        network.clock.after(length, () => stalled.delete(name) && network.switch(name).thaw());
      }
      await runInSteps(network, 1_500, 5);
    };
    const counts = await network.watch("h1", GROUP, ["h2", "h3"], during, gap);
    expect([counts, noticesOf(network, "linkDown")]).toEqual([WHOLE, []]);
  });
  await fc.assert(holds, { seed: 1, numRuns: 30 });
});

describe("while a slow switch has yet to get its rules, unicast is not doubled", () => {
  const cablesOf = (network, name) => network.cables.filter(({ names }) => names.includes(name));

  async function isolate(name) {
    const network = await start({}, "mesh:5");
    for (const cable of cablesOf(network, name)) cable.passing = false;
    network.run(5_000);
    return network;
  }

  const rejoin = (network, name) => cablesOf(network, name).forEach((it) => (it.passing = true));

  test("by a false alarm, as the destination's switch returns", async () => {
    const network = await isolate("s5");
    network.switch("s4").latency = 200;
    for (const sw of network.switches.values()) {
      sw.hides = ({ type, port }) => type === "portStatus" && sw.name !== "s5" && port.portNo !== 5;
    }
    network.cable("s4", "s1").loses = (frame) => readMac(frame, 0) === BFD_MAC;
    network.run(5_000);
    const during = () => {
      rejoin(network, "s5");
      network.run(5_000);
    };
    const toH5 = (serial) => plainFrame(4, 5, { serial });
    expect((await network.stream("h4", ["h5"], toH5, during, 5)).duplicated).toBe(0);
    expect(network.unicast("h4", "h5")).toEqual(["h5"]);
  });

  test("by a host that is learned as that switch rejoins the broadcast tree", async () => {
    const network = await isolate("s1");
    const { reconciler } = network.runtime;
    const toNewcomer = (serial) => plainFrame(1, 0x99, { serial });
    network.switch("s1").latency = 100;
    const during = () => {
      // Both changes fall into one update, as when an earlier one has to wait.
      reconciler.setPaused(true);
      rejoin(network, "s1");
      network.run(3_000);
      network.host("h2").send(plainFrame(0x99, BROADCAST_MAC));
      network.run(50);
      reconciler.setPaused(false);
      network.run(3_000);
    };
    const { duplicated } = await network.stream("h1", ["h2"], toNewcomer, during, 10);
    expect([duplicated, network.deliver("h1", toNewcomer(0))]).toEqual([0, ["h2"]]);
  });
});

describe("a link with a long queue and no way round it", () => {
  async function congested() {
    const network = await start({}, "linear:3");
    const [near, far] = network.cable("s1", "s2").ends;
    const send = near.onSend;
    const queue = { delay: 0, growth: 1 };
    near.onSend = (frame) => {
      queue.delay = Math.max(0, Math.min(queue.delay + queue.growth, 150));
      network.clock.after(queue.delay, send.bind(null, Buffer.from(frame)));
    };
    return { network, near, far, queue };
  }

  test("stays in use through a false alarm", async () => {
    const { network, queue } = await congested();
    const during = async () => {
      network.run(2_000);
      network.switch("s2").freeze();
      network.run(50);
      network.switch("s2").thaw();
      await runInSteps(network, 1_000, 10);
      queue.growth = -1;
      network.run(500);
    };
    const counts = await network.watch("h1", GROUP, ["h3"], during, 2);
    const [{ session }] = network.switch("s1").backend.bfdStatus();
    expect([counts, noticesOf(network, "linkDown"), session.failures]).toEqual([WHOLE, [], 1]);
  });

  test.each(["near", "far"])("fails when its %s end's frames are lost", async (end) => {
    const rig = await congested();
    const { network } = rig;
    const during = async () => {
      network.run(2_000);
      network.cable("s1", "s2").deafTo = rig[end];
      await runInSteps(network, 400, 10);
    };
    await network.watch("h1", GROUP, ["h3"], during, 2);
    expect(noticesOf(network, "linkDown")).toHaveLength(1);
  });
});

test("the views say what is protected", async () => {
  const network = await start();
  network.addCable({ switch: "s1", port: 9 }, { switch: "s2", port: 9 });
  network.run(3_000);
  await expect
    .poll(() => [...linkViews(network.fabric)].map(({ bfd }) => bfd))
    .toEqual(Array(6).fill(true));
  expect([...switchViews(network.fabric)].map(({ bypassed }) => bypassed)).toEqual(
    Array(5).fill(true),
  );
  const [{ hops }] = network.trees();
  expect(hops.map(({ switchBypass }) => switchBypass?.map(({ to }) => to.switch))).toEqual([
    undefined,
    ["s5", "s4", "s3"],
  ]);
  network.cable("s4", "s5").set(false);
  network.run(100);
  expect([...switchViews(network.fabric)].map(({ bypassed }) => bypassed)).toEqual([
    false,
    false,
    false,
    undefined,
    undefined,
  ]);
});

describe.each([{}, "off"])("with BFD set to %j", (bfd) => {
  test.each(["closed", "cut off"])("a switch whose connection is %s serves on", async (how) => {
    const network = await start({ bfd });
    const sw = network.switch("s2");
    const counts = await network.watch(
      "h1",
      GROUP,
      ["h2", "h3"],
      () => {
        if (how === "closed") sw.disconnect();
        else sw.cutOff = true;
        network.run(9_000);
        sw.cutOff = false;
        sw.connect();
        network.run(2_000);
      },
      10,
    );
    expect([counts, noticesOf(network, "linkDown")]).toEqual([WHOLE, []]);
  });

  test("a new viewer is served round a switch that has no connection", async () => {
    const network = await start({ bfd });
    network.switch("s2").disconnect();
    network.join("h3", "239.2.2.2");
    network.cast("h1", "239.2.2.2", {}, 3_000);
    expect([network.cast("h1", "239.2.2.2"), network.cast("h1", GROUP)]).toEqual([
      ["h3"],
      ["h2", "h3"],
    ]);
    network.switch("s2").connect();
    network.run(1_000);
    expect([network.cast("h1", "239.2.2.2"), network.cablesUsed()]).toEqual([
      ["h3"],
      ["s1-s2", "s2-s3"],
    ]);
  });

  test("a link that is too full for probes stays up", async () => {
    const network = await start({ bfd });
    network.cable("s1", "s2").loses = (frame) => readMac(frame, 0) === LLDP_MAC;
    network.clock.every(10, () => network.host("h3").send(plainFrame(3, 1)));
    const during = () => runInSteps(network, 8_000, 100);
    const counts = await network.watch("h1", GROUP, ["h2"], during, 10);
    expect([counts, noticesOf(network, "linkDown")]).toEqual([WHOLE, []]);
  });
});

describe("equal paths", () => {
  test("share the trees, and a restart changes no rule", async () => {
    const network = await MulticastNetwork.start("fat-tree:4");
    const groups = Array.from({ length: 32 }, (_, n) => `239.1.1.${n + 1}`);
    for (const group of groups) network.join("h16", group, {}, 5);
    for (const group of groups) expect(network.cast("h1", group)).toEqual(["h16"]);
    expect(new Set(network.trees().map(({ hops }) => hops[1].to.switch)).size).toBe(4);
    network.killController();
    network.forget();
    network.startController();
    network.run(3_000);
    expect(network.switchesChanged()).toEqual([]);
  });

  test("share unicast flows, each on one path", async () => {
    const network = await MulticastNetwork.start("ring:4");
    const send = (mac) => network.deliver("h1", plainFrame(mac, 3));
    const paths = [0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x17].map((mac) => {
      send(mac);
      const [first, second] = [1, 2].map(() => [send(mac), network.cablesUsed().join()]);
      expect([first[0], first]).toEqual([["h3"], second]);
      return first[1];
    });
    expect(new Set(paths)).toEqual(new Set(["s1-s2,s2-s3", "s1-s4,s3-s4"]));
  });

  test("include parallel links, and survive the switch that they lead to", async () => {
    const network = await start();
    const second = network.addCable({ switch: "s1", port: 9 }, { switch: "s2", port: 9 });
    network.run(3_000);
    const groups = Array.from({ length: 12 }, (_, n) => `239.2.2.${n + 1}`);
    for (const group of groups) network.join("h3", group);
    for (const group of groups) network.cast("h1", group);
    const onSecond = groups.filter(
      (group) => network.cast("h1", group) && second.carried.length > 0,
    );
    expect([0, groups.length]).not.toContain(onSecond.length);
    network.killController();
    await network.switch("s2").halt();
    network.run(1_000);
    expect([
      network.unicast("h1", "h3"),
      ...groups.map((group) => network.cast("h1", group)),
    ]).toEqual(Array(13).fill(["h3"]));
  });
});
