import { VLAN_PRESENT } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import { ARP_ETH_TYPE, payloadOf, senderIpv4 } from "../../src/packet/sender.js";
import { vidOf } from "../../src/packet/vlan.js";
import type { Timer } from "../../src/time/clock.js";
import { TokenBucket } from "../../src/time/token-bucket.js";
import { hasExpired, type Packet } from "../core/switch.js";
import { flowSeconds, type FlowRule } from "../flows/rules.js";
import type { FoundRules } from "../network/events.js";
import type { Hosts } from "../network/hosts.js";
import {
  carries,
  hostKey,
  portKey,
  UNTAGGED,
  untaggedVlanOf,
  type Exit,
  type Host,
  type Node,
  type Port,
} from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import { punt, TO_CONTROLLER } from "./base-flows.js";
import type { PipelineContext, PipelineSettings } from "./events.js";
import { CookieKind, cookieOf, Meta } from "./ids.js";
import type { PendingPacketQueues, PendingPackets } from "./pending-packets.js";
import { flow, Priority, Table } from "./tables.js";
import { tagIn, tagMatch } from "./vlan-tags.js";

const COOKIE = cookieOf(CookieKind.host);
/** Last of all, so that whoever answers a host finds a complete route to it. */
const STAGE = 2;
/** No meter can limit copies without dropping the originals, so the watch pauses past this rate. */
const ARP_COPIES = { perSecond: 1, burst: 10, pauseMs: 10_000 };

const TO_DECISIONS = { goto: Table.decisions };
const UNTAGGED_TO_DECISIONS = { metadata: Meta.untagged(true), goto: Table.decisions };
const FROM_LINK = { metadata: Meta.fromLink(true) };

const COMMON_FLOWS = [
  flow("all", Table.source, Priority.miss, {}, punt("unknownHost")),
  flow("all", Table.source, Priority.general, FROM_LINK, TO_DECISIONS),
  ...[undefined, 0].map((tag) =>
    flow(
      "all",
      Table.source,
      Priority.specific,
      { ...FROM_LINK, ...tagMatch(tag) },
      UNTAGGED_TO_DECISIONS,
    ),
  ),
];

interface Entry {
  pending: PendingPackets;
  /** When a frame of its last reached the controller. */
  heardAt: number;
  /** Passes its priority-tagged frames, once it has sent one while in no VLAN. */
  prioritised?: FlowRule;
  /** Passes ARP from the address that we know. Any other is copied to us. */
  passing?: FlowRule;
  copies?: TokenBucket;
  /** Runs while no ARP is copied, because too much was. */
  pause?: Timer;
}

/** What an earlier run's flows say of a host. */
interface FoundHost {
  mac: number;
  tag: number | undefined;
  prioritised?: boolean;
  ipv4?: number;
}

const keyOf = ({ mac, vlan, port }: Host): string => `${hostKey(mac, vlan)}/${portKey(port)}`;

/**
 * A flow for each known host keeps its frames away from the controller, and ages it out. Two more
 * follow its IPv4 address: one passes ARP from the address that we know, and one copies the rest.
 */
export class SourceTable {
  readonly #entries = new Map<Host, Entry>();
  readonly #hosts: Hosts;

  constructor(
    private readonly context: PipelineContext,
    private readonly settings: PipelineSettings,
    private readonly network: NetworkLayer,
    private readonly queues: PendingPacketQueues,
  ) {
    const { on, rules } = context;
    this.#hosts = network.hosts;
    rules.set("sources", COMMON_FLOWS);
    on("nodeConnected", (node, found, isNew) => isNew && this.#adopt(node, found));
    on("hostAdded", (host) => this.#add(host));
    on("hostRemoved", (host) => {
      this.#entries.get(host)?.pause?.cancel();
      this.#entries.delete(host);
      for (const kind of ["host", "priority", "address"]) rules.delete(`${kind}/${keyOf(host)}`);
    });
    on("flowRemoved", ({ dpid }, removed) => {
      const { cookie, priority, match } = removed;
      if (cookie !== COOKIE || priority !== Priority.general || !hasExpired(removed)) return;
      const port = network.graph.port({ dpid, portNo: match.inPort as number });
      const vlan = tagIn(match) ?? UNTAGGED;
      const host =
        port && tagIn(match) !== 0 && this.#hosts.at({ port, vlan }, match.ethSrc as number);
      if (host) this.#expired(host);
    });
  }

  /** Learns the sender of a frame from an edge port. Undefined if it may not be there. */
  observe(place: Exit, { ethSrc, data, tableId }: Packet): Host | undefined {
    const ipv4 = senderIpv4(data);
    const host = this.#hosts.learn(place, ethSrc, ipv4);
    const entry = host && this.#entries.get(host);
    if (!entry) return undefined;
    entry.heardAt = this.context.clock.now();
    if (vidOf(data) === 0 && !this.#isLive(entry.prioritised)) this.#admitPrioritised(host, entry);
    // A router's IP packets carry other hosts' addresses, so only ARP changes a known one.
    const isArp = payloadOf(data).ethType === ARP_ETH_TYPE;
    const changed = ipv4 !== undefined && ipv4 !== host.ipv4 && (isArp || host.ipv4 === undefined);
    const isCopy = isArp && tableId === Table.source;
    if (changed) this.#hosts.setAddress(host, ipv4);
    if (entry.pause) return host;
    if (isCopy && !this.#affordsCopy(entry)) this.#pauseWatch(host, entry);
    else if (changed || isCopy) this.#watch(host, entry, host.ipv4);
    return host;
  }

  /** Sends on a frame that missed the table, once its sender's rules are in place. */
  forward(host: Host, frame: Uint8Array): void {
    this.#entries.get(host)?.pending.forward(host.port, frame);
  }

  #add(host: Host): void {
    const entry = { pending: this.queues.open(), heardAt: this.context.clock.now() };
    this.#entries.set(host, entry);
    this.#admit(host);
    this.#watch(host, entry, host.ipv4);
  }

  #admit(host: Host): void {
    const rule = hostFlow(host, Priority.general, {}, this.settings.hostTimeout);
    this.context.rules.set(`host/${keyOf(host)}`, [rule]);
  }

  #admitPrioritised(host: Host, entry: Entry): void {
    entry.prioritised = hostFlow(
      host,
      Priority.general,
      tagMatch(0),
      this.settings.hostTimeout / 2,
    );
    entry.pending = this.queues.open();
    this.context.rules.set(`priority/${keyOf(host)}`, [entry.prioritised]);
  }

  #isLive(rule: FlowRule | undefined): boolean {
    return (
      rule !== undefined && this.context.rules.stateOf(rule, rule.dpid as bigint) !== "expired"
    );
  }

