import fc from "fast-check";
import { expect, test } from "vitest";
import { PortState } from "../../src/openflow/constants.js";
import { readMac } from "../../src/packet/addresses.js";
import { BFD_MAC } from "../../src/packet/bfd.js";
import {
  eventLists,
  homeOf,
  mishaps,
  play,
  reachableFrom,
  topologies,
} from "../controller/random-network.js";
import { MulticastNetwork } from "../multicast/network.js";
import { plainFrame } from "../support/simulator.js";

const GROUP = "239.1.1.1";
/** BFD needs this long on an idle link, to find a failure or its end. */
const DETECTION_MS = 2_200;

const runs = (numRuns) => ({
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.PROPERTY_RUNS ?? numRuns),
});

function expectDelivery(network, topology, what, dead?) {
  const alive = [...network.hosts.values()]
    .filter((host) => homeOf(network, host) !== dead)
    .map(({ name }) => name);
  for (const from of alive) {
    const others = reachableFrom(network, topology, from).filter((name) => alive.includes(name));
    const got = [
      network.cast(from, GROUP, {}, 20),
      network.broadcast(from),
      others.flatMap((to) => network.unicast(from, to, { wait: 20 })),
    ];
    expect(got, `from ${from}, ${what}`).toEqual([others, others, others]);
  }
}

/** A network that has had some history, in which all hosts send and watch. Its controller is gone. */
async function abandoned(topology, events) {
  const network = await MulticastNetwork.start(topology, {}, { topology }, { seed: topology.seed });
  for (const name of network.hosts.keys()) network.join(name, GROUP);
  for (const name of network.hosts.keys()) network.cast(name, GROUP);
  await play(network, events);
  expectDelivery(network, topology, "at first");
  network.killController();
  return network;
}

const histories = eventLists(["cut", "repair", "repair"]);

test("with no controller, any one link or switch may fail silently, and all who have a way are served once", async () => {
  const property = fc.asyncProperty(topologies, histories, async (topology, events) => {
    const network = await abandoned(topology, events);
    const failures = [
      ...network.cables.map((cable) => ({ cables: [cable], what: `${cable.names} silent` })),
      ...[...network.switches.keys()].map((dead) => ({
        cables: network.cables.filter(({ names }) => names.includes(dead)),
        what: `${dead} dead`,
        dead,
      })),
    ];
    for (const { cables, what, dead } of failures) {
      for (const cable of cables) cable.passing = false;
      network.run(DETECTION_MS);
      expectDelivery(network, topology, what, dead);
      for (const cable of cables) cable.passing = true;
      network.run(DETECTION_MS);
    }
    expectDelivery(network, topology, "at last");
  });
  await fc.assert(property, runs(10));
});

test("a link's return loses and doubles nothing, even if a new controller took its ports for hosts'", async () => {
  const kinds = fc.constantFrom("cut", "silence");
  const holds = async (topology, kind, a, restarts) => {
    const network = await abandoned(topology, []);
    network.startController();
    await play(network, [{ kind, a, pause: 4_000 }]);
    if (restarts) await play(network, [{ kind: "restartController", a, pause: 0 }]);

    const expected = [];
    const sends = [];
    for (const from of network.hosts.values()) {
      const others = reachableFrom(network, topology, from.name).map(network.host);
      network.cast(from.name, GROUP);
      sends.push([from, others, () => network.datagram(from.name, GROUP)]);
      for (const to of others) {
        sends.push([from, [to], () => plainFrame(from.mac, to.mac, { serial: expected.length })]);
      }
    }
    network.forget();
    const name = (host, frame) => `${host.name} ${Buffer.from(frame).toString("hex")}`;
    const timer = network.clock.every(20, () => {
      for (const [from, receivers, make] of sends) {
        const frame = make();
        expected.push(...receivers.map((to) => name(to, frame)));
        from.send(frame);
      }
    });
    mishaps.repair(network, { a: 0 });
    // An edge port is probed every 5 s.
    network.run(6_000);
    timer.cancel();
    network.run(100);

    const copies = new Map(expected.map((each) => [each, 0]));
    for (const host of network.hosts.values()) {
      for (const each of host.received.map((frame) => name(host, frame)))
        if (copies.has(each)) copies.set(each, copies.get(each) + 1);
    }
    expect([...copies.values()].filter((count) => count !== 1)).toEqual([]);
    checked += copies.size;
  };
  let checked = 0;
  await fc.assert(fc.asyncProperty(topologies, kinds, fc.nat(999), fc.boolean(), holds), runs(25));
  expect(checked).toBeGreaterThan(10_000);
});

test("a join and a leave behind a link that is gone round disturb no other viewer", async () => {
  const network = await MulticastNetwork.start("ring:6");
  network.join("h2", GROUP);
  network.cast("h1", GROUP);
  // The controller would take the link out of the tree if it heard of this.
  for (const sw of network.switches.values()) sw.hides = ({ type }) => type === "portStatus";
  network.cable("s1", "s2").loses = (frame) => readMac(frame, 0) === BFD_MAC;
  network.run(2 * DETECTION_MS);
  const during = () => {
    network.join("h3", GROUP, {}, 100);
    network.leave("h3", GROUP, 3_000);
  };
  expect(await network.watch("h1", GROUP, ["h2"], during, 0.5)).toEqual({ lost: 0, duplicated: 0 });
});

test("false alarms on any set of links lose nothing and double nothing", async () => {
  const alarms = fc.array(fc.nat(511), { minLength: 4, maxLength: 4 });
  const property = fc.asyncProperty(topologies, alarms, async (topology, sets) => {
    const network = await abandoned(topology, []);
    for (const set of sets) {
      network.cables.forEach(
        (cable, n) =>
          (cable.loses = (frame) => ((set >> n) & 1) === 1 && readMac(frame, 0) === BFD_MAC),
      );
      network.run(2 * DETECTION_MS);
      const notLive = network.cables.map(({ names, ends }) => {
        const { ports, backend } = network.switch(names[0]);
        const [portNo] = [...ports].find(([, port]) => port === ends[0]);
        return (
          ([...backend.portDescriptions()].find((it) => it.portNo === portNo).state &
            PortState.live) ===
          0
        );
      });
      expect(notLive).toEqual(network.cables.map((_, n) => ((set >> n) & 1) === 1));
      expectDelivery(network, topology, `alarms ${set.toString(2)}`);
    }
  });
  await fc.assert(property, runs(10));
});
