import { IGMP_V1_RESPONSE_MS, isOtherIgmp, parseIgmp } from "../../../../src/packet/igmp.js";
import { familyOf, readIpPacket, type Family, type Ip } from "../../../../src/packet/ip.js";
import type { GroupRecord, Query, Report } from "../../../../src/packet/membership.js";
import { parseMld } from "../../../../src/packet/mld.js";
import { parseRouterMessage, PIM_PROTOCOL } from "../../../../src/packet/router-messages.js";
import { REPORT_BUDGET } from "../../../multicast/limits.js";
import {
  mayBeVersion1,
  refuse,
  vlanOf,
  type Member,
  type MemberIdentity,
} from "../../../multicast/model.js";
import { permits } from "../../../multicast/settings.js";
import {
  afterRecord,
  NOTHING,
  sizeOf,
  withTimersLowered,
} from "../../../multicast/source-filter.js";
import { lastMemberQueryTime } from "../../../multicast/timers.js";
import { edgePortsOf, type Exit, type Host, type Port } from "../../../network/model.js";
import { Table } from "../../../pipeline/tables.js";
import type { FabricContext } from "../../context.js";
import { Budgets } from "./budget.js";
import { querierAddress } from "./querier-address.js";
import type { Querier } from "./querier.js";
import { audienceOn, crossingEdits, routersFor } from "./relay-table.js";
import type { Routers } from "./routers.js";
import type { StaticReports } from "./static-reports.js";
import { tagsOf, type Tags, type Vlans } from "./vlans.js";

type Reporter = Extract<MemberIdentity, { kind: "host" }>;

/** Sending a frame to every port is dear, so a port gets ten a second passed on in the long run. */
const COST_OF_FLOOD = REPORT_BUDGET.perSecond / 10;

/** Hosts of these versions keep quiet when another reports their group (RFC 2236, section 3). */
const isSuppressible = (who: MemberIdentity): who is Reporter =>
  who.kind === "host" && who.protocol !== "IGMPv3" && who.protocol !== "MLDv2";

/** Reads the control frames that edge ports trap, and sends on those that the switches have not. */
export class Snooping {
  readonly #budgets: Budgets;

  constructor(
    private readonly context: FabricContext,
    private readonly routers: Routers,
    private readonly vlans: Vlans,
    private readonly querier: Querier,
    private readonly staticReports: StaticReports,
  ) {
    this.#budgets = new Budgets(context.clock);
    context.on("punt", (reason, host, { data, tableId }) => {
      // Only the source table makes copies.
      if (reason === "membership") this.#receive(host, data, tableId === Table.source);
    });
  }

  #receive(host: Host, frame: Uint8Array, isCopy: boolean): void {
    const { context, routers } = this;
    if (this.#budgets.isSpent(host.port)) {
      this.querier.askSlowly(host.port);
      return refuse(context, "membershipStorm", host.port, "a port sends too much IGMP or MLD");
    }
    const message = parseIgmp(frame) ?? parseMld(frame);
    if (message?.type === "query") return this.#query(host, message, frame, isCopy);
    if (message) return this.#report(host, message, frame, isCopy);

