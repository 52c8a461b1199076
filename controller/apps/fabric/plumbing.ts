/** The flows that do not depend on hosts or paths: table misses, guards, traps and their meters. */
import { output, setField } from "../../../src/openflow/builders.js";
import { FlowFlag, MeterFlag, PortNumber } from "../../../src/openflow/constants.js";
import type { Match } from "../../../src/openflow/fields.js";
import type { Flow, Instructions } from "../../../src/openflow/structures.js";
import { LLDP_ETH_TYPE, LLDP_MAC } from "../../../src/packet/lldp.js";
import { modOf } from "../../core/rollout.js";
import type { FlowRule, MeterRule, Rule } from "../../core/rules.js";
import type { FabricContext } from "./context.js";
import type { Graph } from "./graph.js";
import { portKey, type Node, type Port } from "./model.js";
import {
  allOf,
  ANY_DETOUR_TAG,
  DetourTag,
  GROUP_BIT,
  Meta,
  PLUMBING,
  Priority,
  Table,
  type PuntReason,
} from "./pipeline.js";
import type { FabricSettings } from "./settings.js";

/** 01:80:c2:00:00:0x, which no bridge forwards: spanning tree, pause, LACP, LLDP. */
const BRIDGE_GROUP = { value: 0x0180c2000000, mask: 0xfffffffffff0 };
const CISCO_PVST_MAC = 0x01000ccccccd;
const TO_CONTROLLER = [output(PortNumber.controller)];
const SWITCH_METER = 1;

export function flow(
  dpid: FlowRule["dpid"],
  tableId: number,
  priority: number,
  match: Match,
  instructions: Instructions,
): FlowRule {
  return { dpid, tableId, priority, match, instructions, cookie: PLUMBING };
}

/** Instructions that send a frame from a host to the controller, through the meters. */
export function punt(reason: PuntReason): Instructions {
  return { metadata: Meta.punt(reason), goto: Table.portPunt };
}

// If anyone empties a switch, this flow's removal tells the controller to read it again.
const probeTrap: FlowRule = {
  ...flow("all", Table.ingress, Priority.probe, { ethDst: LLDP_MAC }, { apply: TO_CONTROLLER }),
  flags: FlowFlag.sendFlowRemoved,
};

export function installPlumbing({ rules, events, settings }: FabricContext, graph: Graph): void {
  rules.set("plumbing", commonFlows(settings));
  events.on("switchRead", (node, found) => {
    rules.set(`switch/${node.dpid}`, switchRules(node, settings));
    // Discovery has to work even while the reconciler is paused.
    const isTrap = ({ cookie, priority }: Flow): boolean =>
      cookie === PLUMBING && priority === Priority.probe;
    if (!found.flows.some(isTrap)) node.session?.send(modOf("add", probeTrap));
  });
  events.on("portRole", (port) => rules.set(`port/${portKey(port)}`, portRules(port, settings)));
  events.on("topologyChanged", ({ removedNodes }) => {
    for (const { dpid } of removedNodes) if (!graph.nodes.has(dpid)) rules.delete(`switch/${dpid}`);
  });
}

function commonFlows({ dropIpv6 }: FabricSettings): FlowRule[] {
  const miss = (tableId: number, instructions: Instructions): FlowRule =>
    flow("all", tableId, Priority.miss, {}, instructions);
  const forbidden: Match[] = [
    { ethDst: BRIDGE_GROUP },
    { ethDst: CISCO_PVST_MAC },
    { ethType: LLDP_ETH_TYPE },
    { ethSrc: GROUP_BIT },
    ...(dropIpv6 ? [{ ethType: 0x86dd }] : []),
  ];
  const lowerPriority = { apply: [setField("vlanPcp", DetourTag.priority - 1)], goto: Table.snoop };
  return [
    probeTrap,
    // A tag of a detour that no longer exists.
    flow("all", Table.ingress, Priority.specific, ANY_DETOUR_TAG, {}),
    ...forbidden.map((match) => flow("all", Table.guard, Priority.specific, match, {})),
    flow("all", Table.guard, Priority.general, ANY_DETOUR_TAG, lowerPriority),
    miss(Table.guard, { goto: Table.snoop }),
    miss(Table.snoop, { goto: Table.source }),
    miss(Table.source, punt("unknownHost")),
    miss(Table.policy, { goto: Table.destination }),
    flow(
      "all",
      Table.destination,
      Priority.specific,
      { ethDst: GROUP_BIT },
      { goto: Table.multicast },
    ),
    miss(Table.multicast, { goto: Table.flood }),
  ];
}

/** A meter and the instruction that uses it, or neither on a switch that has too few. */
function metered(node: Node, meterId: number, rate: number): [MeterRule[], Instructions] {
  if (meterId > node.maxMeters) return [[], {}];
  const flags = MeterFlag.pktps | MeterFlag.burst | MeterFlag.stats;
  const bands = [{ type: "drop", rate, burstSize: rate } as const];
  return [[{ dpid: node.dpid, meterId, flags, bands }], { meter: meterId }];
}

function switchRules(node: Node, { packetInRate }: FabricSettings): Rule[] {
  const [meters, limit] = metered(node, SWITCH_METER, packetInRate.switch);
  const instructions = { ...limit, apply: TO_CONTROLLER };
  return [...meters, flow(node.dpid, Table.switchPunt, Priority.miss, {}, instructions)];
}

function portRules(port: Port, settings: FabricSettings): Rule[] {
  if (port.role === "edge") return edgeRules(port, settings);
  if (port.role !== "link") return [];
  const instructions = { metadata: cameBy(port, false), goto: Table.policy };
  return [flow(port.dpid, Table.ingress, Priority.general, { inPort: port.portNo }, instructions)];
}

/** The metadata of a frame that came by the link on `port`, or round it. */
export function cameBy(port: Port, detoured: boolean): { value: bigint; mask: bigint } {
  return allOf(Meta.fromLink(true), Meta.detoured(detoured), Meta.link(port.slot));
}

function edgeRules({ node, dpid, portNo: inPort, slot }: Port, settings: FabricSettings): Rule[] {
  const rates = settings.packetInRate;
  const [dataMeters, dataLimit] = metered(node, 2 * slot, rates.port);
  const [controlMeters, controlLimit] = metered(node, 2 * slot + 1, rates.membership);
  const trap = { ...controlLimit, apply: TO_CONTROLLER };
  return [
    ...dataMeters,
    ...controlMeters,
    flow(dpid, Table.ingress, Priority.meteredProbe, { inPort, ethDst: LLDP_MAC }, trap),
    flow(dpid, Table.ingress, Priority.override, { inPort }, { goto: Table.guard }),
    flow(
      dpid,
      Table.portPunt,
      Priority.specific,
      { inPort, metadata: Meta.punt("membership") },
      trap,
    ),
    flow(
      dpid,
      Table.portPunt,
      Priority.general,
      { inPort },
      { ...dataLimit, goto: Table.switchPunt },
    ),
  ];
}
