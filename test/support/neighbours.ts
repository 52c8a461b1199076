/** What a simulated fabric does not control: other people's bridges, and hosts that borrow addresses. */
import fc from "fast-check";
import { LOOP_PROBE_MAC } from "../../controller/network/probes.js";
import { BROADCAST_MAC, readMac } from "../../src/packet/addresses.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import { payloadOf } from "../../src/packet/sender.js";
import { vidOf } from "../../src/packet/vlan.js";
import { nth } from "../controller/random-network.js";
import { addressOf, control, datagram, oldReport, query, report } from "../multicast/messages.js";
import { arp, ethernet, frame, padded, vlan } from "./frames.js";
import { DeskSwitch, plainFrame, SimulatedHost } from "./simulator.js";

/** Frames that a bridge holds at most, which bounds any storm. */
const QUEUE = 32;

/** A learning bridge, without spanning tree or snooping. */
export class OutsideBridge extends DeskSwitch {
  /** Whether it carries a VLAN. Untagged frames are in VLAN 0. */
  carries: (vlan: number) => boolean = () => true;
  passesLldp = false;
  delay = 0.2;
  #learned = new Map();
  #queued = 0;

  /** Puts itself between a host and the host's port, which becomes an uplink. */
  insertBefore(host: SimulatedHost) {
    this.uplink(host.port);
    this.attach(host);
    return this;
  }

