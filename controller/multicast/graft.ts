/** Works out how far a tree can follow its best shape without disturbing anyone who is watching. */
import type { Exit, Link, Node } from "../network/model.js";
import { changesParents, layOut, type Layout } from "./layout.js";
import type { MulticastContext } from "./model.js";
import type { TreeRules } from "./tree-rules.js";

export interface Shape {
  readonly layout: Layout;
  /** Switches of the layout that lie beyond a failed link with no way round. */
  readonly cutOff: ReadonlySet<Node>;
}

/** What a tree should be, if nothing stood in the way. */
export interface Aim {
  readonly root: Node;
  readonly wanted: ReadonlyMap<Node, readonly Exit[]>;
  readonly best: Layout;
}

const NO_NODES: ReadonlySet<Node> = new Set();

export class Grafts {
  constructor(private readonly context: MulticastContext) {}

  /** The shape for a copy that carries the stream. A switch that is getting it keeps its parent. */
  inPlace(copy: TreeRules, aim: Aim): Shape {
    if (this.#isCalm && !changesParents(copy.layout, aim.best))
      return { layout: aim.best, cutOff: NO_NODES };
    const parents = this.#fed(copy, aim.root);
    // Nobody knows who watches beyond an away switch, so it keeps whatever it had rules for.
    const kept = [...this.context.control.away].filter((node) => copy.heldAt(node)?.has(node));
    return this.#grow(parents, copy, copy.layout, aim, kept);
  }

  /** The shape for a copy that carries nothing, and is to take over from `live`. */
  afresh(live: TreeRules, aim: Aim): Shape {
    if (this.#isCalm) return { layout: aim.best, cutOff: NO_NODES };
    return this.#grow(new Map([[aim.root, undefined]]), undefined, live.layout, aim, []);
  }

  /** Whether an away switch is part of it. Such a switch knows only this copy, so the stream must stay. */
  isPinned({ layout }: TreeRules, root: Node): boolean {
    const { control } = this.context;
    return !control.has(root) || [...control.away].some((node) => layout.has(node));
  }

  get #isCalm(): boolean {
    return this.context.graph.failed.size === 0 && this.context.control.away.size === 0;
  }

  /** The switches that the stream reaches now, each with its parent. */
  #fed(copy: TreeRules, root: Node): Map<Node, Link | undefined> {
    const { graph, failedLinks, pipeline } = this.context;
    const childrenOf = (node: Node): Link[] =>
      copy.layout.get(node)?.children.filter((it) => this.#isKnown(it, copy)) ?? [];
    // A link that only our probes found to have failed may work one way. It is left by a move, if one can be made.
    const mayMove = !this.isPinned(copy, root);
    const mayWork = (link: Link): boolean =>
      mayMove &&
      graph.failed.has(link) &&
      !failedLinks.isAlarmed(link) &&
      failedLinks.mayStillCarry(link);
    const parents = new Map<Node, Link | undefined>([[root, undefined]]);
    const fed = new Set([root]);
    for (const node of fed) {
      for (const link of childrenOf(node)) {
        const feeds = graph.works(link) || pipeline.carries(link) || mayWork(link);
        const beyond = childrenOf(link.to.node).filter((next) => pipeline.carries(link, next));
        if (feeds || beyond.length > 0) parents.set(link.to.node, link);
        for (const each of feeds ? [link, ...beyond] : beyond) {
          parents.set(each.to.node, each);
          fed.add(each.to.node);
        }
      }
    }
    return parents;
  }

  /** Adds branches to `parents` for the switches that lack the stream, and leaves out those that need none. */
  #grow(
    parents: Map<Node, Link | undefined>,
    copy: TreeRules | undefined,
    old: Layout,
    { root, wanted, best }: Aim,
    kept: readonly Node[],
  ): Shape {
    const { graph, failedLinks, pipeline } = this.context;
    const carries = (link: Link): boolean => graph.works(link) || pipeline.carries(link);
    const isFed = (node: Node): boolean => {
      const parent = parents.get(node);
      return !parent || carries(parent) || !failedLinks.isAlarmed(parent);
    };
    const spread = (
      linksFrom: (node: Node) => Iterable<Link>,
      usable: (link: Link) => boolean,
    ): Node[] => {
      const reached = [...parents.keys()].filter(isFed);
      const before = reached.length;
      for (const node of reached) {
        for (const link of linksFrom(node)) {
          if (parents.has(link.to.node) || !usable(link) || !this.#isKnown(link, copy)) continue;
          parents.set(link.to.node, link);
          reached.push(link.to.node);
        }
      }
      return reached.slice(before);
    };
    const lacks = (nodes: Iterable<Node>): boolean => [...nodes].some((node) => !parents.has(node));

    spread((node) => best.get(node)?.children ?? [], carries);
    const served = [...wanted.keys()].filter((node) => best.has(node)).concat(kept);
    if (lacks(served)) spread((node) => graph.laidFrom(node), carries);
    // A branch that may still work stays, where nothing can take its place.
    const oldChildren = (node: Node): readonly Link[] => old.get(node)?.children ?? [];
    const mayGoRound = (link: Link | undefined, next: Link): boolean =>
      !!link && !parents.has(next.to.node) && failedLinks.mayStillCarry(link, next);
    const mayWork = (link: Link): boolean =>
      carries(link) ||
      failedLinks.mayStillCarry(link) ||
      mayGoRound(parents.get(link.from.node), link) ||
      oldChildren(link.to.node).some((next) => mayGoRound(link, next));
    const doubtful = lacks(wanted.keys()) ? spread(oldChildren, mayWork) : [];

    const leaves = [...wanted.keys()]
      .filter((node) => best.has(node) || old.has(node))
      .concat(kept);
    const layout = layOut(
      root,
      wanted,
      [...parents.values()].filter((it) => it !== undefined),
      leaves,
    );
    const cutOff = new Set<Node>();
    for (const [node, { parent }] of layout)
      if (
        parent &&
        (cutOff.has(parent.from.node) ||
          (!carries(parent) && !best.has(node) && doubtful.includes(node)))
      )
        cutOff.add(node);
    const isBest =
      layout.size === best.size &&
      [...layout].every(
        ([node, { parent }]) => best.has(node) && best.get(node)?.parent === parent,
      );
    return { layout: isBest ? best : layout, cutOff };
  }

  /** Whether each end of a link can be given the copy's rules for it, or has them already. */
  #isKnown(link: Link, copy: TreeRules | undefined): boolean {
    return [link.from.node, link.to.node].every(
      (node) =>
        this.context.control.has(node) || copy?.heldAt(node)?.get(link.to.node)?.parent === link,
    );
  }
}
