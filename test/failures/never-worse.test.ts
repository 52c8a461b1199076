/**
 * The controller never makes things worse. Each history is played on two copies of a network, and in
 * one of them the controller dies. A viewer who keeps a stream there must keep it in the other too.
 */
import fc from "fast-check";
import { expect, test } from "vitest";
import { BATCH_SIZE } from "../../controller/multicast/moves.js";
import { loadTopology } from "../../src/topology/index.js";
import { scratchFolder } from "../support/scratch.js";
import { nth, topologies } from "../controller/random-network.js";
import { MulticastNetwork } from "../multicast/network.js";
import { addNeighbours, FORGED, neighbourhoods } from "../support/neighbours.js";

/** What a failure itself may cost. */
const DETECTION_MS = 50;
/** Longer than a restart waits for a switch that does not come back. */
const AFTERMATH_MS = 13_000;
const pick = fc.nat(999);
const scratch = scratchFolder();

const runs = (numRuns) => ({
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.PROPERTY_RUNS ?? numRuns),
});

/** These harm the traffic, with or without a controller. */
const failures = {
  cut: (network, { a }) => nth(network.cables, a).set(false),
  silence: (network, { a }) => void (nth(network.cables, a).passing = false),
  oneWay(network, { a, b }) {
    const cable = nth(network.cables, a);
    cable.deafTo = nth(cable.ends, b);
  },
  kill: (network, { a }) => nth(network.switches, a).halt(),
};

const harmless = {
  repair(network, { a }) {
    const broken = network.cables.filter(({ up, passing, deafTo }) => !up || !passing || deafTo);
    if (broken.length > 0)
      Object.assign(nth(broken, a), { passing: true, deafTo: undefined }).set(true);
  },
  /** The host that moves is never one that is judged. */
  move(network, { a }) {
    const [host, sw] = [network.host("rover"), nth(network.switches, a)];
    // A socket on an outside bridge has no carrier to lose.
    host.port.setStatus?.({ up: false });
    host.plugInto(sw.newPort());
  },
};

/** These touch only the controller and its connections. */
const ofControl = {
  disconnect(network, { a }) {
    network.unreachable.add(nth(network.switches, a));
    nth(network.switches, a).disconnect();
  },
  hang(network, { a }) {
    network.unreachable.add(nth(network.switches, a));
    nth(network.switches, a).cutOff = true;
  },
  reconnect(network, { a }) {
    const sw = nth(network.unreachable.size > 0 ? network.unreachable : network.switches, a);
    network.unreachable.delete(sw);
    sw.cutOff = false;
    if (sw.agent) sw.connect();
  },
  async restart(network, { a }) {
    if (a % 2 === 0) await network.runtime.state.flush();
    // Only the snapshot can tell of a link that works one way, since it cannot be discovered.
    if (a % 3 === 0 && !network.cables.some(({ deafTo }) => deafTo)) network.snapshot = undefined;
    network.killController();
    network.startController({ connect: false });
    for (const sw of network.switches.values())
      if (sw.agent && !network.unreachable.has(sw)) sw.connect();
  },
  reprice(network, { a, b }) {
    const { graph, links } = network.fabric.network;
    const port = graph.links.size > 0 && nth(graph.links, a).from;
    if (port?.peer) links.setCost(port, 1 + (b % 9));
  },
};

const eventOf = (kinds) =>
  fc.record({
    kind: fc.constantFrom(...kinds),
    a: pick,
    b: pick,
    pause: fc.constantFrom(0, 3, 40, 400, 3_000, 3_000, 11_000),
  });

/** Harm needs a loss of control and a change together, so each history has both. */
const histories = (maxLength, more) =>
  fc
    .tuple(
      eventOf(["disconnect", "hang", "restart"]),
      eventOf(["cut", "silence", "kill", "reprice"]),
      fc.array(eventOf([...Object.keys({ ...failures, ...harmless, ...ofControl }), ...more]), {
        maxLength,
        size: "max",
      }),
    )
    .chain(([loss, change, others]) => {
      const events = [loss, change, ...others];
      return fc.shuffledSubarray(events, { minLength: events.length });
    });

