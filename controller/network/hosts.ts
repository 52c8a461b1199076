import { Multimap } from "../../src/collections/multimap.js";
import { formatDpid, formatIpv4, formatMac } from "../../src/packet/addresses.js";
import { LONGEST_FLOW_TIMEOUT_MS } from "../flows/rules.js";
import { MAX_HOSTS } from "../limits.js";
import type { Collection } from "../store/state-keeper.js";
import type { NetworkContext } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import type { Graph } from "./graph.js";
import {
  carriage,
  hostKey,
  inVlan,
  portKey,
  portLabel,
  UNTAGGED,
  type Exit,
  type Host,
  type Node,
  type Port,
  type Writable,
} from "./model.js";
import type { NetworkSettings } from "./settings.js";

/** A host that moves this often is flapping, and may then move only once in `holdMs`. */
const FLAPPING = { moves: 4, withinMs: 10_000, holdMs: 2_000 };

/** A host as the snapshot holds it. Those of version 1 have no VLAN. */
interface SavedHost {
  port: string;
  mac: number;
  vlan?: number;
  ipv4?: number;
}

interface Entry extends Writable<Host> {
  /** The times of its latest moves, the last one last. */
  moves: readonly number[];
  /** An earlier run knew it here. */
  restored?: boolean;
}

/** Whether a host may be learned on a port. `before` is the host where it was, if it is moving. */
export type Admission = (port: Port, mac: number, before: Host | undefined) => boolean;

const keyOf = ({ mac, vlan = UNTAGGED }: Pick<SavedHost, "mac" | "vlan">): string =>
  hostKey(mac, vlan);
const NONE: readonly never[] = [];

/**
 * Where each host is. It has one place in a cluster. Where an outside bridge joins clusters, it has
 * one in each that hears it.
 */
export class Hosts {
  /** The places of each host, oldest first. */
  readonly #hosts = new Map<string, readonly Entry[]>();
  /** The keys of those that have several. */
  readonly #spread = new Set<string>();
  readonly #byPort = new Multimap<Port, Entry>();
  /** Places that hosts seem to have left, which are kept in case they have not. */
  readonly #former = new Multimap<string, Entry>();
  readonly #formerByPort = new Multimap<Port, Entry>();
  /** For each port, how many hosts have each MAC. */
  readonly #macs = new WeakMap<Port, Map<number, number>>();
  /** How many hosts have each MAC, and each VLAN, in all. */
  readonly #everywhere = new Map<number, number>();
  readonly #vlans = new Map<number, number>();
  /** The VLANs in which each port leads to another cluster. */
  readonly #transit = new Multimap<Port, number>();
  /** Also holds the last run's hosts, until they are learned or would have aged out. */
  readonly #saved: Collection<SavedHost>;
  /** The last run's hosts, whatever has been heard since. */
  readonly #lastRun: Map<string, SavedHost>;
  readonly #admissions: Admission[] = [];

