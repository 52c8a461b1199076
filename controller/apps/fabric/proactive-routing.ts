/**
 * Unicast in two steps, so that a link failure changes rules for switches and none for hosts: every
 * switch maps a host's MAC to the label of the host's switch, and that label to a port.
 */
import { output } from "../../../src/openflow/builders.js";
import type { Instructions } from "../../../src/openflow/structures.js";
import type { FlowRule } from "../../core/rules.js";
import type { FabricContext, TopologyChange } from "./context.js";
import type { Graph } from "./graph.js";
import { IdPool } from "./id-pool.js";
import type { Host, Node, Port } from "./model.js";
import type { PathTree } from "./paths.js";
import { Meta, Priority, SWITCH_LABELS, Table } from "./pipeline.js";
import { flow } from "./plumbing.js";

interface Destination {
  readonly label: number;
  /** By each switch's index. */
  readonly rules: FlowRule[];
  /** The paths that its rules were made from. */
  paths?: PathTree;
}

export class ProactiveRouting {
  readonly #labels = new IdPool(SWITCH_LABELS);
  readonly #destinations = new Map<Node, Destination>();
  readonly #exits = new WeakMap<Port, Instructions>();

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
      if (isNew)
        this.#destinations.set(node, { label: this.#labels.take(String(node.dpid)), rules: [] });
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
      if (removedNodes.has(root)) {
        this.context.rules.delete(`route/${destination.label}`);
        this.#labels.release(destination.label);
        this.#destinations.delete(root);
      } else if (this.graph.pathsFrom(root) !== destination.paths) {
        this.#update(destination, this.graph.pathsFrom(root));
      }
    }
  }

  /** There is a rule for each pair of switches, so rules share their parts and outlive a change. */
  #update(destination: Destination, paths: PathTree): void {
    const { label, rules, paths: old } = destination;
    const match = { metadata: Meta.destination(label) };
    const current: FlowRule[] = [];
    for (const node of this.graph.nodes.values()) {
      const link = paths.linkTo(node);
      if (!link) continue;
      if (link !== old?.linkTo(node)) {
        const rule = flow(node.dpid, Table.route, Priority.general, match, this.#exit(link.to));
        // Switches nearer the destination change first, so no frame circles meanwhile.
        rules[node.index] = { ...rule, stage: paths.hopsTo(node) };
      }
      current.push(rules[node.index]);
    }
    destination.paths = paths;
    this.context.rules.set(`route/${label}`, current);
  }

  #exit(port: Port): Instructions {
    let exit = this.#exits.get(port);
    if (!exit)
      this.#exits.set(port, (exit = { metadata: Meta.link(port.slot), goto: Table.egress }));
    return exit;
  }
}
