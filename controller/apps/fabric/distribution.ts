import { toGroup } from "../../../src/openflow/builders.js";
import type { Match } from "../../../src/openflow/fields.js";
import type { Action } from "../../../src/openflow/structures.js";
import type { StagedFlow, StagedRule } from "../../core/rules.js";
import type { Bypasses } from "./bypasses.js";
import type { Link, Node, Port } from "./model.js";
import type { PathTree } from "./paths.js";
import { cookieOf, Kind, Priority, Table } from "./pipeline.js";

/** One stream, from the edge port where it enters to the edge ports that want it. */
export interface Stream {
  /** From TREE_GROUP_IDS: its group on each switch, and the number in its flows' cookie. */
  id: number;
  match: Match;
  entry: Port;
  exits: Iterable<Port>;
  /** Seconds of silence after which the flow at the entry expires. */
  idleTimeout: number;
}

/**
 * The shortest-path tree of a stream. Each switch accepts it from its parent alone. So when the
 * tree moves, the old and new branches can both be fed while each switch, root first, changes over.
 */
export function distribute(
  { id: groupId, match, entry, exits, idleTimeout }: Stream,
  paths: PathTree,
  bypasses: Bypasses,
): { links: Link[]; rules: StagedRule[] } {
  const outputs = new Map<Node, Port[]>([[entry.node, []]]);
  const links: Link[] = [];
  const graft = (port: Port): void => {
    const ports = outputs.get(port.node);
    if (ports) return void ports.push(port);
    const link = paths.linkTo(port.node);
    if (!link) return;
    outputs.set(port.node, [port]);
    links.push(link);
    graft(link.from);
  };
  for (const exit of exits) if (exit !== entry) graft(exit);

  const cookie = cookieOf(Kind.tree, groupId);
  const rules: StagedRule[] = [];
  for (const [node, ports] of outputs) {
    const { dpid } = node;
    const accept = (arrival: Match, apply: Action[]): StagedFlow => ({
      dpid,
      tableId: Table.multicast,
      priority: Priority.exception,
      match: { ...arrival, ...match },
      instructions: { apply },
      cookie,
      overlap: true,
      swapStage: paths.hopsTo(node) + 1,
    });
    ports.sort((a, b) => a.portNo - b.portNo);
    const buckets = ports.map((port) => bypasses.bucketFor(port));
    const replicate = ports.length > 0 ? [toGroup(groupId)] : [];
    if (ports.length > 0) rules.push({ dpid, groupId, groupType: "all", buckets, overlap: true });
    const parent = paths.linkTo(node);
    if (!parent) {
      // The entry opens last, onto a complete tree. With no exits it drops the stream.
      rules.push({ ...accept({ inPort: entry.portNo }, replicate), idleTimeout, stage: 1 });
      continue;
    }
    for (const way of bypasses.arrivals(parent)) {
      rules.push(accept(way.match, [...replicate, ...way.extraActions(ports)]));
    }
  }
  return { links, rules };
}
