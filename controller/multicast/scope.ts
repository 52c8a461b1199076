/** Which groups get trees and which are flooded, and the flows for a stream that has no tree yet. */
import type { Match } from "../../src/openflow/fields.js";
import { IP_ETH_TYPE, parsePrefix, type Family, type Prefix } from "../../src/packet/ip.js";
import type { FlowRule } from "../flows/rules.js";
import { Meta } from "../pipeline/ids.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import { flow, Priority, Table } from "../pipeline/tables.js";

export const ALL_GROUPS: Record<Family, Prefix> = {
  4: parsePrefix("224.0.0.0/4"),
  6: parsePrefix("ff00::/8"),
};

const SOLICITED_NODES = "ff02::1:ff00:0/104";
/** What IGMP, MLD and neighbour discovery need. */
const ESSENTIAL = ["224.0.0.1", "224.0.0.2", "224.0.0.22", "ff02::1", "ff02::2", "ff02::16"];
/** Local protocols, such as mDNS and OSPF, whose users need not join (RFC 4541, section 2.1.2). */
const LINK_LOCAL = ["224.0.0.0/24", "ff02::/120", "ff02::1:0/120"];

export function floodedGroups(snoopLinkLocal: boolean): Prefix[] {
  return [...(snoopLinkLocal ? ESSENTIAL : LINK_LOCAL), SOLICITED_NODES].map(parsePrefix);
}

export function destinedFor(prefix: Prefix): Match {
  // A wider prefix, such as 0.0.0.0/0, stands for the groups within it.
  const { family } = prefix;
  const { value, mask } = prefix.mask < ALL_GROUPS[family].mask ? ALL_GROUPS[family] : prefix;
  const ethType = IP_ETH_TYPE[family];
  if (family === 6) return { ethType, ipv6Dst: { value, mask } };
  return { ethType, ipv4Dst: { value: Number(value), mask: Number(mask) } };
}

export function scopeFlows(pipeline: Pipeline): FlowRule[] {
  const withoutTree = Object.values(ALL_GROUPS).map(destinedFor);
  return [
    flow("all", Table.multicast, Priority.miss, {}, { goto: Table.flood }),
    ...withoutTree.flatMap((match) => [
      flow(
        "all",
        Table.multicast,
        Priority.specific,
        { metadata: Meta.fromLink(false), ...match },
        pipeline.punt("newSource"),
      ),
      flow("all", Table.multicast, Priority.general, match, {}),
    ]),
  ];
}
