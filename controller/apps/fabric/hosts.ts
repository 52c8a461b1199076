import { output } from "../../../src/openflow/builders.js";
import { PortNumber } from "../../../src/openflow/constants.js";
import { formatIpv4, formatMac } from "../../../src/packet/addresses.js";
import { senderIpv4 } from "../../../src/packet/sender.js";
import type { Packet } from "../../core/app.js";
import type { FlowRule } from "../../core/rules.js";
import type { Holdings } from "../../core/session.js";
import { MAX_HOSTS } from "../../limits.js";
import type { FabricContext } from "./context.js";
import type { Gate, Gates } from "./gate.js";
import { isUp, portKey, portLabel, type Host, type Node, type Port } from "./model.js";
import { cookieOf, Kind, Priority, Table } from "./pipeline.js";
import { flowSeconds, LONGEST_FLOW_TIMEOUT_MS } from "./settings.js";
import type { SitePlan } from "./site-plan.js";

const COOKIE = cookieOf(Kind.host);

interface Entry {
  readonly host: Host;
  readonly gate: Gate;
  /** When a frame of its last reached the controller. */
  heardAt: number;
}

/** A host as the snapshot holds it. */
interface SavedHost {
  port: string;
  mac: number;
  ipv4?: number;
}

/** Where each host is. Its rule in the source table keeps its frames away from the controller. */
export class Hosts {
  readonly #entries = new Map<number, Entry>();
  /** What the snapshot says of hosts, by MAC, until they are learned or would have aged out. */
  readonly #remembered = new Map<number, SavedHost>();
  /** The MACs in each switch's source table, by port, until those ports turn out to be edges. */
  readonly #found = new WeakMap<Node, Map<number, Set<number>>>();

