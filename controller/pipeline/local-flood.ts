import { Multimap } from "../../src/collections/multimap.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Rule } from "../flows/rules.js";
import { edgePortsOf, listedVlans, UNTAGGED, type Node, type Port } from "../network/model.js";
import { GroupBase } from "./ids.js";
import type { Pipeline } from "./pipeline.js";
import { flow, Priority, Table } from "./tables.js";
import { vlanMatches } from "./vlan-tags.js";

/** Ports with no VLANs get everything. VLANs that have the same further ports share a group. */
export function localFloodRules(node: Node, pipeline: Pipeline): Rule[] {
  const ports = edgePortsOf(node);
  const open = ports.filter(({ vlans }) => !vlans);
  const members = new Multimap<number, Port>();
  for (const port of ports) for (const vlan of listedVlans(port)) members.add(vlan, port);
  const alike = new Multimap<string, number>();
  for (const vlan of [...members.keys()].sort((a, b) => a - b)) {
    const signature = [...members.get(vlan)].map(({ portNo, vlans }) =>
      vlans?.native === vlan ? -portNo : portNo,
    );
    alike.add(signature.join(), vlan);
  }
  const rulesFor = (vlan: number, priority: number, matches: Match[]): Rule[] => {
    const exits = [...open, ...members.get(vlan)].map((port) => ({ port, vlan }));
    const outputs = pipeline.fanOut(node, GroupBase.localFlood + vlan, {
      exits,
      tag: vlan || undefined,
    });
    const flows = matches.flatMap((match) =>
      outputs.flows(flow(node.dpid, Table.localFlood, priority, match, {})),
    );
    return [...outputs.rules(), ...flows];
  };
  return [...alike.keys()]
    .map((signature) => [...alike.get(signature)])
    .flatMap((vlans) => rulesFor(vlans[0], Priority.general, vlanMatches(vlans)))
    .concat(rulesFor(UNTAGGED, Priority.miss, [{}]));
}
