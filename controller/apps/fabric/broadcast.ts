import { toGroup } from "../../../src/openflow/builders.js";
import type { Match } from "../../../src/openflow/fields.js";
import type { Action } from "../../../src/openflow/structures.js";
import type { StagedRule } from "../../core/rules.js";
import type { Bypasses } from "./bypasses.js";
import type { FabricContext, TopologyChange } from "./context.js";
import type { Graph } from "./graph.js";
import type { Link, Node, Port } from "./model.js";
import { cookieOf, GroupBase, Kind, Meta, Priority, Table } from "./pipeline.js";

const COOKIE = cookieOf(Kind.flood);

/** Floods a frame that came from a host. */
export const FLOOD: Action = toGroup(GroupBase.flood);

/**
 * One tree for each cluster. A switch accepts floods only from hosts and from the tree's links. For
 * each of these it has an ALL group of the others, because a frame that came by a detour must not
 * return over the link that it went round.
 */
export class Broadcast {
  /** The links of the tree, in both directions. */
  links = new Set<Link>();
  readonly #stale = new Set<Node>();

  constructor(
    private readonly context: FabricContext,
    private readonly graph: Graph,
    private readonly bypasses: Bypasses,
  ) {
    const { events } = context;
    events.on("topologyChanged", (change) => this.#retree(change));
    events.on("switchRead", (node) => this.#touch(node));
    events.on("portRole", (port, previous) => {
      if (port.role === "edge" || previous === "edge") this.#touch(port.node);
    });
  }

  #touch(node: Node): void {
    if (this.#stale.size === 0) this.context.clock.soon(() => this.#flush());
    this.#stale.add(node);
  }

  #retree({ redetoured, removedNodes }: TopologyChange): void {
    const old = this.links;
    this.links = new Set();
    for (const paths of this.graph.clusters()) {
      for (const link of paths.nodes.flatMap((node) => paths.linkTo(node) ?? [])) {
        this.links.add(link).add(link.reverse);
      }
    }
    for (const link of [...old, ...this.links]) {
      const kept = old.has(link) && this.links.has(link);
      if (!kept || redetoured.has(link)) this.#stale.add(link.from.node);
    }
    for (const node of removedNodes) this.#stale.add(node);
    this.#flush();
  }

  #flush(): void {
    for (const { dpid } of this.#stale) {
      const node = this.graph.nodes.get(dpid);
      this.context.rules.set(`flood/${dpid}`, node ? this.#rulesFor(node) : []);
    }
    this.#stale.clear();
  }

  #rulesFor(node: Node): StagedRule[] {
    const { dpid } = node;
    const treeLinks = [...node.links].filter((link) => this.links.has(link));
    const edges = [...node.ports.values()].filter((port) => port.role === "edge");
    const ports = [...edges, ...treeLinks.map((link) => link.from)].sort(
      (a, b) => a.portNo - b.portNo,
    );
    const group = (groupId: number, outputs: Port[]): StagedRule => {
      const buckets = outputs.map((port) => this.bypasses.bucketFor(port));
      return { dpid, groupId, groupType: "all", buckets };
    };
    // Old and new trees together could hold a cycle, so links leave before any other joins.
    const accept = (match: Match, apply: Action[]): StagedRule => {
      const place = { dpid, tableId: Table.flood, priority: Priority.general, match };
      return { ...place, instructions: { apply }, cookie: COOKIE, stage: 1, breakFirst: true };
    };
    return [
      group(GroupBase.flood, ports),
      accept({ metadata: Meta.fromLink(false) }, [FLOOD]),
      ...treeLinks.flatMap(({ from, reverse }) => {
        const others = ports.filter((port) => port !== from);
        const groupId = GroupBase.flood + from.slot;
        const flows = this.bypasses
          .arrivals(reverse)
          .map((way) => accept(way.match, [toGroup(groupId), ...way.extraActions(others)]));
        return [group(groupId, others), ...flows];
      }),
    ];
  }
}
