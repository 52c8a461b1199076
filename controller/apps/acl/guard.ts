import type { Match } from "../../../src/openflow/fields.js";
import type { Instructions } from "../../../src/openflow/structures.js";
import { PVST_MAC, STP_MAC } from "../../../src/packet/bpdu.js";
import { IP_ETH_TYPE } from "../../../src/packet/ip.js";
import { LLDP_ETH_TYPE } from "../../../src/packet/lldp.js";
import type { FlowRule } from "../../flows/rules.js";
import { GROUP_BIT, Meta } from "../../pipeline/ids.js";
import type { Pipeline } from "../../pipeline/pipeline.js";
import { flow, Table } from "../../pipeline/tables.js";

/** 01:80:c2:00:00:0x, which no bridge forwards: pause, LACP, LLDP. */
const BRIDGE_GROUP = { value: STP_MAC, mask: 0xfffffffffff0 };

/** Above all of the igmp app's flows in the snoop table, so that nothing forbidden is relayed. */
export const GuardRank = {
  /** And one more for each of the operator's decisions. */
  decision: 1_000,
  bridgeGroup: 20_000,
  bpdu: 20_001,
  forbidden: 20_100,
  block: 20_200,
};

/** The flows that drop what no host may send. */
export function guardFlows(pipeline: Pipeline, dropIpv6: boolean): FlowRule[] {
  const guard = (rank: number, match: Match, instructions: Instructions = {}): FlowRule =>
    flow("all", Table.snoop, rank, { metadata: Meta.fromLink(false), ...match }, instructions);
  const forbidden: Match[] = [
    { ethType: LLDP_ETH_TYPE },
    { ethSrc: GROUP_BIT },
    ...(dropIpv6 ? [{ ethType: IP_ETH_TYPE[6] }] : []),
  ];
  return [
    ...forbidden.map((match) => guard(GuardRank.forbidden, match)),
    // To its neighbours' spanning tree, the fabric is a length of cable.
    ...[STP_MAC, PVST_MAC].map((ethDst) =>
      guard(GuardRank.bpdu, { ethDst }, pipeline.copy("vlan")),
    ),
    guard(GuardRank.bridgeGroup, { ethDst: BRIDGE_GROUP }),
  ];
}
