import fc from "fast-check";
import { expect, test } from "vitest";
import { parseMac, readMac } from "../../src/packet/addresses.js";
import {
  distance,
  dumpAll,
  eventLists,
  homeOf,
  mishaps,
  nth,
  play,
  reachableFrom,
  startAfresh,
  topologies,
} from "../controller/random-network.js";
import { DeskSwitch } from "../support/simulator.js";
import { addressOf } from "./messages.js";
import { MulticastNetwork } from "./network.js";

const GROUPS = ["239.1.1.1", "ff15::1"];
const QUICK = { queryInterval: 4_000, responseTime: 500 };
const names = (network) => [...network.hosts.keys()];

/** The same networks, with each host in no VLAN, in a native one, or tagging on a trunk or an open port. */
const campuses = fc.tuple(topologies, fc.nat(1e9)).map(([topology, choice]) => {
  const places = [
    {},
    { nativeVlan: 10 },
    { vid: 10, taggedVlans: [10, 20] },
    { vid: 10, taggedVlans: "all" },
    { nativeVlan: 20, taggedVlans: [10] },
    { vid: 20, taggedVlans: "all" },
  ];
  const usable = places.slice(0, nth([1, 4, 6], choice));
  const hosts = topology.hosts.map((host, n) => ({
    ...host,
    ...nth(usable, choice >> (2 + 3 * n)),
  }));
  return { ...topology, hosts };
});

function vlanOf(network, topology, name) {
  const { vid, port } = network.host(name);
  const home = topology.hosts.find((it) => network.switch(it.switch).port(it.port) === port);
  return vid ?? home?.nativeVlan;
}

const edgeMishaps = {
  /** Two new ports are joined, for a moment or for good, by a device that starts to forward late. */
  loop(network, { a, b }) {
    const desk = new DeskSwitch(network.clock);
    for (const sw of [a, b].map((n) => nth(network.switches, n))) desk.uplink(sw.newPort(), false);
    network.run(nth([0, 600], a >> 3));
    desk.discarding.clear();
    if (b & 8) network.clock.after(1_000, () => desk.discarding.add(desk.uplinks[0]));
  },
  /** Any set of switches restarts, with or without the controller. */
  async powerCut(network, { a, b }) {
    const victims = [...network.switches.values()].filter((_, n) => (a >> n) & 1);
    if (b & 1) network.killController();
    if (b & 2) network.snapshot = undefined;
    for (const sw of victims) await sw.halt();
    network.run(nth([0, 300, 4_000], b >> 2));
    for (const sw of victims) await sw.boot();
    if (b & 1) network.startController();
    else for (const sw of victims) sw.connect();
  },
  loseReport(network, { a, b }) {
    network.losing.add(`${nth(names(network), a)} ${nth(GROUPS, b)}`);
  },
};

const handlers = {
  ...mishaps,
  ...edgeMishaps,
  // A host that changed its VLAN by moving would also stay known in the old one, behind a hub.
  move: (network, { a, b }) =>
    mishaps.move(network, {
      a,
      b: nth(network.options.settings.topology.hosts, a).nativeVlan ? 2 * b : b,
    }),
  join(network, { a, b }) {
    const group = nth(GROUPS, b);
    const listed = [addressOf(nth(network.hosts, b >> 1), group)];
    const wish = nth([{}, {}, { version: 2 }, { include: listed }, { exclude: listed }], a >> 2);
    network.join(nth(names(network), a), group, wish, 0);
  },
  leave: (network, { a, b }) => network.leave(nth(names(network), a), nth(GROUPS, b), 0),
};

const scenariosOf = (kinds) =>
  fc.tuple(campuses, eventLists(["join"]), eventLists([...kinds, "join", "leave"]));
const scenarios = scenariosOf(Object.keys(handlers));

function audience(network, topology, from, group) {
  const source = addressOf(network.host(from), group);
  return reachableFrom(network, topology, from).filter((name) => {
    const wish = network.wishes.get(name).get(group);
    if (vlanOf(network, topology, name) !== vlanOf(network, topology, from)) return false;
    return wish && (wish.include?.includes(source) ?? !wish.exclude?.includes(source));
  });
}

function expectDelivery(network, topology) {
  for (const group of GROUPS) {
    for (const from of names(network)) {
      const members = audience(network, topology, from, group);
      expect(network.cast(from, group, {}, 30), `${from} to ${group}`).toEqual(members);
    }
  }
}

function expectShortestTrees(network, topology) {
  const costOf = ({ from }) =>
    topology.links.find(({ a, b }) =>
      [a, b].some((end) => end.switch === from.switch && end.port === from.port),
    ).cost;
  for (const { host, group, entry, hops } of network.trees()) {
    const name = names(network).find((each) => network.host(each).mac === parseMac(host));
    const costs = new Map([[entry.switch, 0]]);
    for (const hop of hops) costs.set(hop.to.switch, costs.get(hop.from.switch) + costOf(hop));
    for (const member of audience(network, topology, name, group)) {
      expect(costs.get(homeOf(network, network.host(member)))).toBe(
        distance(network, topology, name, member),
      );
    }
    network.cast(name, group, {}, 0);
    expect(network.cablesUsed()).toHaveLength(hops.length);
  }
}

/**
 * A tree that is called synced must deliver to each of its exits, once. That is left unchecked only
 * while the controller cannot know better: a cable that it believes in has failed.
 */