/** Any graph with a ring through all its switches, so that failures have a way round. */
const meshes = topologies.map((topology) => {
  const { switches, links } = topology;
  const ring = switches.map(({ name }, n) => ({
    a: { switch: name, port: 30 },
    b: { switch: nth(switches, n + 1).name, port: 31 },
    cost: 1,
  }));
  return topology.seed % 4 === 0
    ? topology
    : { ...topology, links: [...ring, ...links.slice(0, (topology.seed % 4) - 1)] };
});

/** Saving the snapshot takes promises, which settle between the steps. */
async function run(network, milliseconds) {
  for (let left = milliseconds; left > 0; left -= 100) {
    network.run(Math.min(left, 100));
    await new Promise(setImmediate);
  }
}

/** Returns when each datagram was sent, what each viewer got, and when each failure came. */
async function play(topology, events, { channels, gap, neighbourhood, diesAt = Infinity }) {
  const rover = { name: "rover", mac: 99, ip: 0x0a000063, prefixLength: 8, switch: "s1", port: 50 };
  const whole = { ...topology, hosts: [...topology.hosts, rover] };
  const network = await MulticastNetwork.start(whole, {}, { topology }, { seed: topology.seed });
  network.unreachable = new Set();
  for (const [n, cable] of network.cables.entries())
    cable.delay = 0.1 + ((topology.seed + n) % 4) / 10;
  const neighbours = neighbourhood && addNeighbours(network, neighbourhood, "239.1.0.0");
  if (neighbours) await run(network, 3_000);
  const streams = Array.from({ length: channels }, (_, n) => ({
    from: n % 2 === 0 ? "h1" : "h2",
    group: `239.1.${n >> 8}.${n & 255}`,
  }));
  for (const name of network.hosts.keys())
    for (const { group } of streams) network.join(name, group, {}, 1);
  for (const { from, group } of streams) network.cast(from, group, {}, 1);
  await run(network, 1_000);

  const sent = new Map();
  const got = new Map(topology.hosts.map(({ name }) => [name, []]));
  const serialOf = (frame) => /datagram (\d+)/.exec(Buffer.from(frame).toString("latin1"))?.[1];
  for (const [name, serials] of got) {
    const host = network.host(name);
    const answer = host.onReceive;
    host.onReceive = (frame) => {
      if (serialOf(frame) === undefined) answer(frame);
      else if (serialOf(frame) < FORGED) serials.push(Number(serialOf(frame)));
    };
  }
  const timer = network.clock.every(gap / channels, () => {
    const stream = nth(streams, sent.size);
    const frame = network.datagram(stream.from, stream.group);
    sent.set(Number(serialOf(frame)), { stream, at: network.clock.now() });
    network.host(stream.from).send(frame);
    if (sent.size % 1_000 === 0) network.forget();
  });
  await run(network, 1_000);

  const [failedAt, repairedAt] = [[], []];
  for (const [n, event] of events.entries()) {
    if (n === diesAt) network.runtime.stop();
    if (event.kind in failures) failedAt.push(network.clock.now());
    if (event.kind === "repair") repairedAt.push(network.clock.now());
    await (failures[event.kind] ?? harmless[event.kind] ?? neighbours?.mishaps[event.kind])?.(
      network,
      event,
    );
    if (n < diesAt) await ofControl[event.kind]?.(network, event);
    // A restart takes this long in the other copy.
    else if (event.kind === "restart") network.run(10);
    await run(network, event.pause);
  }
  await run(network, AFTERMATH_MS);
  timer.cancel();
  network.run(50);
  return { sent, got, failedAt, repairedAt };
}

/** How a viewer fared with each datagram: "once", "lost", "twice" or "late". */
function fates({ sent, got }, viewer) {
  const fate = new Map([...sent.keys()].map((serial) => [serial, "lost"]));
  const latest = new Map();
  for (const serial of got.get(viewer)) {
    const { stream } = sent.get(serial);
    const isLate = serial < latest.get(stream);
    fate.set(serial, fate.get(serial) !== "lost" ? "twice" : isLate ? "late" : "once");
    if (!isLate) latest.set(stream, serial);
  }
  return fate;
}

