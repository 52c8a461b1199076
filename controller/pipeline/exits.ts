/**
 * The rules of the last two tables. A frame with a second tag must never lose its first, or it would
 * leave its port in another VLAN. No bucket can test for that, so tags are removed by a flow.
 */
import { inParts } from "../../src/collections/in-parts.js";
import { stringifyJson } from "../../src/files/tagged-json.js";
import { output, packetOut } from "../../src/openflow/builders.js";
import type { Action, Instructions } from "../../src/openflow/structures.js";
import { TAG_ETH_TYPES, vidOf } from "../../src/packet/vlan.js";
import { OUTPUTS_PER_PACKET_OUT } from "../core/switch.js";
import type { FlowRule } from "../flows/rules.js";
import { carries, UNTAGGED, type Exit, type Node, type Port } from "../network/model.js";
import { Meta } from "./ids.js";
import { flow, Priority, Table } from "./tables.js";
import { ANY_VLAN, POP_TAG, retag, tagMatch } from "./vlan-tags.js";

/** Actions for one exit's copy, before any change of its tag. */
export type Edits = (exit: Exit) => readonly Action[];

export const NO_EDITS: Edits = () => [];

/** Open vSwitch parses only one tag by default, and takes the next for the frame's type. */
export const INNER_TAG_FLOWS = [...TAG_ETH_TYPES, 0x9100].map((ethType) =>
  flow("all", Table.untagged, Priority.specific, { ethType }, {}),
);

export const toExits = (id: number): Instructions => ({
  metadata: Meta.exits(id),
  goto: Table.exits,
});

/** Runs `direct`, and then `untagged` without the frame's tag, for frames that are sent `toExits`. */
export function exitFlows(
  { dpid }: Node,
  id: number,
  direct: Action[],
  untagged: Action[],
  ethType?: number,
): FlowRule[] {
  // The match on a tag is there for switches that remove one only when it is sure to be there.
  const sure = untagged.length > 0 && tagMatch(ANY_VLAN);
  const match = { metadata: Meta.exits(id), ...sure, ...(ethType !== undefined && { ethType }) };
  if (untagged.length === 0)
    return [flow(dpid, Table.exits, Priority.general, match, { apply: direct })];
  const pop = { apply: [...direct, POP_TAG], goto: Table.untagged };
  const bare = { ...match, ...tagMatch(undefined) };
  return [
    flow(dpid, Table.exits, Priority.general, match, pop),
    flow(dpid, Table.untagged, Priority.general, bare, { apply: untagged }),
  ];
}

const portExitId = ({ slot }: Port): number => 2 ** 32 + slot;

/** What `sendTo` needs for a port with a native VLAN. */
export function nativeExitFlows(port: Port): FlowRule[] {
  if (!port.vlans?.native) return [];
  return exitFlows(port.node, portExitId(port), [], [output(port.portNo)]);
}

export function sendTo({ port, vlan }: Exit): Instructions {
  const losesTag = vlan !== UNTAGGED && vlan === port.vlans?.native;
  return losesTag ? toExits(portExitId(port)) : { apply: [output(port.portNo)] };
}

/** Sends a frame, tagged as it is inside the fabric, out of each exit. */
export function sendFrame(frame: Uint8Array, exits: Iterable<Exit>, edits: Edits = NO_EDITS): void {
  const tag = vidOf(frame);
  /** Exits on one switch that need the same actions share a packet-out. */
  const alike = new Map<string, { node: Node; actions: Action[]; outputs: Action[] }>();
  for (const exit of exits) {
    const { port, vlan } = exit;
    const tagging = retag(tag, exit);
    if (port.role !== "edge" || !carries(port, vlan)) continue;
    if (tagging[0] === POP_TAG && vidOf(frame, 1) !== undefined) continue;
    const actions = [...edits(exit), ...tagging];
    const key = `${port.node.index} ${actions.length > 0 ? stringifyJson(actions) : ""}`;
    const batch = alike.get(key) ?? { node: port.node, actions, outputs: [] };
    alike.set(key, batch);
    batch.outputs.push(output(port.portNo));
  }
  for (const { node, actions, outputs } of alike.values()) {
    for (const part of inParts(outputs, OUTPUTS_PER_PACKET_OUT)) {
      node.connection?.send(packetOut(frame, [...actions, ...part]));
    }
  }
}
