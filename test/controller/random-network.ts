/** Random networks and random things that happen to them, for property tests on the simulator. */
import fc from "fast-check";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { payloadOf } from "../../src/packet/sender.js";
import { plainFrame, Simulator } from "../support/simulator.js";

/** Longer than the slowest thing that the fabric waits for: relearning that gives up. */
export const QUIET_MS = 16_000;
const pick = fc.nat(999);

/** Any graph: it may be split, and may have parallel links and switches without hosts. */
export const topologies = fc
  .record({
    seed: fc.integer({ min: 1, max: 1e6 }),
    size: fc.integer({ min: 2, max: 6 }),
    cables: fc.array(fc.tuple(pick, pick, fc.integer({ min: 1, max: 3 })), {
      minLength: 2,
      maxLength: 9,
      size: "max",
    }),
    homes: fc.array(pick, { minLength: 2, maxLength: 5, size: "max" }),
  })
  .map(({ seed, size, cables, homes }) => {
    const used = Array(size).fill(0);
    const end = (n) => ({ switch: `s${(n % size) + 1}`, port: ++used[n % size] });
    return {
      name: "random",
      seed,
      switches: used.map((_, n) => ({ name: `s${n + 1}`, dpid: BigInt(n + 1) })),
      links: cables.map(([a, step, cost]) => ({
        a: end(a),
        b: end(a + 1 + (step % (size - 1))),
        cost,
      })),
      hosts: homes.map((home, n) => ({
        name: `h${n + 1}`,
        mac: n + 1,
        ip: 0x0a000001 + n,
        prefixLength: 8,
        ...end(home),
      })),
    };
  });

/** `kinds` are keys of `mishaps`, or the caller's own. Short pauses make events overlap. */
export function eventLists(kinds: string[] = Object.keys(mishaps)) {
  const pause = fc.constantFrom(0, 1, 3, 40, 400, 4_000);
  const event = fc.record({ kind: fc.constantFrom(...kinds), a: pick, b: pick, pause });
  return fc.array(event, { maxLength: 8, size: "max" });
}

export const nth = (items, n) => [...items.values()][n % (items.size ?? items.length)];

export const mishaps = {
  cut: (network, { a }) => nth(network.cables, a).set(false),
  silence: (network, { a }) => void (nth(network.cables, a).passing = false),
  repair(network, { a }) {
    const broken = network.cables.filter((cable) => !cable.up || !cable.passing);
    if (broken.length === 0) return;
    nth(broken, a).passing = true;
    nth(broken, a).set(true);
  },
  move(network, { a, b }) {
    const [host, sw] = [nth(network.hosts, a), nth(network.switches, b)];
    host.port.onSend = () => {};
    // Half the time the old port keeps its carrier, as behind a hub.
    if (b % 2 === 0) host.port.setStatus({ up: false });
    host.plugInto(sw.newPort());
  },
  reconnect: (network, { a }) => nth(network.switches, a).connect(),
  async rebootSwitch(network, { a }) {
    await nth(network.switches, a).boot();
    nth(network.switches, a).connect();
  },
  /** For a while, a switch rejects some or all of the rules that it is sent. Deletions succeed. */
  reject(network, { a, b }) {
    const sw = nth(network.switches, a);
    const [percent, until] = [
      nth([20, 60, 100], b),
      network.clock.now() + nth([50, 500, 3_000], b >> 2),
    ];
    sw.rejects = ({ command }) =>
      network.clock.now() < until && !command.startsWith("delete") && network.random(100) < percent;
  },
  async restartController(network, { a }) {
    if (a % 2 === 0) await network.runtime.state.flush();
    if (a % 3 === 0) network.snapshot = undefined;
    network.killController();
    network.startController();
  },
};

export function startRandom(topology, settings = {}) {
  return Simulator.start(topology, { seed: topology.seed, settings: { topology, ...settings } });
}

/**
 * Plays the events with broadcasts flowing, then waits for calm. The clock throws on a loop, and
 * this throws on a broadcast that anyone gets twice. `check` is called often just after each event,
 * and then ever less often.
 */
export async function play(
  network,
  events,
  handlers = mishaps,
  check = () => {},
  quiet = QUIET_MS,
) {
  const run = (milliseconds) => {
    for (let step = 2, left = milliseconds; left > 0; left -= step, step *= 1.5) {
      network.run(Math.min(step, left));
      check(network);
    }
  };
  const hosts = [...network.hosts.values()];
  let serial = 1e9;
  network.forget();
  for (const event of events) {
    await handlers[event.kind](network, event);
    const chatter = network.clock.every(1, () => {
      const host = nth(hosts, ++serial);
      host.send(plainFrame(host.mac, BROADCAST_MAC, { serial, tags: host.tags }));
    });
    run(Math.min(event.pause, 40));
    chatter.cancel();
    run(Math.max(event.pause - 40, 0));
  }
  run(quiet);
  for (const { name, received } of hosts) {
    const floods = received.filter((frame) => payloadOf(frame).ethType === 0x88b5);
    const distinct = new Set(floods.map((frame) => frame.toString("hex")));
    if (distinct.size < floods.length) throw new Error(`${name} got a broadcast twice`);
  }
  network.announce();
}

export const homeOf = (network, host) =>
  [...network.switches.values()].find((sw) => [...sw.ports.values()].includes(host.port)).name;

/** The least cost between two hosts over working cables, by Bellman-Ford. Infinity if cut off. */
export function distance(network, topology, from, to) {
  const best = new Map([[homeOf(network, network.host(from)), 0]]);
  const costTo = (name) => best.get(name) ?? Infinity;
  for (let round = 0; round < network.switches.size; round++) {
    network.cables.forEach(({ names, up, passing }, n) => {
      if (!up || !passing) return;
      for (const [near, far] of [names, names.toReversed()]) {
        best.set(far, Math.min(costTo(far), costTo(near) + topology.links[n].cost));
      }
    });
  }
  return costTo(homeOf(network, network.host(to)));
}

/** The other hosts that `from` has a way to. */
export const reachableFrom = (network, topology, from) =>
  [...network.hosts.keys()].filter(
    (to) => to !== from && distance(network, topology, from, to) < Infinity,
  );

/** Detours whose tags collide take them in the order in which they were made. */
export const withoutTags = (lines) =>
  lines
    .map((line) => line.replace(/dl_vlan=\d+|vlan_tci=\w+\/0x1bff|\d+->vlan_vid/g, "TAG"))
    .sort();

export const dumpAll = (network) =>
  [...network.switches.values()].flatMap((sw) => sw.dump().map((line) => `${sw.name} ${line}`));

/** Empties every switch and starts a controller that remembers nothing. */
export async function startAfresh(network) {
  network.killController();
  network.snapshot = undefined;
  await network.boot();
  network.startController();
  network.run(3_000);
  network.announce();
}