/** Lists the first harm to each viewer's stream, and counts the datagrams that were judged. */
async function compare(topology, events, death, lineUp) {
  const dead = await play(topology, events, { ...lineUp, diesAt: death % events.length });
  const live = await play(topology, events, lineUp);
  const harms = [];
  let judged = 0;
  for (const viewer of live.got.keys()) {
    const [without, withIt] = [fates(dead, viewer), fates(live, viewer)];
    const over = new Set();
    for (const [serial, { stream, at }] of live.sent) {
      const isDetecting = live.failedAt.some((time) => at > time - 2 && at < time + DETECTION_MS);
      // One who was cut off until a repair has not kept the stream, however briefly that was.
      if (
        without.get(serial) === "lost" &&
        live.repairedAt.some((time) => time > at && time < at + DETECTION_MS)
      )
        over.add(stream);
      if (over.has(stream) || (isDetecting && withIt.get(serial) !== "twice")) continue;
      if (without.get(serial) === "once" && withIt.get(serial) === "once") judged++;
      else over.add(stream);
      if (without.get(serial) === "once" && withIt.get(serial) !== "once")
        harms.push(
          `${viewer}: ${stream.group} from ${stream.from} ${withIt.get(serial)} at ${Math.round(at)} ms`,
        );
    }
  }
  return { harms, judged };
}

async function check({ untidy = false, ...lineUp }, mostEvents, numRuns) {
  let total = 0;
  const property = fc.asyncProperty(
    meshes,
    histories(mostEvents, untidy ? ["borrow", "borrow", "borrow", "plug"] : []),
    untidy ? neighbourhoods : fc.constant(undefined),
    pick,
    async (topology, events, neighbourhood, death) => {
      const { harms, judged } = await compare(topology, events, death, {
        ...lineUp,
        neighbourhood,
      });
      expect(harms.slice(0, 5)).toEqual([]);
      total += judged;
    },
  );
  await fc.assert(property, { ...runs(numRuns), unbiased: true, endOnFailure: true });
  expect(total).toBeGreaterThan(10_000);
}

test(
  "after any history, a viewer who would have kept a stream had the controller died keeps it",
  () => check({ channels: 2, gap: 10 }, 4, 20),
  600_000,
);

test(
  "the same holds for more trees than move in one batch",
  () => check({ channels: BATCH_SIZE / 2, gap: 250 }, 1, 2),
  600_000,
);

test(
  "the same holds among outside bridges, and hosts that borrow addresses",
  () => check({ channels: 2, gap: 10, untidy: true }, 4, 10),
  600_000,
);

test.each([
  ["is repaired", [{ kind: "repair", a: 0, pause: 3_000 }]],
  ["stays cut", []],
])("a switch keeps its way round while another is away, and a cut link %s", async (_, repairs) => {
  const text = `
links:
  - [s1:1, s3:1, { cost: 2 }]
  - [s4:1, s2:1]
  - [s2:2, s3:2]
  - [s5:1, s3:3]
  - [s5:2, s3:4, { cost: 2 }]
  - [s4:2, s1:2, { cost: 3 }]
  - [s2:3, s5:3, { cost: 3 }]
  - [s1:3, s5:4]
switches: [s1, s2, s3, s4, s5]
hosts: { h1: { switch: s4 }, h2: { switch: s5 }, h3: { switch: s1 } }`;
  const topology = { ...loadTopology(scratch.write("network.yaml", text)), seed: 288_280 };
  const events = [
    { kind: "oneWay", a: 3, b: 0, pause: 400 },
    { kind: "disconnect", a: 0, pause: 400 },
    { kind: "cut", a: 4, pause: repairs.length > 0 ? 3 : 3_000 },
    ...repairs,
    { kind: "kill", a: 2, pause: 0 },
  ];
  const { harms, judged } = await compare(topology, events, 1, { channels: 2, gap: 10 });
  expect([harms, judged > 1_000]).toEqual([[], true]);
});
