/** Other people's bridges between and beside the fabric's switches. */
import { describe, expect, test } from "vitest";
import { hostViews } from "../../controller/fabric/views.js";
import { Probes } from "../../controller/network/probes.js";
import { STP_MAC } from "../../src/packet/bpdu.js";
import { answerArp, OutsideBridge } from "../support/neighbours.js";
import { plainFrame } from "../support/simulator.js";
import { campus, noticesOf, roleOf } from "./campus.js";

const GROUP = "239.1.1.1";
const HOSTS = { a: { switch: 1 }, b: { switch: 2 }, desk: { switch: 3 } };

function bridge(network, ...ends) {
  const device = new OutsideBridge(network.clock);
  for (const [name, portNo] of ends) device.uplink(network.switch(name).port(portNo));
  return device;
}

function setCables(network, up, ...names) {
  for (const name of names)
    for (const cable of network.cables) if (cable.names.includes(name)) cable.set(up);
}

/** Every host of `names` reaches each other one exactly once, in every way. */
function expectOneNetwork(network, names) {
  for (const from of names) {
    const others = names.filter((name) => name !== from);
    for (const to of others) {
      const copies = network.unicast(from, to, { wait: 150 }).filter((name) => name === to);
      expect(copies, `${from} to ${to}`).toEqual([to]);
    }
    expect(network.broadcast(from), `broadcast from ${from}`).toEqual(others);
    expect(network.cast(from, GROUP, {}, 150), `stream from ${from}`).toEqual(others);
  }
}

async function watchers(hosts, options) {
  const network = await campus(hosts, options);
  for (const name of Object.keys(hosts)) network.join(name, GROUP);
  return network;
}

describe.each(["proactive", "reactive"])("with %s routing, a bridge", (routing) => {
  test("is blocked only while the fabric also joins its ports", async () => {
    const network = await watchers(HOSTS, { settings: { routing } });
    bridge(network, ["s2", 20]).insertBefore(network.host("desk"));
    for (const up of [true, false, true, false]) {
      setCables(network, up, "s2");
      network.run(2_000);
      expect(roleOf(network, 2n, 20) === "blocked" || roleOf(network, 3n, 13) === "blocked").toBe(
        up,
      );
      expectOneNetwork(network, ["a", "b", "desk"]);
    }
    expect([...hostViews(network.fabric)]).toHaveLength(3);
    expect(noticesOf(network, "hostFlapping")).toEqual([]);
  });

  test("that is the only way loses nothing and keeps its rules over a restart", async () => {
    const network = await watchers(HOSTS, { settings: { routing } });
    setCables(network, false, "s2");
    bridge(network, ["s1", 20], ["s2", 20]);
    network.run(2_000);
    expectOneNetwork(network, ["a", "b", "desk"]);
    const restart = () => {
      network.killController();
      network.startController();
      network.run(4_000);
    };
    const counts = await network.watch("a", GROUP, ["b", "desk"], restart, 10);
    expect([counts, network.switchesChanged()]).toEqual([{ lost: 0, duplicated: 0 }, []]);
    expect(noticesOf(network, "loopBlocked")).toEqual([]);
  });
});

test("a silent host keeps its address against a borrower beyond the bridge", async () => {
  const network = await campus({ a: { switch: 1 }, b: { switch: 2 }, thief: { switch: 2 } });
  answerArp(network.host("a"));
  setCables(network, false, "s2");
  bridge(network, ["s1", 20], ["s2", 20]);
  network.run(2_000);
  network.announce();
  expect(network.deliver("thief", plainFrame(1, 2))).toEqual([]);
  expect(network.unicast("b", "a")).toEqual(["a"]);
});

test("a repair that closes a loop doubles nothing, and costs a viewer beyond the bridge a moment", async () => {
  const network = await watchers(HOSTS, { seed: 3 });
  setCables(network, false, "s2");
  bridge(network, ["s1", 20], ["s2", 20]);
  network.run(2_000);
  expectOneNetwork(network, ["a", "b", "desk"]);
  const repair = () => {
    setCables(network, true, "s2");
    network.run(1_000);
  };
  const { lost, duplicated } = await network.watch("a", GROUP, ["b", "desk"], repair, 1);
  expect(duplicated).toBe(0);
  expect(lost).toBeLessThan(50);
});

