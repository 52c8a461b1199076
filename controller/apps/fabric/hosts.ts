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
import { portKey, portLabel, type Host, type Node, type Port } from "./model.js";
import { cookieOf, Kind, Priority, Table } from "./pipeline.js";
import { flowSeconds } from "./settings.js";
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
  /** Hosts of an earlier run, by port key and MAC, until their ports turn out to be edges. */
  readonly #expected = new Map<string, Map<number, SavedHost>>();

  constructor(
    private readonly context: FabricContext,
    private readonly gates: Gates,
    private readonly plan: SitePlan,
    /** Asked before a host is learned on a port. */
    private readonly admit: (port: Port) => boolean,
  ) {
    const { events } = context;
    for (const host of context.persist("hosts", () => this.#save()) ?? []) this.#expect(host);
    events.on("switchRead", (node, found, isNew) => isNew && this.#adopt(node, found));
    events.on("portRole", (port) => this.#follow(port));
    events.on("flowExpired", (node, { cookie, match }) => {
      const entry = cookie === COOKIE ? this.#entries.get(match.ethSrc as number) : undefined;
      if (entry?.host.port.node !== node || entry.host.port.portNo !== match.inPort) return;
      // IGMP is trapped ahead of the source table, and counts as a sign of life as well.
      const lives = context.clock.now() - entry.heardAt < context.settings.hostTimeout;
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
    const expected = this.#expected.get(portKey(port))?.values() ?? [];
    this.#expected.delete(portKey(port));
    for (const { mac, ipv4 } of expected) {
      if (port.role === "edge" && !this.#entries.has(mac)) this.#learn(port, mac, ipv4);
    }
  }

  /** A switch's own source table is newer than any snapshot, so it says who is there. */
  #adopt({ dpid }: Node, found: Holdings): void {
    const adopted = found.flows.flatMap(({ cookie, match: { inPort, ethSrc } }) => {
      if (cookie !== COOKIE || inPort === undefined || typeof ethSrc !== "number") return [];
      const port = portKey({ dpid, portNo: inPort });
      return [{ port, mac: ethSrc, ipv4: this.#expected.get(port)?.get(ethSrc)?.ipv4 }];
    });
    const prefix = portKey({ dpid, portNo: 0 }).slice(0, -1);
    for (const port of this.#expected.keys())
      if (port.startsWith(prefix)) this.#expected.delete(port);
    for (const host of adopted) this.#expect(host);
  }

  #expect(host: SavedHost): void {
    const hosts = this.#expected.get(host.port) ?? new Map<number, SavedHost>();
    this.#expected.set(host.port, hosts.set(host.mac, host));
  }

  #save(): SavedHost[] {
    const present = [...this.all()].map(({ port, mac, ipv4 }) => ({
      port: portKey(port),
      mac,
      ipv4,
    }));
    const expected = [...this.#expected.values()].flatMap((hosts) => [...hosts.values()]);
    return [...present, ...expected].slice(0, MAX_HOSTS);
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
