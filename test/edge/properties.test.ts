/** Each scenario is played twice from the same seed: once with the controller, and once after its death. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { senderIpv4 } from "../../src/packet/sender.js";
import { eventLists, mishaps, nth, topologies } from "../controller/random-network.js";
import { datagram } from "../multicast/messages.js";
import { MulticastNetwork } from "../multicast/network.js";
import { addNeighbours, FORGED, neighbourhoods } from "../support/neighbours.js";
import { plainFrame } from "../support/simulator.js";

const GROUP = "239.1.1.1";
const GAP_MS = 10;

const runs = (numRuns) => ({
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.PROPERTY_RUNS ?? numRuns),
});

/** h1 sends, and all others watch. Returns the numbers that were sent, and those that each one got. */
async function watch(topology, neighbourhood, events, { alive, quiet = 3_500 }) {
  const network = await MulticastNetwork.start(topology, {}, { topology }, { seed: topology.seed });
  const neighbours = addNeighbours(network, neighbourhood, GROUP);
  const handlers = { ...mishaps, ...neighbours.mishaps };
  const [sender, ...viewers] = network.hosts.values();
  for (const { name } of viewers) network.join(name, GROUP);
  network.run(2_000);
  let serial = 0;
  const stream = network.clock.every(GAP_MS, () => sender.send(datagram(sender, GROUP, ++serial)));
  network.run(1_500);
  if (!alive) network.killController();

  const first = serial + 1;
  network.forget();
  for (const event of events) {
    if (alive || event.kind !== "restartController") await handlers[event.kind](network, event);
    const { mac, port } = nth(network.hosts, event.b);
    port.inject(plainFrame(mac, BROADCAST_MAC));
    network.run(event.pause);
  }
  network.run(quiet);
  stream.cancel();
  network.run(200);
  const numbersAt = ({ received }) =>
    received
      .filter((frame) => senderIpv4(frame) === sender.ip)
      .map((frame) => Number(/datagram (\d+)/.exec(frame.toString("latin1"))?.[1]))
      .filter((number) => number >= first);
  const sent = Array.from({ length: serial - first + 1 }, (_, n) => first + n);
  const got = new Map(viewers.map((host) => [host.name, numbersAt(host)]));
  return { sent, got, network, neighbours };
}

function faultsOf(numbers, sent) {
  const real = numbers.filter((number) => number < FORGED);
  return {
    lost: sent.length - new Set(real).size,
    twice: real.length - new Set(real).size,
    late: real.filter((number, n) => number < real[n - 1]).length,
    forged: numbers.length - real.length,
  };
}

const NO_FAULTS = { lost: 0, twice: 0, late: 0, forged: 0 };

/** The faults of each viewer that has none without the controller. */
async function faultsWithController(scenario, options = {}) {
  const dead = await watch(...scenario, { ...options, alive: false });
  const live = await watch(...scenario, { ...options, alive: true });
  return [...dead.got]
    .filter(([, numbers]) => Object.values(faultsOf(numbers, dead.sent)).every((it) => it === 0))
    .map(([name]) => [name, faultsOf(live.got.get(name), live.sent)]);
}

test("among bridges and borrowers, a viewer who would keep a stream without the controller keeps it", async () => {
  const events = eventLists(["borrow", "borrow", "plug", "unplug", "restartController"]);
  let viewers = 0;
  const property = fc.asyncProperty(topologies, neighbourhoods, events, async (...scenario) => {
    for (const [name, faults] of await faultsWithController(scenario)) {
      expect(faults, name).toEqual(NO_FAULTS);
      viewers++;
    }
  });
  await fc.assert(property, runs(12));
  expect(viewers).toBeGreaterThan(10);
});

test("after any splits and repairs, every host that a cable or a bridge reaches is served once", async () => {
  const events = eventLists(["cut", "cut", "repair", "plug", "restartController"]);
  const property = fc.asyncProperty(topologies, neighbourhoods, events, async (...scenario) => {
    const { network, neighbours } = await watch(...scenario, { alive: true, quiet: 6_000 });
    for (const from of network.hosts.keys()) {
      const others = neighbours.reachableFrom(from);
      // h1 watches nothing, but a bridge may flood it what others watch.
      const viewers = (names) => names.filter((name) => name !== "h1");
      expect(network.broadcast(from), `broadcast from ${from}`).toEqual(others);
      expect(viewers(network.cast(from, GROUP, {}, 200)), `${from}'s stream`).toEqual(
        viewers(others),
      );
      for (const to of others) {
        const copies = network.unicast(from, to, { wait: 200 }).filter((name) => name === to);
        expect(copies, `${from} to ${to}`).toEqual([to]);
      }
    }
  });
  await fc.assert(property, runs(12));
});