test("bridges that make a ring of three clusters are blocked in one place", async () => {
  const network = await watchers(HOSTS);
  setCables(network, false, "s1", "s2");
  for (const [near, far] of ["12", "23", "31"]) bridge(network, [`s${near}`, 20], [`s${far}`, 21]);
  network.run(3_000);
  const roles = [1n, 2n, 3n].flatMap((dpid) => [20, 21].map((no) => roleOf(network, dpid, no)));
  expect(roles.filter((role) => role === "blocked")).toHaveLength(1);
  expectOneNetwork(network, ["a", "b", "desk"]);
});

test("a bridge that carries only a tagged VLAN between clusters is found without a broadcast", async () => {
  const ports = [1n, 2n].flatMap((dpid) =>
    [11, 12, 20].map((portNo) => ({ dpid, portNo, nativeVlan: 1, taggedVlans: [10] })),
  );
  const hosts = { a: { switch: 1, vid: 10 }, b: { switch: 2, vid: 10 } };
  const network = await watchers(hosts, { settings: { ports } });
  setCables(network, false, "s2");
  bridge(network, ["s1", 20], ["s2", 20]).carries = (vlan) => vlan === 10;
  network.run(2_000);
  expect(network.cast("a", GROUP, {}, 150)).toEqual(["b"]);
});

test.each([
  ["listed", { taggedVlans: [10, 20] }, 10],
  ["open", {}, 10],
  ["open", {}, undefined],
])("a loop in one VLAN of %s trunks (%j, %s) leaves them the others", async (_kind, trunk, vid) => {
  const network = await watchers({
    a: { switch: 1, vid, ...trunk },
    left: { switch: 2, vid: 20, ...trunk },
    right: { switch: 3, vid: 20, ...trunk },
    b: { switch: 1, vid, ...trunk },
  });
  // Each trunk has a host of its own in VLAN 20, and the two are joined in the other VLAN alone.
  const loop = new OutsideBridge(network.clock);
  loop.carries = (vlan) => vlan === (vid ?? 0);
  for (const { port } of ["left", "right"].map(network.host)) {
    const toHost = port.onSend;
    const toLoop = loop.uplink(port).onSend;
    port.onSend = (frame) =>
      (loop.carries(frame[12] === 0x81 ? frame[15] : 0) ? toLoop : toHost)(frame);
  }
  network.cast("left", GROUP);
  const counts = await network.watch("left", GROUP, ["right"], () => network.run(3_000), 10);
  expect(counts).toEqual({ lost: 0, duplicated: 0 });
  expect(noticesOf(network, "loopBlocked")).toEqual([
    `a loop joins s2:12 and s3:13, so s3:13 is blocked ${vid ? "in VLAN 10" : "for untagged frames"}`,
  ]);
  expectOneNetwork(network, ["left", "right"]);
  expectOneNetwork(network, ["a", "b"]);

  loop.carries = () => false;
  network.run(2_000);
  expect(noticesOf(network, "loopEnded")).toHaveLength(1);
});

test("another controller's loop probe draws no probe in return", async () => {
  const network = await campus(HOSTS);
  const { port } = network.host("a");
  const probes = [];
  port.onSend = (frame) => Buffer.from(frame).includes(":11 banyan") && probes.push(frame);
  const foreign = new Probes(network.clock).buildLoopProbe({
    port: { dpid: 9n, portNo: 1 },
    vlan: 0,
  });
  network.deliver("a", foreign);
  expect(probes).toHaveLength(0);
  network.deliver("a", new Probes(network.clock).buildLoopProbe());
  expect(probes).toHaveLength(1);
});

test("two VLANs that are joined twice are a loop", async () => {
  const [ten, twenty] = [10, 20].map((nativeVlan) => ({ switch: 1, nativeVlan }));
  const network = await campus({ a: ten, b: twenty, c: ten, d: twenty });
  bridge(network, ["s1", 11], ["s1", 12]);
  bridge(network, ["s1", 13], ["s1", 14]);
  network.run(2_000);
  expect(noticesOf(network, "loopBlocked")).toHaveLength(1);
});