function expectSyncedTreesToDeliver(network) {
  const portOf = (end) => network.switch(end.switch).ports.get(end.port);
  const cableAt = (end) => network.cables.find(({ ends }) => ends.includes(portOf(end)));
  for (const { synced, host, group, entry, exits, hops } of network.fabric ? network.trees() : []) {
    const sender = [...network.hosts.values()].find(({ mac }) => mac === parseMac(host));
    const sound = hops.every(({ from }) => cableAt(from).up && cableAt(from).passing);
    if (!synced || !sound || sender.port !== portOf(entry)) continue;
    const viewers = [...network.hosts.values()].filter(({ port }) =>
      exits.map(portOf).includes(port),
    );
    const frame = network.datagram(sender.name, group);
    sender.send(frame);
    network.run(0);
    const copies = viewers.map((viewer) => network.copiesAt(viewer, sender, frame).length);
    expect(copies, `${sender.name} to ${group}, called synced`).toEqual(viewers.map(() => 1));
  }
}

/** Plays the events with every host sending. Nobody may get a datagram twice, or from another VLAN. */
async function live(topology, joins, events, { timers = QUICK, quiet } = {}) {
  const network = await MulticastNetwork.start(
    topology,
    timers,
    { topology },
    { seed: topology.seed },
  );
  for (const event of joins) handlers.join(network, event);
  // A source that a host drops from its list without blocking it stays for two seconds.
  network.run(2_500);
  expectDelivery(network, topology);

  let turn = 0;
  const sending = Object.entries(handlers).map(([kind, handler]) => [
    kind,
    async (...args) => {
      await handler(...args);
      const timer = network.clock.every(1, () => {
        const from = nth(names(network), ++turn >> 1);
        network.host(from).send(network.datagram(from, nth(GROUPS, turn)));
      });
      network.clock.after(40, () => timer.cancel());
    },
  ]);
  const wrong = [];
  const first = new Map(names(network).map((name) => [name, network.host(name).port]));
  for (const host of network.hosts.values()) {
    const [seen, answer] = [new Set(), host.onReceive];
    host.onReceive = (frame) => {
      const datagram = /datagram \d+/.exec(frame.toString("latin1"))?.[0];
      if (datagram && seen.has(datagram)) wrong.push(`${host.name} got ${datagram} twice`);
      // A move may change a host's VLAN while its frames are on their way.
      const ends = datagram ? [host.name, `h${readMac(frame, 6)}`] : [];
      const settled = ends.every((name) => network.host(name).port === first.get(name));
      if (settled && new Set(ends.map((name) => vlanOf(network, topology, name))).size > 1) {
        wrong.push(`${host.name} got ${datagram} from another VLAN`);
      }
      seen.add(datagram);
      answer(frame);
    };
  }
  await play(network, events, Object.fromEntries(sending), expectSyncedTreesToDeliver, quiet);
  expect(network.synced()).toEqual([...network.switches.keys()]);
  expect(wrong).toEqual([]);
  return network;
}

const runs = (numRuns) => ({
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.PROPERTY_RUNS ?? numRuns),
});

test("after any faults, members alone get each stream once, and no synced tree ever fails them", async () => {
  const property = fc.asyncProperty(scenarios, async ([topology, joins, events]) => {
    const network = await live(topology, joins, events);
    expectDelivery(network, topology);
    expectShortestTrees(network, topology);

    const treeRules = () =>
      dumpAll(network).filter((line) => /cookie=0xba170005|group_id=\d{9},/.test(line));
    const lived = treeRules();
    await startAfresh(network);
    network.run(1_000);
    expectDelivery(network, topology);
    expect(lived).toEqual(treeRules());
  });
  await fc.assert(property, runs(12));
});

test("while switches reject rules, no synced tree fails a member", async () => {
  const property = fc.asyncProperty(scenariosOf(["reject"]), async ([topology, joins, events]) => {
    expectDelivery(await live(topology, joins, events), topology);
  });
  await fc.assert(property, runs(12));
});

test("whatever happens at the edge, a viewer has its stream within 5 s, at default timers", async () => {
  const kinds = [...Object.keys(edgeMishaps), "move", "reconnect", "restartController"];
  const property = fc.asyncProperty(scenariosOf(kinds), async ([topology, joins, events]) => {
    const prompt = events.map((event, n) =>
      n === events.length - 1 ? { ...event, pause: 0 } : event,
    );
    const network = await live(topology, joins, prompt, { timers: {}, quiet: 4_700 });
    const sent = GROUPS.flatMap((group) =>
      names(network).map((from) => ({ from, group, frame: network.datagram(from, group) })),
    );
    for (const { from, frame } of sent) network.host(from).send(frame);
    network.run(200);
    for (const { from, group, frame } of sent) {
      const dark = (name) =>
        network.copiesAt(network.host(name), network.host(from), frame).length === 0;
      expect(audience(network, topology, from, group).filter(dark), `${from} to ${group}`).toEqual(
        [],
      );
    }
  });
  await fc.assert(property, runs(25));
});

test("with the controller stopped, any one link can fail and every member with a way is served", async () => {
  const property = fc.asyncProperty(scenarios, async ([topology, joins, events]) => {
    const network = await live(topology, joins, events);
    expectDelivery(network, topology);
    network.killController();
    for (const cable of network.cables.filter(({ up, passing }) => up && passing)) {
      cable.set(false);
      expectDelivery(network, topology);
      cable.set(true);
      network.run(50);
    }
  });
  await fc.assert(property, runs(12));
});