  constructor(
    private readonly context: FabricContext,
    private readonly gates: Gates,
    private readonly plan: SitePlan,
    /** Asked before a host is learned on a port. */
    private readonly admit: (port: Port) => boolean,
  ) {
    const { events, clock, settings } = context;
    for (const host of context.persist("hosts", () => this.#save()) ?? []) {
      this.#remembered.set(host.mac, host);
    }
    const ageingTime = Math.min(settings.hostTimeout, LONGEST_FLOW_TIMEOUT_MS);
    clock.after(ageingTime, () => this.#remembered.clear());
    events.on("switchRead", (node, found, isNew) => isNew && this.#adopt(node, found));
    events.on("portRole", (port) => this.#follow(port));
    events.on("flowExpired", (node, { cookie, match }) => {
      const entry = cookie === COOKIE ? this.#entries.get(match.ethSrc as number) : undefined;
      if (entry?.host.port.node !== node || entry.host.port.portNo !== match.inPort) return;
      // IGMP is trapped ahead of the source table, and counts as a sign of life as well.
      const lives = clock.now() - entry.heardAt < settings.hostTimeout;
      if (lives) this.#setRules(entry.host);
      else this.#forget(entry.host, "has gone quiet");
    });
  }

  get size(): number {
    return this.#entries.size;
  }

  get(mac: number): Host | undefined {
    return this.#entries.get(mac)?.host;
  }

  *all(): Iterable<Host> {
    for (const { host } of this.#entries.values()) yield host;
  }

  /** Its name in the topology file, or else its address. */
  nameOf(host: Host): string {
    return this.plan.hostName(host) ?? (host.ipv4 ? formatIpv4(host.ipv4) : formatMac(host.mac));
  }

  /** Learns the sender of a frame from an edge port. Undefined if it may not be there. */
  observe(port: Port, packet: Packet): Host | undefined {
    const ipv4 = senderIpv4(packet.data);
    const known = this.#entries.get(packet.ethSrc);
    const entry = known?.host.port === port ? known : this.#learn(port, packet.ethSrc, ipv4);
    if (!entry) return undefined;
    entry.heardAt = this.context.clock.now();
    if (entry.host.ipv4 === undefined && (ipv4 !== undefined || packet.tableId === Table.source)) {
      entry.host.ipv4 = ipv4;
      this.context.rules.delete(`address/${packet.ethSrc}`);
      this.context.stateChanged();
    }
    return entry.host;
  }

  /** Sends on a frame that missed the source table, once its sender's rules are in place. */
  forward(host: Host, frame: Uint8Array): void {
    this.#entries.get(host.mac)?.gate.forward(host.port, frame);
  }

  #mayLearn(port: Port, moving: boolean): boolean {
    const { clock, refusals, log } = this.context;
    if (moving && clock.now() < port.loopedUntil) {
      refusals.add("loopedFrame");
      return false;
    }
    if (!moving && this.#entries.size >= MAX_HOSTS) {
      log.warn({ port: portLabel(port), limit: MAX_HOSTS }, "too many hosts; a new one is ignored");
      refusals.add("tooManyHosts");
      return false;
    }
    return this.admit(port);
  }

  #learn(port: Port, mac: number, ipv4: number | undefined): Entry | undefined {
    const { clock, events } = this.context;
    const before = this.get(mac);
    if (!this.#mayLearn(port, before !== undefined)) return undefined;

    if (before) this.#forget(before);
    const moved = before !== undefined;
    const host: Host = { mac, port, ipv4: before?.ipv4 ?? ipv4, moved, since: clock.wallTime() };
    port.hosts.add(host);
    this.#setRules(host);
    if (host.ipv4 === undefined) this.context.rules.set(`address/${mac}`, [firstArpRule(host)]);
    const entry = { host, gate: this.gates.open(), heardAt: clock.now() };
    this.#entries.set(mac, entry);
    this.#remembered.delete(mac);
    events.emit("hostAdded", host);
    const news = before ? `moved from ${portLabel(before.port)} to` : "is on";
    this.#record(moved ? "hostMoved" : "hostUp", host, `${news} ${portLabel(port)}`);
    return entry;
  }

  #setRules(host: Host): void {
    const idleTimeout = flowSeconds(this.context.settings.hostTimeout);
    // Last of all, so that whoever answers the host finds a complete route to it.
    this.context.rules.set(`host/${host.mac}`, [{ ...sourceRule(host), idleTimeout, stage: 2 }]);
  }

  #forget(host: Host, why?: string): void {
    if (why !== undefined) this.#record("hostDown", host, why);
    this.#entries.delete(host.mac);
    host.port.hosts.delete(host);
    this.context.rules.delete(`host/${host.mac}`);
    this.context.rules.delete(`address/${host.mac}`);
    this.context.events.emit("hostRemoved", host);
  }

  #follow(port: Port): void {
    if (port.role !== "edge") for (const host of port.hosts) this.#forget(host, "lost its port");
    if (port.role === "probing") return;
    const found = this.#found.get(port.node);
    for (const mac of port.role === "edge" ? (found?.get(port.portNo) ?? []) : []) {
      const saved = this.#remembered.get(mac);
      const ipv4 = saved?.port === portKey(port) ? saved.ipv4 : undefined;
      if (!this.#entries.has(mac)) this.#learn(port, mac, ipv4);
    }
    found?.delete(port.portNo);
  }

  /** A switch's own source table is newer than any snapshot, so it says who is there. */
  #adopt(node: Node, { flows }: Holdings): void {
    const found = new Map<number, Set<number>>();
    for (const { cookie, match } of flows) {
      if (cookie !== COOKIE || match.inPort === undefined) continue;
      const port = node.session?.ports.get(match.inPort);
      if (!port || !isUp(port) || typeof match.ethSrc !== "number") continue;
      found.set(port.portNo, (found.get(port.portNo) ?? new Set<number>()).add(match.ethSrc));
    }
    this.#found.set(node, found);
  }

  #save(): SavedHost[] {
    const present = [...this.all()].map(({ port, mac, ipv4 }) => ({
      port: portKey(port),
      mac,
      ipv4,
    }));
    return [...present, ...this.#remembered.values()].slice(0, MAX_HOSTS);
  }

  #record(kind: string, host: Host, news: string): void {
    const summary = `host ${this.nameOf(host)} ${news}`;
    this.context.record({
      kind,
      summary,
      host: formatMac(host.mac),
      switches: [host.port.node.name],
    });
    this.context.stateChanged();
  }
}

function sourceRule({ mac, port }: Host): FlowRule {
  return {
    dpid: port.dpid,
    tableId: Table.source,
    priority: Priority.general,
    match: { inPort: port.portNo, ethSrc: mac },
    instructions: { goto: Table.policy },
    cookie: COOKIE,
  };
}

/** A host often speaks IPv6 first. A copy of its first ARP then tells us its IPv4 address. */
function firstArpRule(host: Host): FlowRule {
  const rule = sourceRule(host);
  return {
    ...rule,
    priority: Priority.specific,
    match: { ...rule.match, ethType: 0x0806 },
    instructions: { apply: [output(PortNumber.controller)], goto: Table.policy },
    stage: 2,
  };
}
