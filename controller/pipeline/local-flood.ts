import type { Match } from "../../src/openflow/fields.js";
import type { Rule } from "../flows/rules.js";
import { edgePortsOf, UNTAGGED, type Node, type Port } from "../network/model.js";
import { vlanClasses } from "../network/vlan-classes.js";
import { GroupBase } from "./ids.js";
import type { Pipeline } from "./pipeline.js";
import { flow, Priority, Table } from "./tables.js";
import { ANY_VLAN, tagMatch, vlanMatches } from "./vlan-tags.js";

/** Delivers a flood to the edge ports that carry its VLAN, and to those that carry every frame. */
export function localFloodRules(node: Node, pipeline: Pipeline): Rule[] {
  const edges = edgePortsOf(node);
  const open = edges.filter(({ vlans }) => !vlans);
  const untaggedOnly = edges.filter(({ vlans }) => vlans?.native === UNTAGGED);
  const deliver = (vlan: number, ports: readonly Port[], matches: [number, Match][]): Rule[] => {
    const exits = [...open, ...ports].map((port) => ({ port, vlan }));
    const tag = vlan || undefined;
    const outputs = pipeline.fanOut(node, GroupBase.localFlood + vlan, { exits, tag });
    const flows = matches.flatMap(([priority, match]) =>
      outputs.flows(flow(node.dpid, Table.localFlood, priority, match, {})),
    );
    return [...outputs.rules(), ...flows];
  };
  const listed = vlanClasses(edges).flatMap(({ ranges, ports }) => {
    const matches = vlanMatches(ranges).map((match): [number, Match] => [Priority.general, match]);
    return deliver(ranges[0][0], ports, matches);
  });
  if (untaggedOnly.length === 0)
    return [...listed, ...deliver(UNTAGGED, [], [[Priority.miss, {}]])];
  return [
    ...listed,
    ...deliver(UNTAGGED, untaggedOnly, [
      [Priority.miss, {}],
      [Priority.general, tagMatch(0)],
    ]),
    ...deliver(ANY_VLAN, [], [[Priority.miss + 1, tagMatch(ANY_VLAN)]]),
  ];
}
