import type { Adjacency } from "./adjacency.js";
import type { Link, Node } from "./model.js";
import { PathTree } from "./paths.js";

/** Shortest paths that leave out one cable or one switch. Bypasses follow these. */
export class WaysRound {
  constructor(private readonly adjacency: Adjacency) {}

  /** The shortest way between a link's two switches without its cable. Empty if there is none. */
  link(link: Link): Link[] {
    const end = link.to.node;
    return PathTree.from(link.from.node, this.adjacency, link, [end]).pathTo(end) ?? [];
  }

  /** The links of the shortest ways from each of `starts` to `end` that do not pass `node`. */
  switch(node: Node, starts: readonly Node[], end: Node): Link[] {
    if (starts.length === 0) return [];
    const paths = PathTree.from(end, this.adjacency, node, starts);
    const links = new Set(starts.flatMap((start) => paths.pathTo(start) ?? []));
    return [...links].map(({ reverse }) => reverse);
  }
}