  #expired(host: Host): void {
    const { heardAt = -Infinity, passing, prioritised } = this.#entries.get(host) ?? {};
    // Its other flows time out in half the time, so they are gone by now unless they are in use.
    const heard = this.context.clock.now() - heardAt < this.settings.hostTimeout;
    if (heard || this.#isLive(passing) || this.#isLive(prioritised)) this.#admit(host);
    else this.#hosts.forget(host, "has gone quiet");
  }

  #watch(host: Host, entry: Entry, passed: number | undefined): void {
    const arp = { ethType: ARP_ETH_TYPE };
    const copying = hostFlow(host, Priority.specific, arp);
    copying.instructions = { apply: TO_CONTROLLER, ...copying.instructions };
    entry.pause = undefined;
    entry.passing = passed
      ? hostFlow(
          host,
          Priority.exception,
          { arpSpa: passed, ...arp },
          this.settings.hostTimeout / 2,
        )
      : undefined;
    this.context.rules.set(
      `address/${keyOf(host)}`,
      entry.passing ? [copying, entry.passing] : [copying],
    );
  }

  #pauseWatch(host: Host, entry: Entry): void {
    const { rules, clock } = this.context;
    rules.delete(`address/${keyOf(host)}`);
    entry.passing = undefined;
    entry.pause = clock.after(ARP_COPIES.pauseMs, () => this.#watch(host, entry, host.ipv4));
  }

  #affordsCopy(entry: Entry): boolean {
    const now = this.context.clock.now();
    entry.copies ??= new TokenBucket(ARP_COPIES.perSecond / 1000, ARP_COPIES.burst, now);
    entry.copies.refill({ now });
    return entry.copies.tokens >= 1 && --entry.copies.tokens >= 0;
  }

  /** A switch's own table is newer than any snapshot, so it says who is there. */
  #adopt(node: Node, found: FoundRules): void {
    const ports = new Map<number, Map<string, FoundHost>>();
    for (const { cookie, match } of found.flowsIn(Table.source)) {
      const { inPort, ethSrc: mac, arpSpa } = match;
      if (cookie !== COOKIE || inPort === undefined || typeof mac !== "number") continue;
      const tag = tagIn(match);
      const key = hostKey(mac, tag ?? UNTAGGED);
      const hosts = ports.get(inPort) ?? new Map<string, FoundHost>();
      const host = hosts.get(key) ?? { mac, tag };
      ports.set(inPort, hosts.set(key, host));
      host.prioritised ||= tag === 0;
      if (typeof arpSpa === "number") host.ipv4 = arpSpa;
    }
    for (const [portNo, hosts] of ports) {
      this.network.restart.whenEdge(node, portNo, (port) => {
        if (port) for (const host of hosts.values()) this.#restore(port, host);
      });
    }
  }

  /** Its flows are made as they were found, so that a restart changes no rule. */
  #restore(port: Port, { mac, tag, prioritised, ipv4 }: FoundHost): void {
    const vlan = tag || untaggedVlanOf(port);
    if (vlan === undefined || !carries(port, vlan)) return;
    const saved = this.#hosts.savedAddress(port, mac, tag ?? UNTAGGED);
    const host = this.#hosts.restore({ port, vlan }, mac, ipv4 ?? saved);
    const entry = host && this.#entries.get(host);
    if (!entry) return;
    this.#watch(host, entry, ipv4);
    if (prioritised && vlan === UNTAGGED) this.#admitPrioritised(host, entry);
  }
}

/** `timeout` is in milliseconds of idleness. */
export function hostFlow(
  { mac, vlan, port }: Host,
  priority: number,
  more: Match,
  timeout?: number,
): FlowRule {
  const vlanVid = vlan === UNTAGGED ? 0 : VLAN_PRESENT | vlan;
  return {
    dpid: port.dpid,
    tableId: Table.source,
    priority,
    match: { inPort: port.portNo, ethSrc: mac, vlanVid, ...more },
    instructions: vlan === UNTAGGED ? UNTAGGED_TO_DECISIONS : TO_DECISIONS,
    cookie: COOKIE,
    idleTimeout: timeout === undefined ? 0 : flowSeconds(timeout),
    stage: STAGE,
  };
}
