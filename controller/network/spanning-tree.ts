import { DisjointSets } from "../../src/collections/disjoint-sets.js";
import type { Control, HeldPlans } from "./control.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import { comparePorts, isForward, type Link, type Node } from "./model.js";

/**
 * One tree for each cluster: the shortest paths from its lowest switch. But an away switch floods by
 * the tree that it has. So while there is one, that tree stays, and only its gaps are mended.
 */
export class SpanningTree {
  /** Both directions of each cable. It is replaced when it changes. */
  links: ReadonlySet<Link> = new Set();
  #held: HeldPlans<Pick<ReadonlySet<Link>, "has">>;

  constructor(
    { on }: NetworkContext,
    private readonly graph: Graph,
    private readonly control: Control,
  ) {
    this.#held = control.track<Pick<ReadonlySet<Link>, "has">>({ has: () => true });
    on("topologyChanged", () => this.#update());
    on("controlChanged", () => this.#update());
  }

  /** After a restart, the switches hold the tree that the last run left. */
  restore(wasOnTree: (link: Link) => boolean): void {
    this.#held = this.control.track({ has: wasOnTree });
    this.#held.set(this.links);
  }

  #update(): void {
    const cables = this.control.away.size > 0 ? this.#mended() : this.#shortest();
    if (2 * cables.length === this.links.size && cables.every((it) => this.links.has(it))) return;
    this.links = new Set(cables.flatMap((link) => [link, link.reverse]));
    this.#held.set(this.links);
  }

  #shortest(): Link[] {
    return this.graph
      .clusters()
      .flatMap((paths) => paths.nodes.flatMap((node) => paths.linkTo(node) ?? []));
  }

  /** Kruskal's algorithm. It takes the away switches' own links first, and no other link of theirs. */
  #mended(): Link[] {
    const { control, graph } = this;
    const isHeldAt = (node: Node, link: Link): boolean => this.#held.at(node)?.has(link) ?? true;
    const rank = (link: Link): number => {
      if (![link.from.node, link.to.node].every((node) => control.has(node))) return 0;
      return this.links.has(link) ? 1 : 2;
    };
    const candidates = [...graph.links.values()]
      .filter(
        (link) => isForward(link) && isHeldAt(link.from.node, link) && isHeldAt(link.to.node, link),
      )
      .sort((a, b) => rank(a) - rank(b) || a.cost - b.cost || comparePorts(a.from, b.from));
    const parts = new DisjointSets<Node>();
    return candidates.filter(({ from, to }) => parts.unite(from.node, to.node));
  }
}
