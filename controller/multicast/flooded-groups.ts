/** The flows that flood groups without a tree, as far as each port's `send` list lets them. */
import type { Match } from "../../src/openflow/fields.js";
import type { Instructions } from "../../src/openflow/structures.js";
import { parsePrefix, type Prefix } from "../../src/packet/ip.js";
import { ICMPV6_PROTOCOL } from "../../src/packet/mld.js";
import type { FlowRule } from "../flows/rules.js";
import { Meta } from "../pipeline/ids.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import { flow, Priority, Table } from "../pipeline/tables.js";
import { ALL_GROUPS, destinedFor } from "./scope.js";
import { restricts, type AccessList, type MulticastSettings } from "./settings.js";

/**
 * All are below a tree's flows. A denied stream goes to the controller once, and then has a tree
 * that drops it. Each list takes its rank and the two above.
 */
const Rank = {
  flooded: Priority.specific + 10,
  everyPort: Priority.specific + 20,
  onePort: Priority.specific + 30,
};

const FLOOD = { goto: Table.flood };
const UDP = 17;

/** What a network's own machinery sends, with the groups that it goes to. `allow` need not list these. */
const CONTROL_PROTOCOLS: [groups: string, match: Match][] = [
  // EIGRP, OSPF, PIM and VRRP.
  ...["224.0.0.0/24", "ff02::/120"].flatMap((groups) =>
    [88, 89, 103, 112].map((ipProto): [string, Match] => [groups, { ipProto }]),
  ),
  // RIP, RIPng, HSRP twice, and DHCPv6.
  ["224.0.0.9", { ipProto: UDP, udpDst: 520 }],
  ["ff02::9", { ipProto: UDP, udpDst: 521 }],
  ["224.0.0.0/24", { ipProto: UDP, udpDst: 1985 }],
  ["ff02::66", { ipProto: UDP, udpDst: 2029 }],
  ["ff02::1:2", { ipProto: UDP, udpDst: 547 }],
];

/** The groups that are in both lists. Two prefixes either nest or are apart. */
function within(prefixes: readonly Prefix[], others: readonly Prefix[]): Prefix[] {
  return prefixes.flatMap((a) =>
    others
      .filter((b) => a.family === b.family && ((a.value ^ b.value) & a.mask & b.mask) === 0n)
      .map((b) => (a.mask > b.mask ? a : b)),
  );
}

export function floodedGroupFlows(
  flooded: readonly Prefix[],
  { send, ports }: MulticastSettings,
  pipeline: Pipeline,
): FlowRule[] {
  const refuse = pipeline.punt("newSource");
  const listFlows = (
    dpid: FlowRule["dpid"],
    from: Match,
    rank: number,
    list: AccessList,
  ): FlowRule[] => {
    const sort = (
      step: number,
      groups: readonly Prefix[],
      instructions: Instructions,
      more?: Match,
    ): FlowRule[] =>
      within(groups, flooded).map((prefix) => {
        const match = { ...from, ...destinedFor(prefix), ...more };
        return flow(dpid, Table.multicast, rank + step, match, instructions);
      });
    const { allow, deny = [] } = list;
    const control = allow ? CONTROL_PROTOCOLS : [];
    return [
      ...sort(0, Object.values(ALL_GROUPS), allow ? refuse : FLOOD),
      ...sort(1, allow ?? [], FLOOD),
      ...control.flatMap(([groups, match]) => sort(1, [parsePrefix(groups)], FLOOD, match)),
      ...sort(2, deny, refuse),
    ];
  };
  const lists = [
    ...(restricts(send)
      ? listFlows("all", { metadata: Meta.fromLink(false) }, Rank.everyPort, send)
      : []),
    ...ports.flatMap(({ dpid, portNo: inPort, send: own }) =>
      own ? listFlows(dpid, { metadata: Meta.fromLink(false), inPort }, Rank.onePort, own) : [],
    ),
  ];
  // No list stops neighbour discovery, without which IPv6 unicast would stop too.
  const discovery = lists.length === 0 ? [] : within([parsePrefix("ff02::/16")], flooded);
  return [
    ...flooded.map((groups) =>
      flow("all", Table.multicast, Rank.flooded, destinedFor(groups), FLOOD),
    ),
    ...lists,
    ...discovery.map((groups) => {
      const match = { ...destinedFor(groups), ipProto: ICMPV6_PROTOCOL };
      return flow("all", Table.multicast, Priority.probe, match, FLOOD);
    }),
  ];
}
