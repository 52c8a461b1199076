import { Multimap } from "../../../src/collections/multimap.js";
import type { Match } from "../../../src/openflow/fields.js";
import { IGMP_PROTOCOL } from "../../../src/packet/igmp.js";
import { IP_ETH_TYPE } from "../../../src/packet/ip.js";
import { ICMPV6_PROTOCOL, MldType } from "../../../src/packet/mld.js";
import type { FlowRule } from "../../flows/rules.js";
import { GROUP_BIT, Meta } from "../../pipeline/ids.js";
import type { Pipeline } from "../../pipeline/pipeline.js";
import { flow, Table } from "../../pipeline/tables.js";
import { DEFAULT_PRIORITY, type Decision } from "./decision.js";
import { GuardRank } from "./guard.js";

const MESSAGES: Match[] = [
  { ethType: IP_ETH_TYPE[4], ipProto: IGMP_PROTOCOL },
  ...Object.values(MldType).map((icmpv6Type) => ({
    ethType: IP_ETH_TYPE[6],
    ipProto: ICMPV6_PROTOCOL,
    icmpv6Type,
  })),
];

const FIELDS = ["ethType", "ipProto", "icmpv6Type"] as const;

const names = ({ match }: Decision, message: Match): boolean =>
  FIELDS.every((field) => match[field] === message[field]);
const covers = ({ match }: Decision, message: Match): boolean =>
  FIELDS.every((field) => match[field] === undefined || match[field] === message[field]);

/**
 * IGMP and MLD are trapped before the decisions table, so that a broad drop does not stop joins. A drop
 * that names them is repeated ahead of the traps, and so is each higher decision that excepts from it.
 */
export function membershipFlows(
  policy: readonly Decision[],
  pipeline: Pipeline,
): Multimap<Decision, FlowRule> {
  const flows = new Multimap<Decision, FlowRule>();
  const priorityOf = ({ priority = DEFAULT_PRIORITY }: Decision): number => priority;
  const rising = policy.toSorted((a, b) => priorityOf(a) - priorityOf(b));
  for (const message of MESSAGES) {
    let isDropped = false;
    for (const [n, decision] of rising.entries()) {
      const drops = decision.action === "drop";
      if (drops ? !names(decision, message) : !isDropped || !covers(decision, message)) continue;
      isDropped = true;
      const fromHost = { metadata: Meta.fromLink(false), ethDst: GROUP_BIT };
      const match = { ...fromHost, ...decision.match, ...message };
      const instructions = drops ? {} : pipeline.punt("membership");
      const rank = GuardRank.decision + n;
      flows.add(decision, flow(decision.dpid ?? "all", Table.snoop, rank, match, instructions));
    }
  }
  return flows;
}
