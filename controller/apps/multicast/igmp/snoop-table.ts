/**
 * The switches pass queries and reports on by themselves, and give us copies, so that a router keeps
 * its members while we are away. Both travel along the broadcast tree. A report is delivered to
 * routers alone, since it would stop other hosts from reporting (RFC 4541, section 2.1.1).
 *
 * OpenFlow cannot tell one IGMP message from another. So whatever comes from a known router's MAC
 * address counts as a query, and anything else as a report. We send on what that leaves out.
 */
import type { Match } from "../../../../src/openflow/fields.js";
import type { Instructions } from "../../../../src/openflow/structures.js";
import { ALL_V3_ROUTERS, IGMP_PROTOCOL } from "../../../../src/packet/igmp.js";
import { FAMILIES, IP_ETH_TYPE, type Family } from "../../../../src/packet/ip.js";
import { ALL_HOSTS } from "../../../../src/packet/membership.js";
import { ICMPV6_PROTOCOL, MldType } from "../../../../src/packet/mld.js";
import { ALL_PIM_ROUTERS, MrdType, PIM_PROTOCOL } from "../../../../src/packet/router-messages.js";
import type { FlowRule } from "../../../flows/rules.js";
import { restricts } from "../../../multicast/settings.js";
import type { FoundRules } from "../../../network/events.js";
import type { Node } from "../../../network/model.js";
import { BASE_COOKIE, GROUP_BIT, Meta, type Audience } from "../../../pipeline/ids.js";
import { flow, Priority, Table } from "../../../pipeline/tables.js";
import { tagIn, tagMatch } from "../../../pipeline/vlan-tags.js";
import type { FabricContext } from "../../context.js";
import type { Routers } from "./routers.js";

/** From the widest to the narrowest. */
const Rank = {
  trap: 200,
  report: 250,
  exception: 260,
  impostor: 280,
  query: 300,
  routersReport: 310,
  link: 400,
  linkQuery: 410,
};

const IGMP: Match = { ethDst: GROUP_BIT, ethType: IP_ETH_TYPE[4], ipProto: IGMP_PROTOCOL };
const icmpv6 = (icmpv6Type: number): Match => ({
  ethType: IP_ETH_TYPE[6],
  ipProto: ICMPV6_PROTOCOL,
  icmpv6Type,
});
const QUERIES: Record<Family, Match> = { 4: IGMP, 6: icmpv6(MldType.query) };
const REPORTS: Record<Family, Match[]> = {
  4: [IGMP],
  6: [MldType.v1Report, MldType.done, MldType.v2Report].map(icmpv6),
};
const [FROM_HOST, FROM_LINK] = [false, true].map((is) => ({ metadata: Meta.fromLink(is) }));

/** IPv4's router discovery is IGMP, and is trapped with the rest. */
const ROUTER_MESSAGES: Match[] = [
  { ethType: IP_ETH_TYPE[4], ipProto: PIM_PROTOCOL, ipv4Dst: Number(ALL_PIM_ROUTERS[4]) },
  { ethType: IP_ETH_TYPE[6], ipProto: PIM_PROTOCOL, ipv6Dst: BigInt(ALL_PIM_ROUTERS[6]) },
  ...Object.values(MrdType[6]).map(icmpv6),
];

const snoop = (
  dpid: FlowRule["dpid"],
  rank: number,
  match: Match,
  instructions: Instructions,
  stage?: number,
): FlowRule => flow(dpid, Table.snoop, rank, match, instructions, stage);

const floodTo = (audience: Audience): Instructions => ({
  metadata: Meta.audience(audience),
  goto: Table.flood,
});

export class SnoopTable {
  constructor(
    private readonly context: FabricContext,
    private readonly routers: Routers,
  ) {
    const { rules, pipeline, on } = context;
    const reports = FAMILIES.flatMap((family) => REPORTS[family]);
    rules.set("traps", [
      ...[QUERIES[6], ...reports].map((match) =>
        snoop("all", Rank.trap, { ...FROM_HOST, ...match }, pipeline.punt("membership")),
      ),
      ...ROUTER_MESSAGES.map((match) =>
        snoop("all", Rank.trap, { ...FROM_HOST, ...match }, pipeline.copy()),
      ),
      ...reports.map((match) =>
        snoop("all", Rank.link, { ...FROM_LINK, ...match }, floodTo("routers")),
      ),
      snoop("all", Priority.miss, {}, { goto: Table.source }),
    ]);
    on("routerChanged", () => rules.compute(this.#update));
    routers.onSendersChanged = () => rules.compute(this.#update);
    on("nodeConnected", (node, found, isNew) => isNew && this.#readBack(node, found));
  }

  readonly #update = (): void => {
    const flows = FAMILIES.flatMap((family) => [
      ...this.#reportFlows(family),
      ...this.#queryFlows(family),
    ]);
    this.context.rules.set("routers", flows);
  };

  #reportFlows(family: Family): FlowRule[] {
    const { multicast, pipeline } = this.context;
    const { settings, routerPorts } = multicast;
    // A switch cannot read the groups in a report, so we pass on those of a port with a join list.
    if ([...routerPorts.of(family)].length === 0 || restricts(settings.join)) return [];
    const trap = pipeline.punt("membership");
    const filtered = settings.ports.filter(({ join }) => join && restricts(join));
    return [
      ...REPORTS[family].flatMap((match) => [
        snoop("all", Rank.report, { ...FROM_HOST, ...match }, pipeline.copy("routers"), 1),
        ...filtered.map(({ dpid, portNo }) =>
          snoop(dpid, Rank.exception, { ...FROM_HOST, inPort: portNo, ...match }, trap),
        ),
      ]),
      // A general query from a stranger goes no further until we have judged it.
      ...(family === 4
        ? [
            snoop(
              "all",
              Rank.exception,
              { ...FROM_HOST, ...IGMP, ipv4Dst: Number(ALL_HOSTS[4]) },
              trap,
            ),
          ]
        : []),
    ];
  }

  #queryFlows(family: Family): FlowRule[] {
    const { multicast, pipeline } = this.context;
    return [...this.routers.senders(family)].flatMap(({ port, mac, tag }) => {
      const audience = tag !== undefined && tag === multicast.settings.vlan ? "viewers" : "vlan";
      const match = { ...QUERIES[family], ethSrc: mac, ...tagMatch(tag) };
      const own = { ...match, inPort: port.portNo };
      const itsReports = snoop(
        port.dpid,
        Rank.routersReport,
        { ...own, ipv4Dst: ALL_V3_ROUTERS },
        pipeline.punt("membership"),
      );
      return [
        snoop("all", Rank.linkQuery, { ...FROM_LINK, ...match }, floodTo(audience)),
        // The next switch would take this for the router's query, wherever it came in.
        snoop("all", Rank.impostor, { ...FROM_HOST, ...match }, pipeline.punt("membership")),
        snoop(port.dpid, Rank.query, own, pipeline.copy(audience), 1),
        ...(family === 4 ? [itsReports] : []),
      ];
    });
  }

  #readBack(node: Node, found: FoundRules): void {
    for (const { cookie, priority, match } of found.flowsIn(Table.snoop)) {
      const family = FAMILIES.find((each) => IP_ETH_TYPE[each] === match.ethType);
      if (cookie !== BASE_COOKIE || priority !== Rank.query || !family) continue;
      const sender = { mac: match.ethSrc as number, tag: tagIn(match) };
      this.context.network.whenEdge(node, match.inPort ?? 0, (port) => {
        if (port) this.routers.recall(port, family, sender);
      });
    }
  }
}
