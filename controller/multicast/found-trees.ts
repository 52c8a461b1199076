import { Multimap } from "../../src/collections/multimap.js";
import type { FoundRules } from "../network/events.js";
import type { Link, Node } from "../network/model.js";
import { layOut, type Layout } from "./layout.js";
import type { MulticastContext } from "./model.js";
import { streamKey } from "./stream-match.js";
import type { Copy } from "./stream-rules.js";
import type { StreamTree } from "./stream-tree.js";
import { treeFlowsIn, type FoundFlow } from "./tree-rules.js";

interface Found extends FoundFlow {
  readonly node: Node;
}

/** The shapes in which an earlier run left its trees, so that a restart too disturbs no viewer. */
export class FoundTrees {
  /** By stream key. */
  #found = new Multimap<string, Found>();

  constructor(private readonly context: MulticastContext) {}

  readBack(node: Node, found: FoundRules): void {
    for (const flow of treeFlowsIn(found))
      this.#found.add(streamKey(flow.stream), { ...flow, node });
  }

  /** Gives a tree that has no rules yet those that were found. Returns whether frames may be in its spare copy. */
  adopt(tree: StreamTree): boolean {
    const { graph, control } = this.context;
    const found = [...this.#found.get(streamKey(tree.name))];
    if (found.length === 0) return false;
    const { node: root, portNo } = tree.sender.port;
    const entry = found.find(
      (it) => it.way === "entry" && it.node === root && it.inPort === portNo,
    );
    // Where the entry is away, a stream that has only the aliased copy must be in that.
    const live = entry?.copy ?? (found.some(({ copy }) => copy === "plain") ? "plain" : "aliased");
    const spare = live === "plain" ? "aliased" : "plain";

    const comesByUnknownLink = found.some(({ way, copy, node, inPort }) => {
      const port = node.ports.get(inPort);
      return way === "link" && copy === live && !(port && graph.laid.has(port));
    });
    if (comesByUnknownLink && control.away.size === 0) {
      // We could not keep that link's bypass, so the stream leaves for the other copy at once.
      tree.rules.begin(spare, true);
      return true;
    }
    tree.rules.begin(live, false);
    tree.rules.copy(live).adopt(this.#layoutOf(tree, found, live));
    if (!found.some(({ copy }) => copy === spare)) return false;
    tree.rules.copy(spare).adopt(this.#layoutOf(tree, found, spare));
    return true;
  }

  forget(): void {
    this.#found = new Multimap();
  }

  #layoutOf({ sender, wanted }: StreamTree, found: readonly Found[], copy: Copy): Layout {
    const { graph, control } = this.context;
    const flows = new Multimap<Node, Found>();
    for (const flow of found) if (flow.copy === copy) flows.add(flow.node, flow);
    /** A switch that has not connected is known only by what its neighbours send it and accept from it. */
    const isOnTree = ({ from, to }: Link): boolean =>
      control.has(to.node)
        ? [...flows.get(to.node)].some(({ way, inPort }) => way === "link" && inPort === to.portNo)
        : [...flows.get(from.node)].some(({ slots }) => slots.includes(from.slot));
    const isHidden = ({ from, to }: Link): boolean =>
      !control.has(from.node) && !control.has(to.node);

    const parents = new Map<Node, Link | undefined>([[sender.port.node, undefined]]);
    const spread = (isTaken: (link: Link) => boolean): void => {
      for (const node of parents.keys())
        for (const link of graph.laidFrom(node))
          if (!parents.has(link.to.node) && isTaken(link)) parents.set(link.to.node, link);
    };
    spread(isOnTree);
    // Between two such switches, any link will do to account for a switch that nothing else feeds.
    const isFedElsewhere = ({ to }: Link): boolean =>
      [...graph.laidFrom(to.node)].some(({ reverse }) => isOnTree(reverse));
    spread((link) => isOnTree(link) || (isHidden(link) && !isFedElsewhere(link)));
    const links = [...parents.values()].filter((link) => link !== undefined);
    return layOut(
      sender.port.node,
      wanted,
      links,
      links.filter(isOnTree).map(({ to }) => to.node),
    );
  }
}
