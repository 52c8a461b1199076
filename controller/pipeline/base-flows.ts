/** The flows that depend on ports alone: the ways in, the traps for probes, and the ways to us. */
import { merged } from "../../src/collections/merged.js";
import { LAST_VLAN } from "../../src/files/vlans.js";
import { output, setField } from "../../src/openflow/builders.js";
import { FlowFlag, PortNumber, VLAN_PRESENT } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Action, Instructions } from "../../src/openflow/structures.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import { installMessage, type FlowRule, type Rule } from "../flows/rules.js";
import { hasEdgeRules, portKey, UNTAGGED, type Port } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import { LOOP_PROBE_MAC } from "../network/probes.js";
import type { PipelineContext, PipelineSettings } from "./events.js";
import { INNER_TAG_FLOWS, nativeExitFlows } from "./exits.js";
import { sendBackGroup } from "./failover-rules.js";
import { allOf, ANY_OWN_TAG, BASE_COOKIE, Meta, type Audience, type PuntReason } from "./ids.js";
import { ADMISSION, linkPortsIn } from "./link-flows.js";
import { PacketInMeters } from "./meters.js";
import { flow, Priority, Table } from "./tables.js";
import { ANY_VLAN, pushTag, tagMatch, vlanMatches } from "./vlan-tags.js";

export const TO_CONTROLLER = [output(PortNumber.controller)];

export function punt(reason: PuntReason): Instructions {
  return { metadata: Meta.punt(reason), goto: Table.portPunt };
}

export function copy(audience?: Audience): Instructions {
  const onwards = audience ? [Meta.relayed(true), Meta.audience(audience)] : [];
  return {
    metadata: allOf(Meta.punt("membership"), Meta.copy(true), ...onwards),
    goto: Table.source,
  };
}

// If anyone empties a switch, this flow's removal tells the controller at once.
const probeTrap: FlowRule = {
  ...flow("all", Table.ingress, Priority.probe, { ethDst: LLDP_MAC }, { apply: TO_CONTROLLER }),
  flags: FlowFlag.sendFlowRemoved,
};

/** The frame that tells a cable from a bridge. */
const CABLE_TRIAL = { ethSrc: LOOP_PROBE_MAC, ethDst: LOOP_PROBE_MAC };

const COMMON_FLOWS = [
  probeTrap,
  flow("all", Table.ingress, Priority.probe, CABLE_TRIAL, { apply: TO_CONTROLLER }),
  flow("all", Table.ingress, Priority.probe - 1, { ethSrc: LOOP_PROBE_MAC }, {}),
  // The tag of a bypass that no longer exists.
  flow("all", Table.ingress, Priority.specific, ANY_OWN_TAG, {}),
  ...INNER_TAG_FLOWS,
];

export function keepBaseFlows(
  context: PipelineContext,
  { packetInRate }: PipelineSettings,
  { graph, restart }: NetworkLayer,
): void {
  const { rules, on } = context;
  const meters = new PacketInMeters(context);
  rules.set("base", COMMON_FLOWS);

  on("nodeConnected", (node, found, isNew) => {
    const [limit, instruction] = meters.forSwitch(node, packetInRate.switch);
    const instructions = { ...instruction, apply: TO_CONTROLLER };
    const last = flow(node.dpid, Table.switchPunt, Priority.miss, {}, instructions);
    rules.set(`switch/${node.dpid}`, [...limit, last, sendBackGroup(node)]);

    const ours = found.flowsIn(Table.ingress).filter(({ cookie }) => cookie === BASE_COOKIE);
    // Discovery has to work even while updates are paused.
    if (!ours.some(({ priority }) => priority === Priority.probe)) {
      node.connection?.send(installMessage(probeTrap, false));
    }
    if (ours.length === 0) restart.noteEmpty();
    else if (isNew) restart.include(node, linkPortsIn(ours));
  });
  on("portRole", update);
  on("portSettings", update);
  on("topologyChanged", ({ removedNodes }) => {
    for (const { dpid } of removedNodes) if (!graph.nodes.has(dpid)) rules.delete(`switch/${dpid}`);
  });

  function update(port: Port): void {
    meters.release(port);
    const facesHosts = hasEdgeRules(port) || port.role === "blocked";
    rules.set(`port/${portKey(port)}`, facesHosts ? edgeRules(port) : []);
  }

  function edgeRules(port: Port): Rule[] {
    const { dpid, portNo: inPort } = port;
    const [dataMeter, dataLimit] = meters.forPort(port, 0, packetInRate.port);
    const [controlMeter, controlLimit] = meters.forPort(port, 1, packetInRate.membership);
    const trap = merged(controlLimit, { apply: TO_CONTROLLER });
    const traps = [
      ...controlMeter,
      flow(dpid, Table.ingress, Priority.meteredProbe, { inPort, ethDst: LLDP_MAC }, trap),
      flow(dpid, Table.ingress, Priority.meteredProbe, { inPort, ethSrc: LOOP_PROBE_MAC }, trap),
    ];
    if (port.role === "blocked") return traps;
    const [membership, copied] = [MEMBERSHIP, COPY].map((metadata) => ({ inPort, metadata }));
    return [
      ...traps,
      ...dataMeter,
      ...admissionFlows(port),
      ...nativeExitFlows(port),
      flow(dpid, Table.source, Priority.override, copied, merged(trap, { goto: Table.decisions })),
      flow(dpid, Table.portPunt, Priority.specific, membership, trap),
      flow(
        dpid,
        Table.portPunt,
        Priority.general,
        { inPort },
        merged(dataLimit, { goto: Table.switchPunt }),
      ),
    ];
  }
}

const [MEMBERSHIP, COPY] = [Meta.punt("membership"), Meta.copy(true)];
const TO_SNOOP = { goto: Table.snoop };

/** Lets in the VLANs that an edge port carries, each with its tag. */
function admissionFlows({ dpid, portNo: inPort, vlans }: Port): FlowRule[] {
  const admit = (match: Match, apply?: Action[]): FlowRule => {
    const instructions = apply ? { apply, ...TO_SNOOP } : TO_SNOOP;
    const rule = flow(dpid, Table.ingress, Priority.override, { inPort, ...match }, instructions);
    return merged(rule, ADMISSION);
  };
  if (!vlans) return [admit({})];
  const { native, tagged } = vlans;
  // A port with every VLAN takes any tag, and drops the few that are not its own.
  const isTrunk = tagged.size + (native ? 1 : 0) === LAST_VLAN;
  const foreign = native === UNTAGGED ? [LAST_VLAN + 1] : [LAST_VLAN + 1, native ?? 0];
  const flows = isTrunk
    ? [
        merged(admit(tagMatch(ANY_VLAN)), { priority: Priority.override - 1 }),
        ...foreign.map((vid) => merged(admit(tagMatch(vid)), { instructions: {} })),
      ]
    : vlanMatches(tagged.ranges).map((match) => admit(match));
  if (native === undefined) return flows;
  if (native === UNTAGGED) return [...flows, admit(tagMatch(undefined)), admit(tagMatch(0))];
  const renumber = setField("vlanVid", VLAN_PRESENT | native);
  return [...flows, admit(tagMatch(undefined), pushTag(native)), admit(tagMatch(0), [renumber])];
}
