/**
 * Finds out which edge ports are joined behind our backs, in each VLAN: a signed probe that leaves
 * by one comes back by another. Probes are sent when a host seems to move, and when a beacon comes back.
 */
import { inParts } from "../../src/collections/in-parts.js";
import { Multimap } from "../../src/collections/multimap.js";
import { output, packetOut } from "../../src/openflow/builders.js";
import type { Action } from "../../src/openflow/structures.js";
import { vidOf } from "../../src/packet/vlan.js";
import { OUTPUTS_PER_PACKET_OUT } from "../core/switch.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import type { Hosts } from "./hosts.js";
import { carriage, portKey, UNTAGGED, type Exit, type Node, type Port } from "./model.js";
import { LOOP_PROBE_MAC, Probes } from "./probes.js";

const TICK_MS = 200;
/** So a passage is found within a second. */
const TICKS_BETWEEN_BEACONS = 4;
/** Besides each port's own VLAN, beacons go out in this many of those with hosts, by turns. */
const BEACON_VLANS = 4;
/** Probes that fail to come round, after which a passage has ended. */
const MISSES = 6;
/** How long a probe gets to come round, from when its switch has sent it. */
const CHECK_MS = 25;
/** Older probes are rejected, to prevent replay. */
const FRESH_MS = 2_000;
/** VLANs probed on one port in a tick: when all is steady, and when some passage is in doubt. */
const PROBES_PER_TICK = { steady: 16, most: 128 };
/** A port with more VLANs than this is probed only in those that have hosts... */
const FEW_VLANS = 64;
/** ...and in this one, which only a bridge that passes every tag is likely to carry. */
export const SPARE_VLAN = 4094;

/** What leaves by one exit comes in by another, or by the same. */
export interface Passage {
  readonly from: Exit;
  readonly to: Exit;
  misses: number;
}

export interface PassageListener {
  /** Passages were found or have ended, or more is known of a joined port's other VLANs. */
  changed(): void;
  found(passage: Passage): void;
}

/** The probing of a port that has a passage. */
interface Survey {
  /** The VLANs whose probes have had time to come round. */
  readonly probed: Set<number>;
  /** Its switch has yet to confirm the last probes. */
  busy: boolean;
  /** Its switch did not confirm them within a tick, so it may not be telling us what comes in. */
  stalled: boolean;
  turn: number;
}

export const exitKey = ({ port, vlan }: Exit): string => `${portKey(port)}/${vlan}`;
const passageKey = (from: Exit, to: Exit): string => `${exitKey(from)} ${exitKey(to)}`;
const facesHosts = ({ role }: Port): boolean => role === "edge" || role === "blocked";

export class Passages {
  readonly #probes: Probes;
  readonly #passages = new Map<string, Passage>();
  /** By the ports at both ends. */
  readonly #byPort = new Multimap<Port, Passage>();
  readonly #surveys = new Map<Port, Survey>();
  /** Those who wait for a probe, by its exit. */
  readonly #checks = new Map<string, (() => void)[]>();
  #ticks = 0;

