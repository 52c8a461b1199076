import { Multimap } from "../../src/collections/multimap.js";
import { formatDpid, formatIpv4, formatMac } from "../../src/packet/addresses.js";
import { LONGEST_FLOW_TIMEOUT_MS } from "../flows/rules.js";
import { MAX_HOSTS } from "../limits.js";
import type { Collection } from "../store/state-keeper.js";
import type { NetworkContext } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import {
  carriage,
  hostKey,
  inVlan,
  portKey,
  portLabel,
  UNTAGGED,
  type Exit,
  type Host,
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
  /** Its latest moves, the last one last. */
  readonly moves: readonly { from: Port; at: number }[];
}

/** Whether a host may be learned on a port. `before` is the host where it was, if it is moving. */
export type Admission = (port: Port, mac: number, before: Host | undefined) => boolean;

const savedKey = ({ mac, vlan = UNTAGGED }: SavedHost): string => hostKey(mac, vlan);
const NO_MOVES: Entry["moves"] = [];

/** Where each host is. */
export class Hosts {
  readonly #hosts = new Map<string, Entry>();
  readonly #byPort = new Multimap<Port, Entry>();
  /** For each port, how many hosts have each MAC. */
  readonly #macs = new WeakMap<Port, Map<number, number>>();
  /** How many hosts have each MAC, in all. */
  readonly #everywhere = new Map<number, number>();
  /** Also holds the last run's hosts, until they are learned or would have aged out. */
  readonly #saved: Collection<SavedHost>;
  readonly #admissions: Admission[] = [];

  constructor(
    private readonly context: NetworkContext,
    { hostTimeout }: NetworkSettings,
    private readonly expected: ExpectedTopology,
  ) {
    const saved = (this.#saved = context.collection("hosts", savedKey));
    context.clock.after(Math.min(hostTimeout, LONGEST_FLOW_TIMEOUT_MS), () => {
      for (const key of [...saved.values()].map(savedKey))
        if (!this.#hosts.has(key)) saved.delete(key);
    });
    context.on("portRole", (port) => {
      if (port.role !== "edge")
        for (const host of this.on(port)) this.forget(host, "lost its port");
    });
    context.on("portSettings", (port, previous) => {
      for (const host of this.on(port)) {
        const same = carriage(previous, host.vlan) === carriage(port.vlans, host.vlan);
        if (!same) this.forget(host, "is forgotten: its port's VLANs have changed");
      }
    });
  }

  get size(): number {
    return this.#hosts.size;
  }

  get(mac: number, vlan: number = UNTAGGED): Host | undefined {
    return this.#hosts.get(hostKey(mac, vlan));
  }

  all(): Iterable<Host> {
    return this.#hosts.values();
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
    const latest = moves.at(-1)?.at ?? -Infinity;
    return moves.length >= FLAPPING.moves && this.context.clock.now() < latest + FLAPPING.holdMs;
  }

  /** Where it came from, if it moved in the last `milliseconds`. */
  cameFrom(host: Host, milliseconds: number): Port | undefined {
    const since = this.context.clock.now() - milliseconds;
    return (host as Entry).moves.find(({ at }) => at > since)?.from;
  }

  /** The hosts that the last run knew on a switch. */
  savedOn(dpid: bigint): { portNo: number; mac: number; vlan: number; ipv4?: number }[] {
    const prefix = `${formatDpid(dpid)}:`;
    return [...this.#saved.values()].flatMap(({ port, mac, vlan = UNTAGGED, ipv4 }) =>
      port.startsWith(prefix) ? { portNo: Number(port.slice(prefix.length)), mac, vlan, ipv4 } : [],
    );
  }

  /** The address that the last run knew a host by, if it was on the same port. */
  savedAddress(port: Port, mac: number, vlan: number): number | undefined {
    const saved = this.#saved.get(hostKey(mac, vlan));
    return saved?.port === portKey(port) ? saved.ipv4 : undefined;
  }

  /** Finds or adds a host on an edge port. Undefined if it may not be there. */
  learn({ port, vlan }: Exit, mac: number, ipv4: number | undefined): Host | undefined {
    const { clock, emit } = this.context;
    const before = this.#hosts.get(hostKey(mac, vlan));
    if (before?.port === port) return before;
    if (!this.#admits(port, mac, before)) return undefined;

    const now = clock.now();
    const recent = before?.moves.filter(({ at }) => now - at < FLAPPING.withinMs) ?? NO_MOVES;
    const moves = before ? [...recent, { from: before.port, at: now }] : NO_MOVES;
    if (before) this.forget(before);
    const moved = before !== undefined;
    const host = {
      mac,
      vlan,
      port,
      ipv4: before?.ipv4 ?? ipv4,
      moved,
      since: clock.wallTime(),
      moves,
    };
    this.#hosts.set(hostKey(mac, vlan), host);
    this.#byPort.add(port, host);
    this.#count(host, 1);
    this.#save(host);
    emit("hostAdded", host, before);
    const how = before ? `moved from ${portLabel(before.port)} to` : "is on";
    this.#notify(before ? "hostMoved" : "hostUp", host, `${how} ${portLabel(port)}`);
    if (before && moves.length >= FLAPPING.moves && before.moves.length < FLAPPING.moves) {
      const what = `flaps between ${portLabel(before.port)} and ${portLabel(port)}, and is damped`;
      this.#notify("hostFlapping", host, what, "warn");
    }
    return host;
  }

  setAddress(host: Writable<Host>, ipv4: number): void {
    const before = host.ipv4;
    host.ipv4 = ipv4;
    this.#save(host);
    if (before === undefined) return;
    this.#notify("hostReaddressed", host, `has changed its address from ${formatIpv4(before)}`);
  }

  forget(host: Host, why?: string): void {
    if (why !== undefined) this.#notify("hostDown", host, why);
    this.#hosts.delete(hostKey(host.mac, host.vlan));
    this.#byPort.delete(host.port, host as Entry);
    this.#count(host, -1);
    this.#saved.delete(hostKey(host.mac, host.vlan));
    this.context.emit("hostRemoved", host);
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

  #count({ port, mac }: Host, change: 1 | -1): void {
    const macs = this.#macs.get(port) ?? new Map<number, number>();
    this.#macs.set(port, macs);
    for (const counts of [macs, this.#everywhere]) {
      const count = (counts.get(mac) ?? 0) + change;
      if (count > 0) counts.set(mac, count);
      else counts.delete(mac);
    }
  }

  #save({ port, mac, vlan, ipv4 }: Host): void {
    this.#saved.put({ port: portKey(port), mac, vlan, ipv4 });
  }

  #notify(kind: string, host: Host, what: string, level?: "warn"): void {
    const summary = `host ${this.nameOf(host)}${inVlan(host.vlan)} ${what}`;
    const switches = [host.port.node.name];
    this.context.notify({ kind, summary, host: formatMac(host.mac), switches }, level);
  }
}
