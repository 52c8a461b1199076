/** Which groups get trees and which are flooded, and the flows that sort frames accordingly. */
import type { Match } from "../../../src/openflow/fields.js";
import { IGMP_PROTOCOL } from "../../../src/packet/igmp.js";
import { IP_ETH_TYPE, parsePrefix, type Family, type Prefix } from "../../../src/packet/ip.js";
import { ICMPV6_PROTOCOL, MldType } from "../../../src/packet/mld.js";
import type { FlowRule } from "../../core/rules.js";
import { Meta, Priority, Table } from "../fabric/pipeline.js";
import { flow, punt } from "../fabric/plumbing.js";

export const ALL_GROUPS: Record<Family, Prefix> = {
  4: parsePrefix("224.0.0.0/4"),
  6: parsePrefix("ff00::/8"),
};

const SOLICITED_NODES = "ff02::1:ff00:0/104";
/** What IGMP, MLD and neighbour discovery need. */
const ESSENTIAL = ["224.0.0.1", "224.0.0.2", "224.0.0.22", "ff02::1", "ff02::2", "ff02::16"];
/** The blocks of local protocols, such as mDNS, OSPF and DHCPv6, whose users need not join. */
const LINK_LOCAL = ["224.0.0.0/24", "ff02::/120", "ff02::1:0/120"];

export function floodedGroups(snoopLinkLocal: boolean): Prefix[] {
  return [...(snoopLinkLocal ? ESSENTIAL : LINK_LOCAL), SOLICITED_NODES].map(parsePrefix);
}

const mld = (icmpv6Type: number): Match => ({
  ethType: IP_ETH_TYPE[6],
  ipProto: ICMPV6_PROTOCOL,
  icmpv6Type,
});

/** OpenFlow cannot tell one IGMP message from another. */
export const QUERIES: Record<Family, Match> = {
  4: { ethType: IP_ETH_TYPE[4], ipProto: IGMP_PROTOCOL },
  6: mld(MldType.query),
};

function destinedFor({ family, value, mask }: Prefix): Match {
  const ethType = IP_ETH_TYPE[family];
  if (family === 6) return { ethType, ipv6Dst: { value, mask } };
  return { ethType, ipv4Dst: { value: Number(value), mask: Number(mask) } };
}

export function sortingFlows(flooded: readonly Prefix[]): FlowRule[] {
  const traps = [QUERIES[4], ...Object.values(MldType).map(mld)];
  const withoutTree = Object.values(ALL_GROUPS).map(destinedFor);
  return [
    ...traps.map((match) => flow("all", Table.snoop, Priority.specific, match, punt("membership"))),
    ...flooded.map((groups) =>
      flow("all", Table.multicast, Priority.override, destinedFor(groups), { goto: Table.flood }),
    ),
    ...withoutTree.flatMap((match) => [
      flow(
        "all",
        Table.multicast,
        Priority.specific,
        { metadata: Meta.fromLink(false), ...match },
        punt("newSource"),
      ),
      flow("all", Table.multicast, Priority.general, match, {}),
    ]),
  ];
}
