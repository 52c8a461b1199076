/**
 * A flow drops what each blocked exit receives. Its admission flows go too, but only at the end of an
 * update. By then a link that has come back would have closed the loop.
 */
import { Multimap } from "../../src/collections/multimap.js";
import type { Match } from "../../src/openflow/fields.js";
import type { FoundRules } from "../network/events.js";
import { carriage, portKey, untaggedVlanOf, type Node, type Port } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import type { PipelineContext } from "./events.js";
import { ADMISSION } from "./link-flows.js";
import { flow, Priority, Table } from "./tables.js";
import { tagIn, tagMatch } from "./vlan-tags.js";

const PRIORITY = Priority.override + 1;
/** Before any rule that could lead frames to it. */
const STAGE = -1;

export function keepExitsBlocked(
  { on, rules }: PipelineContext,
  { loops, restart }: NetworkLayer,
): void {
  on("nodeConnected", (node, found, isNew) => isNew && readBack(node, found));
  on("portRole", update);
  on("portSettings", update);

  function update(port: Port): void {
    const { dpid, portNo: inPort, role, configuredVlans } = port;
    const matchesOf = (vlan: number): Match[] =>
      (carriage(configuredVlans, vlan) === "tagged" ? [vlan] : [undefined, 0]).map(tagMatch);
    const matches = role === "blocked" ? [{}] : loops.blockedVlans(port).flatMap(matchesOf);
    rules.set(
      `blocked/${portKey(port)}`,
      matches.map((match) => ({
        ...flow(dpid, Table.ingress, PRIORITY, { inPort, ...match }, {}, STAGE),
        ...ADMISSION,
      })),
    );
  }

  function readBack(node: Node, found: FoundRules): void {
    const matches = new Multimap<number, Match>();
    for (const { priority, match } of found.flowsIn(Table.ingress))
      if (priority === PRIORITY && match.inPort !== undefined) matches.add(match.inPort, match);
    for (const portNo of matches.keys()) {
      const tags = [...matches.get(portNo)]
        .filter(({ vlanVid }) => vlanVid !== undefined)
        .map(tagIn);
      restart.whenEdge(node, portNo, (port) => {
        // Its other listeners have yet to hear that it is an edge.
        rules.compute(() => {
          if (port?.role !== "edge") return;
          loops.recall(port, [
            ...new Set(tags.flatMap((tag) => tag || (untaggedVlanOf(port) ?? []))),
          ]);
        });
      });
    }
  }
}