  constructor(
    private readonly context: NetworkContext,
    private readonly graph: Graph,
    private readonly hosts: Hosts,
    private readonly listener: PassageListener,
  ) {
    const { clock, on } = context;
    this.#probes = new Probes(clock);
    clock.every(TICK_MS, () => this.#tick());
    on("packetIn", ({ dpid }, { ethSrc, inPort, data }) => {
      const port = ethSrc === LOOP_PROBE_MAC && graph.port({ dpid, portNo: inPort });
      if (port && facesHosts(port)) this.#receive(port, data);
    });
    on("portRole", (port) => {
      // After a restart the traps are there already, and a loop is known before any rule changes.
      if (port.role === "edge") this.#probe({ port, vlan: ownVlanOf(port) });
      this.#dropStale(port);
    });
    on("portSettings", (port) => this.#dropStale(port));
  }

  all(): Iterable<Passage> {
    return this.#passages.values();
  }

  on(port: Port): ReadonlySet<Passage> {
    return this.#byPort.get(port);
  }

  has({ port, vlan }: Exit): boolean {
    const isIt = (exit: Exit): boolean => exit.port === port && exit.vlan === vlan;
    return [...this.on(port)].some(({ from, to }) => isIt(from) || isIt(to));
  }

  /** Whether a joined port is, as far as we know, of no use outside `vlans`. */
  carriesOnly(port: Port, vlans: ReadonlySet<number>): boolean {
    const probed = this.#surveys.get(port)?.probed;
    const isUntried = (vlan: number): boolean => !!probed?.size && !probed.has(vlan);
    return this.#vlansToProbe(port).every((vlan) => vlans.has(vlan) || isUntried(vlan));
  }

  /** Probes an exit, and calls back when the listener knows what it is joined to. */
  check(exit: Exit, done: () => void): void {
    const key = exitKey(exit);
    if (this.#checks.get(key)?.push(done)) return;
    const callbacks = [done];
    const finish = (): void => {
      const isSurveying = this.#surveys.get(exit.port)?.probed.size === 0;
      if (isSurveying && exit.port.node.connection) return this.#afterProbes(exit.port, finish);
      this.#checks.delete(key);
      for (const callback of callbacks) callback();
    };
    this.#checks.set(key, callbacks);
    this.#probe(exit);
    this.#afterProbes(exit.port, finish);
  }

  #afterProbes({ node: { connection } }: Port, done: () => void): void {
    if (connection) connection.barrier(() => this.context.clock.after(CHECK_MS, done));
    else done();
  }

  #probe(exit: Exit): void {
    const { port, vlan } = exit;
    const way = carriage(port.configuredVlans, vlan);
    if (!way) return;
    const frame = this.#probes.buildLoopProbe(exit, way === "tagged" ? vlan : undefined);
    port.node.connection?.send(packetOut(frame, [output(port.portNo)]));
  }

  #receive(port: Port, frame: Uint8Array): void {
    const vid = vidOf(frame);
    const to = { port, vlan: vid || ownVlanOf(port) };
    if (carriage(port.configuredVlans, to.vlan) !== (vid ? "tagged" : "untagged")) return;
    const probe = this.#probes.readLoopProbe(frame);
    const sender = probe && this.graph.port(probe.from);
    const from = sender ? { port: sender, vlan: probe.vlan } : to;
    const known = this.#passages.get(passageKey(from, to));
    // A storm may crowd out fresh probes, but it keeps old ones and beacons circling.
    if (known) known.misses = 0;
    else if (sender && facesHosts(sender) && probe.age <= FRESH_MS) this.#add(from, to);
    // Two controllers would answer each other's probes for ever.
    else if (!this.#probes.looksSigned(frame) && !this.has(to)) this.check(to, () => undefined);
  }

  #add(from: Exit, to: Exit): void {
    const passage = { from, to, misses: 0 };
    const ports = [from.port, to.port];
    this.#passages.set(passageKey(from, to), passage);
    for (const port of ports) this.#byPort.add(port, passage);
    for (const port of ports) {
      if (this.#surveys.has(port)) continue;
      const survey = { probed: new Set<number>(), busy: false, stalled: false, turn: 0 };
      this.#surveys.set(port, survey);
      this.#survey(port, survey, PROBES_PER_TICK.most);
    }
    this.listener.found(passage);
    // Whether to block a port or only a VLAN of it depends on the probes that are still out.
    if (ports.every((port) => this.#isSurveyed(port))) this.listener.changed();
  }

  #isSurveyed(port: Port): boolean {
    if (this.#surveys.get(port)?.probed.size) return true;
    const ends = [...this.on(port)].flatMap(({ from, to }) => [from, to]);
    const joined = new Set(ends.flatMap((end) => (end.port === port ? end.vlan : [])));
    return this.carriesOnly(port, joined);
  }

  #remove(passage: Passage): void {
    const { from, to } = passage;
    this.#passages.delete(passageKey(from, to));
    for (const { port } of [from, to]) {
      this.#byPort.delete(port, passage);
      if (this.on(port).size === 0) this.#surveys.delete(port);
    }
    this.listener.changed();
  }

  #dropStale(port: Port): void {
    const isStale = (end: Exit): boolean =>
      !facesHosts(end.port) || !carriage(end.port.configuredVlans, end.vlan);
    for (const passage of this.on(port))
      if ([passage.from, passage.to].some(isStale)) this.#remove(passage);
  }

  #tick(): void {
    this.#ticks++;
    for (const [{ node }, survey] of this.#surveys)
      survey.stalled = survey.busy || !node.connection;
    for (const [port, survey] of this.#surveys) {
      if (survey.stalled) continue;
      const inDoubt = [...this.on(port)].some(({ misses }) => misses > 0);
      this.#survey(port, survey, PROBES_PER_TICK[inDoubt ? "most" : "steady"]);
    }
    for (const node of this.graph.nodes.values()) {
      if ((this.#ticks + node.index) % TICKS_BETWEEN_BEACONS === 0) this.#sendBeacons(node);
    }
  }

  #survey(port: Port, survey: Survey, count: number): void {
    const leaving = [...this.on(port)].filter(({ from }) => from.port === port);
    const all = new Set([...leaving.map(({ from }) => from.vlan), ...this.#vlansToProbe(port)]);
    const vlans = new Set(takeTurn([...all], survey.turn, count));
    survey.turn += vlans.size;
    survey.busy = true;
    for (const vlan of vlans) this.#probe({ port, vlan });
    this.#afterProbes(port, () => {
      const before = survey.probed.size;
      survey.busy = false;
      for (const vlan of vlans) survey.probed.add(vlan);
      if (survey.probed.size > before) this.listener.changed();
    });
    // Misses are counted in probes that were sent and could be seen, so that no stall ends a passage.
    for (const passage of leaving) {
      const counts = vlans.has(passage.from.vlan) && !this.#surveys.get(passage.to.port)?.stalled;
      if (counts && passage.misses++ >= MISSES) this.#remove(passage);
    }
  }

  #vlansToProbe(port: Port): number[] {
    const vlans = port.configuredVlans;
    const isFew = vlans !== undefined && vlans.tagged.size <= FEW_VLANS;
    const others = isFew ? vlans.tagged : [...this.hosts.vlans(), SPARE_VLAN];
    return [...new Set([ownVlanOf(port), ...others])].filter((vlan) => carriage(vlans, vlan));
  }

  #sendBeacons({ ports, connection }: Node): void {
    const round = Math.floor(this.#ticks / TICKS_BETWEEN_BEACONS);
    const busy = takeTurn([...this.hosts.vlans()], round * BEACON_VLANS, BEACON_VLANS);
    const outputs = new Multimap<number | undefined, Action>();
    for (const port of ports.values()) {
      if (port.role !== "edge") continue;
      for (const vlan of new Set([ownVlanOf(port), ...busy])) {
        const way = carriage(port.vlans, vlan);
        if (way) outputs.add(way === "tagged" ? vlan : undefined, output(port.portNo));
      }
    }
    for (const vid of outputs.keys()) {
      const frame = this.#probes.buildLoopProbe(undefined, vid);
      for (const part of inParts(outputs.get(vid), OUTPUTS_PER_PACKET_OUT))
        connection?.send(packetOut(frame, part));
    }
  }
}

/** The VLAN of a port's untagged frames, or else its first. */
function ownVlanOf({ configuredVlans: vlans }: Port): number {
  const [first = UNTAGGED] = vlans?.tagged ?? [];
  return vlans?.native ?? first;
}

/** Up to `count` items from position `start` on, going round. */
function takeTurn<Item>(items: readonly Item[], start: number, count: number): Item[] {
  const length = Math.min(count, items.length);
  return Array.from({ length }, (_, n) => items[(start + n) % items.length]);
}