  protected override forward(from, data) {
    const vid = vidOf(data) ?? 0;
    const isKept = readMac(data, 0) === LLDP_MAC && !this.passesLldp;
    if (isKept || this.discarding.has(from) || !this.carries(vid) || this.#queued >= QUEUE) return;
    const copy = Buffer.from(data);
    this.#learned.set(`${vid} ${readMac(copy, 6)}`, from);
    const known = this.#learned.get(`${vid} ${readMac(copy, 0)}`);
    const isUsable = known && !this.discarding.has(known) && (known.status?.up ?? true);
    this.#queued++;
    this.clock.after(this.delay, () => {
      this.#queued--;
      for (const to of isUsable ? [known] : [...this.uplinks, ...this.sockets]) {
        if (to === from || this.discarding.has(to)) continue;
        if (this.sockets.has(to)) to.onSend(copy);
        else to.inject(copy);
      }
    });
  }
}

export function arpFrom({ mac, ip, tags }, { op = 1, dst = BROADCAST_MAC } = {}) {
  const layers = [ethernet({ src: mac, dst }), ...tags.map((vid) => vlan(vid))];
  return padded(frame(...layers, arp({ op, sha: mac, spa: ip })));
}

/** Makes a host answer the controller's ARP on its present port, as a real one does. */
export function answerArp(host: SimulatedHost) {
  const { port } = host;
  const receive = port.onSend;
  port.onSend = (data) => {
    const { ethType, offset } = payloadOf(data);
    const isAsked =
      ethType === 0x0806 &&
      readMac(data, 0) === host.mac &&
      Buffer.from(data).readUInt32BE(offset + 24) === host.ip;
    if (isAsked && host.port === port)
      port.inject(arpFrom(host, { op: 2, dst: readMac(data, offset + 8) }));
    receive(data);
  };
}

/** A forged datagram's number is this or more. */
export const FORGED = 2e9;
const ownMacOf = (victim) => 0x0600_0000_0000 + victim.mac;

/** The ways to borrow from `victim`, which sends or watches `group`. */
export const FORGERIES = {
  data: (victim) => plainFrame(victim.mac, BROADCAST_MAC, { tags: victim.tags }),
  arp: (victim) => arpFrom(victim),
  answer: (victim) => arpFrom(victim, { op: 2, dst: LOOP_PROBE_MAC }),
  leave: (victim, group) => report(victim, [["toInclude", group]]),
  oldLeave: (victim, group) => oldReport(victim, "leave", group),
  query: (victim) => query(victim, "0.0.0.0"),
  stream: (victim, group) => datagram(victim, group, FORGED, { vid: victim.vid }),
  source: (victim, group) =>
    datagram({ mac: ownMacOf(victim) }, group, FORGED, {
      vid: victim.vid,
      src: addressOf(victim, group),
    }),
};

export function vrrpAdvertisement(host) {
  return control(host, "224.0.0.18", Buffer.from([0x21, 1, 100, 0, 0, 1, 0, 0]), {
    protocol: 112,
    ttl: 255,
  });
}

/** Sends a frame from a port now and every `gap` ms, until the returned timer is cancelled. */
export function keepSending(network, port, makeFrame, gap) {
  port.inject(makeFrame());
  return network.clock.every(gap, () => port.inject(makeFrame()));
}

const pick = fc.nat(999);

/** Each bridge has more uplinks than its first, of which some forward from the start. */
export const neighbourhoods = fc.record({
  bridges: fc.array(
    fc.record({
      host: fc.option(pick, { freq: 3 }),
      uplinks: fc.array(fc.tuple(pick, fc.boolean()), { minLength: 1, maxLength: 2 }),
    }),
    { maxLength: 3 },
  ),
  borrowers: fc.array(pick, { minLength: 1, maxLength: 2 }),
  /** A bit for each host, which is set if it answers ARP. */
  answering: fc.nat(255),
});

/**
 * Adds a drawn neighbourhood to a running network, which then needs a few seconds. Its `mishaps` are
 * handlers for `play`. Borrowers forge for `group`, and are not among the network's hosts.
 */
export function addNeighbours(network, { bridges, borrowers, answering }, group: string) {
  const newPort = (n) => nth(network.switches, n).newPort();
  const hosts = [...network.hosts.values()];
  const behind = new Map();
  const uplinks = bridges.flatMap((drawn) => {
    const bridge = new OutsideBridge(network.clock);
    const host = drawn.host === null ? undefined : nth(hosts, drawn.host);
    if (host && !behind.has(host)) behind.set(host, bridge.insertBefore(host));
    else bridge.uplink(newPort(drawn.host ?? 0));
    return drawn.uplinks.map(([n, forwards]) => [bridge, bridge.uplink(newPort(n), forwards)]);
  });
  hosts.forEach((host, n) => (answering >> n) & 1 && answerArp(host));
  const ports = borrowers.map(newPort);
  const withUplink =
    (act) =>
    (_network, { a }) =>
      uplinks.length > 0 && act(...nth(uplinks, a));
  const mishaps = {
    /** For a second or three, twice or a hundred times a second. */
    borrow(_network, { a, b }) {
      const [victim, forge] = [nth(hosts, a), nth(Object.values(FORGERIES), b)];
      const make = () => forge(victim, group);
      const timer = keepSending(network, nth(ports, a >> 3), make, nth([500, 10], b >> 3));
      network.clock.after(nth([1_000, 3_000], b >> 4), () => timer.cancel());
    },
    plug: withUplink((bridge, port) => bridge.discarding.delete(port)),
    unplug: withUplink((bridge, port) => bridge.discarding.add(port)),
  };

  /** The other hosts that working cables and bridges lead to. */
  function reachableFrom(name) {
    const switchOf = (port) =>
      [...network.switches.values()].find((sw) => [...sw.ports.values()].includes(port));
    const homeOf = (host) => behind.get(host) ?? switchOf(host.port);
    const ties = [
      ...network.cables
        .filter(({ up, passing }) => up && passing)
        .map((it) => it.ends.map(switchOf)),
      ...uplinks.flatMap(([bridge]) =>
        bridge.uplinks
          .filter((port) => !bridge.discarding.has(port))
          .map((port) => [bridge, switchOf(port)]),
      ),
    ];
    const reached = new Set([homeOf(network.host(name))]);
    for (const near of reached)
      for (const ends of ties) if (ends.includes(near)) ends.forEach((end) => reached.add(end));
    return hosts.flatMap((it) => (it.name !== name && reached.has(homeOf(it)) ? it.name : []));
  }

  return { mishaps, reachableFrom };
}