    const [hello, isOther] = [parseRouterMessage(frame), isOtherIgmp(frame)];
    // RFC 4541, section 2.1.1: IGMP of unknown types is flooded. The switches took it for a report,
    // or for a query if it came from a router.
    if (isOther && !(isCopy && routers.isSender(host, 4))) {
      const served = (exit: Exit): boolean => isCopy && context.multicast.routerPorts.has(exit, 4);
      this.#toHosts(host, frame, 4, (exit) => exit.vlan === host.vlan && !served(exit));
    }
    if (hello) {
      this.#budgets.spend(host.port, routers.isSender(host, hello.family) ? 1 : COST_OF_FLOOD);
      routers.heardHello(host, frame, hello);
    } else if (!isOther && readIpPacket(frame)?.protocol !== PIM_PROTOCOL) {
      context.refusals.add("malformedMembership");
    }
  }

  #query(host: Host, query: Query, frame: Uint8Array, isCopy: boolean): void {
    const { members, routerPorts } = this.context.multicast;
    const { group } = query;
    const family = familyOf(query.from);
    const wasFlooded = isCopy && this.routers.isSender(host, family);
    // It is a snooping switch's that does not stand for election, or one of ours that has come round.
    if (query.from === 0 || this.#isOurs(host, query)) return;
    const isFromRouter =
      group === undefined
        ? this.routers.heardQuery(host, frame, query)
        : routerPorts.has(host, family);
    if (!isFromRouter) return;
    this.#budgets.spend(host.port, this.staticReports.answer(query, host.vlan));
    if (wasFlooded) return;
    if (group === undefined) return this.#toHosts(host, frame, family, () => true);
    const ports = new Set(members.portsOf(group));
    this.#toHosts(host, frame, family, (exit) =>
      routerPorts.has(exit, family) ? !isCopy : ports.has(exit.port),
    );
  }

  /** Another fabric may query from the same IP address, but not from the MAC address of our ports. */
  #isOurs({ mac, port: entry }: Host, { from }: Query): boolean {
    const { multicast, network } = this.context;
    if (from !== querierAddress(multicast.settings, familyOf(from))) return false;
    const ports = [...network.nodes.values()].flatMap(edgePortsOf);
    this.#budgets.spend(entry, Math.ceil(ports.length / 100));
    return ports.some((port) => port.mac === mac);
  }

  #report(host: Host, { protocol, records }: Report, frame: Uint8Array, isCopy: boolean): void {
    const { multicast, pipeline } = this.context;
    const { port, mac, vlan } = host;
    const who: Reporter = { kind: "host", mac, tags: tagsOf(frame), protocol };
    this.#budgets.spend(port, records.length);
    for (const record of records)
      if (!multicast.isFlooded(record.group)) this.#record(port, who, record);
    const group = records.find((it) => permits(multicast.policyOf(port).join, it.group))?.group;
    if (group === undefined) return;
    const family = familyOf(group);
    if (!isCopy) {
      const exits = routersFor(multicast, family, vlan).filter((exit) => this.#reaches(host, exit));
      this.#budgets.spend(port, exits.length);
      pipeline.send(frame, exits, crossingEdits(family, vlan, "report"));
    } else if (family === 4 && isSuppressible(who) && this.routers.isSender(host, family)) {
      // The switches have flooded a router's own report as a query, which silences other members.
      for (const other of multicast.members.of(group)) {
        if (other.port === port || !isSuppressible(other.who)) continue;
        this.#budgets.spend(port, REPORT_BUDGET.costOfChange);
        this.querier.askGroup(other.port, group, other.who.tags);
      }
    }
  }

  #record(port: Port, who: Reporter, record: GroupRecord): void {
    const { members } = this.context.multicast;
    const { group, type, sources } = record;
    const vlan = vlanOf(who);
    const now = this.context.clock.now();
    const lowered = (member: MemberIdentity): number =>
      now + lastMemberQueryTime(mayBeVersion1(member));
    const slack = who.protocol === "IGMPv1" ? IGMP_V1_RESPONSE_MS : 0;
    const renewed = now + this.routers.membershipInterval(familyOf(group), vlan) + slack;
    const before = members.get(group, port, who)?.filter ?? NOTHING;
    const filter = afterRecord(before, record, { renewed, lowered: lowered(who) });
    const changed = members.set(group, port, who, filter, `${who.protocol} report`);
    const stays = members.get(group, port, who) !== undefined;
    if (stays) this.vlans.note(port, who.tags);

    const presumed = members.get(group, port, { kind: "presumed", vlan });
    if (presumed) members.remove(presumed, "a host has answered");
    const left = (changed || presumed !== undefined) && !stays;
    const asks = left || (type === "toInclude" && stays && sizeOf(filter) > sources.length);
    if (asks) this.querier.askGroup(port, group, who.tags);
    if (isSuppressible(who) && (stays || left)) {
      // A report speaks for those who heard it. After a leave, they have to speak for themselves.
      for (const other of this.#suppressible(group, port, who.tags)) {
        const theirs = stays ? filter : withTimersLowered(other.filter, lowered(other.who));
        members.set(group, port, other.who, theirs, `${who.protocol} report`);
      }
    }
    const cost = sizeOf(before) + sources.length;
    this.#budgets.spend(port, changed || asks ? cost + REPORT_BUDGET.costOfChange : cost);
  }

  #suppressible(group: Ip, port: Port, tags: Tags): Member[] {
    const members = [...this.context.multicast.members.at(group, port)];
    this.#budgets.spend(port, members.length);
    return members.filter(({ who }) => isSuppressible(who) && who.tags === tags);
  }

  /** Sends a frame to those of the places that a query from `sender` is for. */
  #toHosts(sender: Host, frame: Uint8Array, family: Family, isFor: (exit: Exit) => boolean): void {
    const { network, multicast, pipeline } = this.context;
    const exits = network
      .pathsFrom(sender.port.node)
      .nodes.flatMap((node) => audienceOn(node, multicast, this.vlans, family, sender.vlan))
      .filter((exit) => this.#reaches(sender, exit) && isFor(exit));
    this.#budgets.spend(sender.port, COST_OF_FLOOD);
    pipeline.send(frame, exits, crossingEdits(family, sender.vlan, "query"));
  }

  /** Whether a frame from `sender` could get there, and would not be going back. */
  #reaches(sender: Host, { port, vlan }: Exit): boolean {
    const goesBack = port === sender.port && vlan === sender.vlan;
    return !goesBack && this.context.network.pathsFrom(sender.port.node).reaches(port.node);
  }
}