test("two VLANs that are joined once are a loop where a multicast VLAN serves both", async () => {
  const hosts = { a: { switch: 1, nativeVlan: 10 }, b: { switch: 2, nativeVlan: 20 } };
  const network = await campus(hosts, { multicast: { vlan: 100 } });
  bridge(network, ["s1", 11], ["s2", 12]);
  network.run(2_000);
  expect(noticesOf(network, "loopBlocked")).toHaveLength(1);
});

test("a blocked port stays so over a restart from which the other port's switch is missing", async () => {
  const network = await watchers(HOSTS);
  bridge(network, ["s2", 20]).insertBefore(network.host("desk"));
  network.run(2_000);
  await network.runtime.state.flush();
  network.killController();
  network.startController({ connect: false });
  for (const name of ["s1", "s2"]) network.switch(name).connect();
  network.run(15_000);
  expect(roleOf(network, 2n, 20)).toBe("blocked");
});

describe("a bridge that passes LLDP", () => {
  async function between(edge, ...switches) {
    const ports = switches.map((n) => ({ dpid: BigInt(n), portNo: 20, edge }));
    const network = await watchers(HOSTS, { settings: { ports } });
    setCables(network, false, "s2");
    const device = bridge(network, ...switches.map((n) => [`s${n}`, 20]));
    device.passesLldp = true;
    network.host("desk").port.onSend = () => {};
    network.host("desk").port.setStatus({ up: false });
    device.attach(network.host("desk"));
    network.run(5_000);
    return network;
  }

  test("serves its own hosts where its ports are set to be edges", async () => {
    const network = await between(true, 1, 2);
    expectOneNetwork(network, ["a", "b", "desk"]);
    expect(network.warnings().join()).not.toContain("bridge");
  });

  test("is otherwise named in a warning, with that cure", async () => {
    const network = await between(false, 1, 2);
    expect(noticesOf(network, "linkBridged")).toEqual([
      expect.stringMatching(/between s1:20 and s2:20.*"edge: true"/),
    ]);
  });

  test("makes one steady link among three switches", async () => {
    const network = await between(false, 2, 1, 3);
    expect(noticesOf(network, "linkBridged").join()).toContain("s1:20 and s2:20 and s3:20");
    network.notices.length = 0;
    network.run(10_000);
    expect(network.notices).toEqual([]);
  });
});

describe.each(["proactive", "reactive"])(
  "%s unicast to a silent host behind a bridge",
  (routing) => {
    async function withTwoUplinks(forwarding, answers) {
      const network = await campus(HOSTS, { settings: { routing } });
      const device = new OutsideBridge(network.clock).insertBefore(network.host("desk"));
      device.uplink(network.switch("s2").port(20), forwarding);
      if (answers) answerArp(network.host("desk"));
      network.run(3_000);
      expect(network.unicast("a", "desk")).toEqual(["desk"]);
      return { network, device };
    }

    test.each([
      ["stops forwarding", (_, { discarding, uplinks }) => discarding.add(uplinks[0])],
      ["loses carrier", (_, { uplinks }) => uplinks[0].setStatus({ up: false })],
      ["is on a switch that is cut off", (network) => setCables(network, false, "s3")],
    ])("takes the blocked uplink when the other %s", async (_how, fail) => {
      const { network, device } = await withTwoUplinks(true, false);
      fail(network, device);
      network.run(2_000);
      expect(network.unicast("a", "desk")).toContain("desk");
    });

    test.each([true, false])("follows its spanning tree (host answers: %s)", async (answers) => {
      const { network, device } = await withTwoUplinks(false, answers);
      const bpdu = (flags) => {
        const frame = plainFrame(0x77, STP_MAC);
        frame.set([0, 38, 0x42, 0x42, 3, 0, 0, 0, 0, flags], 12);
        return frame;
      };
      const [first, second] = device.uplinks;
      if (!answers) first.inject(bpdu(0));
      device.discarding = new Set([first]);
      second.inject(bpdu(1));
      network.run(200);
      expect(network.unicast("a", "desk")).toContain("desk");
    });
  },
);