  constructor(
    private readonly context: NetworkContext,
    { hostTimeout }: NetworkSettings,
    private readonly graph: Graph,
    private readonly expected: ExpectedTopology,
  ) {
    const saved = (this.#saved = context.collection<SavedHost>("hosts", keyOf));
    this.#lastRun = new Map([...saved.values()].map((host) => [keyOf(host), host]));
    context.clock.after(Math.min(hostTimeout, LONGEST_FLOW_TIMEOUT_MS), () => {
      for (const key of this.#lastRun.keys()) if (!this.#hosts.has(key)) saved.delete(key);
      this.#lastRun.clear();
    });
    const everOn = (port: Port): Host[] => [...this.on(port), ...this.#formerByPort.get(port)];
    context.on("portRole", (port) => {
      if (port.role !== "edge") for (const host of everOn(port)) this.forget(host, "lost its port");
    });
    context.on("portSettings", (port, previous) => {
      for (const host of everOn(port)) {
        const same = carriage(previous, host.vlan) === carriage(port.vlans, host.vlan);
        if (!same) this.forget(host, "is forgotten: its port's VLANs have changed");
      }
    });
    context.on("transitChanged", ({ port, vlan }, isTransit) =>
      this.#transit[isTransit ? "add" : "delete"](port, vlan),
    );
  }

  get size(): number {
    return this.#hosts.size;
  }

  /** With `near`, its place in that switch's cluster. Otherwise the place that is nearest to it. */
  get(mac: number, vlan: number = UNTAGGED, near?: Node): Host | undefined {
    const places = this.placesOf(mac, vlan);
    if (near) return places.find((host) => this.#reaches(near, host));
    return places.find((host) => !this.isTransit(host)) ?? places.at(0);
  }

  at({ port, vlan }: Exit, mac: number): Host | undefined {
    return this.placesOf(mac, vlan).find((host) => host.port === port);
  }

  placesOf(mac: number, vlan: number): readonly Host[] {
    return this.#hosts.get(hostKey(mac, vlan)) ?? NONE;
  }

  /** Where it was before it last moved or fell silent, until those places are forgotten. */
  formerPlacesOf(mac: number, vlan: number): Host[] {
    return [...this.#former.get(hostKey(mac, vlan))];
  }

  /** Each host once. */
  *all(): Iterable<Host> {
    for (const [{ mac, vlan }] of this.#hosts.values()) yield this.get(mac, vlan) as Host;
  }

  /** The VLANs that have hosts. */
  vlans(): Iterable<number> {
    return this.#vlans.keys();
  }

  /** Whether an outside bridge leads from an exit to another cluster, or without one, from any. */
  isTransit(exit?: Exit): boolean {
    if (exit) return this.#transit.get(exit.port).has(exit.vlan);
    return [...this.#transit.keys()].length > 0;
  }

  on(port: Port): ReadonlySet<Host> {
    return this.#byPort.get(port);
  }

  /** The MAC addresses on a port. One may be a host in several VLANs. */
  macsOn(port: Port): Pick<ReadonlySet<number>, "size" | "has"> {
    return this.#macs.get(port) ?? new Set();
  }

  /** Whether a host on another port, in any VLAN, has this address. */
  isElsewhere(mac: number, port: Port): boolean {
    return (this.#everywhere.get(mac) ?? 0) > (this.#macs.get(port)?.get(mac) ?? 0);
  }

  /** Its name in the topology file, or else its address. */
  nameOf(host: Host): string {
    const name = this.expected.hostName(host, this.macsOn(host.port).size <= 1);
    return name ?? (host.ipv4 ? formatIpv4(host.ipv4) : formatMac(host.mac));
  }

  /** Adds a check that every host must pass before it is learned, or moves. */
  admitIf(admission: Admission): void {
    this.#admissions.push(admission);
  }

  /** Whether it has moved so often, and so lately, that it may not move now. */
  isDamped(host: Host): boolean {
    const { moves } = host as Entry;
    const latest = moves.at(-1) ?? -Infinity;
    return moves.length >= FLAPPING.moves && this.context.clock.now() < latest + FLAPPING.holdMs;
  }

  /** The hosts that the last run knew on a switch. */
  savedOn(dpid: bigint): { portNo: number; mac: number; vlan: number; ipv4?: number }[] {
    const prefix = `${formatDpid(dpid)}:`;
    return [...this.#lastRun.values()].flatMap(({ port, mac, vlan = UNTAGGED, ipv4 }) =>
      port.startsWith(prefix) ? { portNo: Number(port.slice(prefix.length)), mac, vlan, ipv4 } : [],
    );
  }

  /** The address that the last run knew a host by, if it was on the same port. */
  savedAddress(port: Port, mac: number, vlan: number): number | undefined {
    const saved = this.#lastRun.get(hostKey(mac, vlan));
    return saved?.port === portKey(port) ? saved.ipv4 : undefined;
  }

  /** The place that a host would have to give up, to be at `exit`. */
  rivalOf(exit: Exit, mac: number): Host | undefined {
    const others = this.placesOf(mac, exit.vlan).filter(({ port }) => port !== exit.port);
    return (
      others.find((host) => this.#reaches(exit.port.node, host)) ??
      others.find((host) => !this.isTransit(exit) && !this.isTransit(host))
    );
  }

  /** Finds, adds or moves a host. Undefined if it may not be there. */
  learn(exit: Exit, mac: number, ipv4: number | undefined): Host | undefined {
    return this.at(exit, mac) ?? this.#add(exit, mac, ipv4, this.rivalOf(exit, mac) as Entry);
  }

  /**
   * Adds a host that an earlier run knew. Which ports share a cluster is not yet known, so any other
   * place of its stays until `merge`.
   */
  restore(exit: Exit, mac: number, ipv4: number | undefined): Host | undefined {
    const host = (this.at(exit, mac) ?? this.#add(exit, mac, ipv4)) as Entry | undefined;
    if (host) host.restored = true;
    return host;
  }

  /** Leaves each host one place in each cluster: the least in `doubt`, and then the oldest. */
  merge(doubt: (exit: Exit) => number): void {
    const rank = (host: Entry): number => 2 * doubt(host) + Number(!host.restored);
    for (const key of this.#spread) {
      const kept: Host[] = [];
      for (const host of (this.#hosts.get(key) ?? NONE).toSorted((a, b) => rank(a) - rank(b))) {
        if (kept.some((other) => this.#reaches(host.port.node, other))) this.forget(host);
        else kept.push(host);
      }
    }
  }

  setAddress(host: Writable<Host>, ipv4: number): void {
    const before = host.ipv4;
    host.ipv4 = ipv4;
    this.#save(host);
    if (before === undefined) return;
    this.#notify("hostReaddressed", host, `has changed its address from ${formatIpv4(before)}`);
  }

  /** Takes a host off its port, which stays a former place of its until it is forgotten. */
  vacate(host: Host, why?: string): void {
    this.#former.add(keyOf(host), host as Entry);
    this.#formerByPort.add(host.port, host as Entry);
    this.#remove(host, why);
  }

  forget(host: Host, why?: string): void {
    if (this.on(host.port).has(host)) this.#remove(host, why);
    this.#dropFormer(host as Entry);
    this.context.emit("hostGone", host);
  }

  #add(exit: Exit, mac: number, ipv4: number | undefined, before?: Entry): Host | undefined {
    const { clock, emit } = this.context;
    const { port, vlan } = exit;
    if (!this.#admits(port, mac, before)) return undefined;

    const now = clock.now();
    const earlier = before?.moves ?? NONE;
    const moves = before ? [...earlier.filter((at) => now - at < FLAPPING.withinMs), now] : NONE;
    const former = this.formerPlacesOf(mac, vlan) as Entry[];
    // One that comes back is the host that it was, so its streams have never stopped.
    const back = former.find((it) => it.port === port);
    if (back) this.#dropFormer(back);
    if (back && before) {
      const lost = former.filter((it) => it !== back && this.#reaches(port.node, it));
      for (const it of [before, ...lost]) this.forget(it);
    }
    if (before && !back) this.vacate(before);
    const since = clock.wallTime();
    const host: Entry = back
      ? Object.assign(back, { moves, since, moved: back.moved || before !== undefined })
      : { mac, vlan, port, ipv4: before?.ipv4 ?? ipv4, moved: before !== undefined, since, moves };
    this.#setPlaces(host, [...(this.placesOf(mac, vlan) as Entry[]), host]);
    this.#byPort.add(port, host);
    this.#count(host, 1);
    emit("hostAdded", host, before);
    const how = before ? `moved from ${portLabel(before.port)} to` : "is on";
    this.#notify(before ? "hostMoved" : "hostUp", host, `${how} ${portLabel(port)}`);
    if (before && moves.length >= FLAPPING.moves && earlier.length < FLAPPING.moves) {
      const what = `flaps between ${portLabel(before.port)} and ${portLabel(port)}, and is damped`;
      this.#notify("hostFlapping", host, what, "warn");
    }
    return host;
  }

  #remove(host: Host, why: string | undefined): void {
    if (why !== undefined) this.#notify("hostDown", host, why);
    const others = this.placesOf(host.mac, host.vlan).filter((it) => it !== host);
    this.#setPlaces(host, others as Entry[]);
    this.#byPort.delete(host.port, host as Entry);
    this.#count(host, -1);
    this.context.emit("hostRemoved", host);
  }

  #dropFormer(host: Entry): void {
    this.#former.delete(keyOf(host), host);
    this.#formerByPort.delete(host.port, host);
  }

  #setPlaces(host: Host, places: readonly Entry[]): void {
    const key = keyOf(host);
    if (places.length > 0) this.#hosts.set(key, places);
    else this.#hosts.delete(key);
    this.#spread[places.length > 1 ? "add" : "delete"](key);
    this.#save(host);
  }

  #reaches(node: Node, { port }: Host): boolean {
    return node === port.node || this.graph.pathsFrom(node).reaches(port.node);
  }

  #admits(port: Port, mac: number, before: Host | undefined): boolean {
    const { refusals, log } = this.context;
    if (before || this.size < MAX_HOSTS) {
      return this.#admissions.every((admits) => admits(port, mac, before));
    }
    log.warn({ port: portLabel(port), limit: MAX_HOSTS }, "too many hosts; a new one is ignored");
    refusals.add("tooManyHosts");
    return false;
  }

  #count({ port, mac, vlan }: Host, change: 1 | -1): void {
    const macs = this.#macs.get(port) ?? new Map<number, number>();
    this.#macs.set(port, macs);
    tally(macs, mac, change);
    tally(this.#everywhere, mac, change);
    tally(this.#vlans, vlan, change);
  }

  #save({ mac, vlan }: Host): void {
    const host = this.get(mac, vlan);
    if (host) this.#saved.put({ port: portKey(host.port), mac, vlan, ipv4: host.ipv4 });
    else this.#saved.delete(hostKey(mac, vlan));
  }

  #notify(kind: string, host: Host, what: string, level?: "warn"): void {
    const summary = `host ${this.nameOf(host)}${inVlan(host.vlan)} ${what}`;
    const switches = [host.port.node.name];
    this.context.notify({ kind, summary, host: formatMac(host.mac), switches }, level);
  }
}

function tally(counts: Map<number, number>, key: number, change: number): void {
  const count = (counts.get(key) ?? 0) + change;
  if (count > 0) counts.set(key, count);
  else counts.delete(key);
}
