/**
 * Unicast in two steps, so that a link failure changes rules for switches and none for hosts: every
 * switch maps a host's MAC to the label of the host's switch, and that label to a port.
 */
import { output } from "../../../src/openflow/builders.js";
import type { FlowRule } from "../../core/rules.js";
import type { FabricContext, TopologyChange } from "./context.js";
import type { Graph } from "./graph.js";
import { IdPool } from "./id-pool.js";
import type { Host, Link, Node } from "./model.js";
import type { PathTree } from "./paths.js";
import { Meta, Priority, SWITCH_LABELS, Table } from "./pipeline.js";
import { flow } from "./plumbing.js";

interface Destination {
  readonly label: number;
  /** The paths that its rules were made from. */
  paths?: PathTree;
}

export class ProactiveRouting {
  readonly #labels = new IdPool(SWITCH_LABELS);
  readonly #destinations = new Map<Node, Destination>();

  constructor(
    private readonly context: FabricContext,
    private readonly graph: Graph,
  ) {
    const { events, rules } = context;
    rules.set("unicast", [
      flow("all", Table.destination, Priority.miss, {}, { goto: Table.flood }),
      flow("all", Table.route, Priority.miss, {}, { goto: Table.flood }),
    ]);
    events.on("switchRead", (node, _found, isNew) => {
      if (isNew) this.#destinations.set(node, { label: this.#labels.take(String(node.dpid)) });
    });
    events.on("topologyChanged", (change) => this.#reroute(change));
    events.on("hostAdded", (host) => rules.set(`unicast/${host.mac}`, this.#hostRules(host)));
    events.on("hostRemoved", (host) => rules.delete(`unicast/${host.mac}`));
  }

  #hostRules({ mac, port }: Host): FlowRule[] {
    const label = this.#destinations.get(port.node)?.label ?? 0;
    const towards = { metadata: Meta.destination(label), goto: Table.route };
    const deliver = { apply: [output(port.portNo)] };
    return [
      flow(port.dpid, Table.destination, Priority.exception, { ethDst: mac }, deliver),
      { ...flow("all", Table.destination, Priority.general, { ethDst: mac }, towards), stage: 1 },
    ];
  }

  #reroute({ removedNodes }: TopologyChange): void {
    for (const [root, destination] of this.#destinations) {
      const gone = removedNodes.has(root);
      const [old, paths] = [destination.paths, gone ? undefined : this.graph.pathsFrom(root)];
      if (paths !== old) this.#update(root, destination.label, old, paths);
      destination.paths = paths;
      if (!gone) continue;
      this.#labels.release(destination.label);
      this.#destinations.delete(root);
    }
  }

  #update(root: Node, label: number, old?: PathTree, paths?: PathTree): void {
    const { rules } = this.context;
    const nameAt = (node: Node): string => `route/${label}/${node.dpid}`;
    for (const node of old?.nodes ?? []) {
      if (node !== root && !paths?.reaches(node)) rules.delete(nameAt(node));
    }
    if (!paths) return;
    for (const node of paths.nodes) {
      const link = paths.linkTo(node);
      if (!link || link === old?.linkTo(node)) continue;
      rules.set(nameAt(node), [routeRule(label, link.reverse, paths.hopsTo(node))]);
    }
  }
}

/** Switches nearer the destination change first, so no frame circles while the rest catch up. */
function routeRule(label: number, { from }: Link, hopsToGo: number): FlowRule {
  const match = { metadata: Meta.destination(label) };
  const instructions = { metadata: Meta.link(from.slot), goto: Table.egress };
  const rule = flow(from.dpid, Table.route, Priority.general, match, instructions);
  rule.stage = hopsToGo;
  return rule;
}
