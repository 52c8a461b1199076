import { memoize } from "../../src/collections/memoize.js";
import { comparePorts, type Exit, type Link, type Node } from "../network/model.js";

/** A switch's part in a tree. */
export interface TreeNode {
  readonly parent: Link | undefined;
  children: readonly Link[];
  readonly exits: readonly Exit[];
  /** Links from the root. */
  readonly depth: number;
}

/** A tree's switches, each after its parent. */
export type Layout = ReadonlyMap<Node, TreeNode>;

/** There is a node for each switch of each tree, so they share their empty lists. */
const NONE: readonly never[] = [];

/**
 * The tree that `links` make from `root` to `leaves`. Links that lead to none of those are
 * left out, as is a switch that they do not reach. Throws if they do not form a tree.
 */
export function layOut(
  root: Node,
  wanted: ReadonlyMap<Node, readonly Exit[]>,
  links: Iterable<Link>,
  leaves: Iterable<Node> = wanted.keys(),
): Layout {
  const parents = new Map<Node, Link>();
  for (const link of links) {
    const { node } = link.to;
    if (node === root || (parents.get(node) ?? link) !== link) {
      throw new Error(`a tree cannot enter ${node.name} twice: links point away from the sender`);
    }
    parents.set(node, link);
  }

  const exitsOf = (node: Node): readonly Exit[] => wanted.get(node) ?? NONE;
  const layout = new Map<Node, TreeNode>();
  layout.set(root, { parent: undefined, children: NONE, exits: exitsOf(root), depth: 0 });
  for (const leaf of leaves) {
    // From the leaf towards the root, until it meets the tree so far.
    const branch: Link[] = [];
    let node = leaf;
    for (let link; !layout.has(node) && (link = parents.get(node)); node = link.from.node) {
      if (branch.push(link) > parents.size) throw new Error(`links form a loop at ${node.name}`);
    }
    let above = layout.get(node);
    for (const parent of branch.reverse()) {
      if (!above) break;
      above.children = above.children.concat(parent);
      above = { parent, children: NONE, exits: exitsOf(parent.to.node), depth: above.depth + 1 };
      layout.set(parent.to.node, above);
    }
  }
  return layout;
}

/** By depth, and then by port. */
export const linksOf = memoize((layout: Layout): readonly Link[] =>
  [...layout.values()]
    .filter((node): node is TreeNode & { parent: Link } => node.parent !== undefined)
    .sort((a, b) => a.depth - b.depth || comparePorts(a.parent.from, b.parent.from))
    .map(({ parent }) => parent),
);

export function sameNode(a: TreeNode | undefined, b: TreeNode): boolean {
  return (
    a !== undefined &&
    a.parent === b.parent &&
    a.exits === b.exits &&
    a.children.length === b.children.length &&
    a.children.every((link) => b.children.includes(link))
  );
}

/** Whether any switch that stays in the tree gets another parent. */
export function changesParents(before: Layout, after: Layout): boolean {
  for (const [node, { parent }] of after) {
    const old = before.get(node);
    if (old && old.parent !== parent) return true;
  }
  return false;
}
