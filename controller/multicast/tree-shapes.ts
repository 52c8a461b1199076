import { Multimap } from "../../src/collections/multimap.js";
import type { Job } from "../../src/time/slices.js";
import type { TopologyChange } from "../network/events.js";
import { cableLabel, portLabel, type Link, type Node } from "../network/model.js";
import type { BypassChanges } from "../pipeline/events.js";
import { FoundTrees } from "./found-trees.js";
import { Grafts } from "./graft.js";
import { changesParents, layOut, type Layout } from "./layout.js";
import type { MulticastContext, TreeEvent, TreeRouter } from "./model.js";
import { Moves } from "./moves.js";
import type { StreamTree } from "./stream-tree.js";

interface Cause {
  event: TreeEvent;
  reason: string;
}

const labelOf = ({ from, to }: Link): string => `link ${cableLabel(from, to)}`;

/**
 * Keeps each tree's shape in step with its audience and with the network. What can change without
 * disturbing a viewer changes at once, by a graft. The rest follows by a move.
 */
export class TreeShapes {
  /** The latest comes first. */
  readonly #routers: TreeRouter[] = [];
  readonly #found: FoundTrees;
  readonly #grafts: Grafts;
  readonly #moves: Moves;
  /** Trees whose rules are to be made again, with the first cause. */
  #stale = new Map<StreamTree, Cause>();
  /** Switches of each tree whose ways round have changed. */
  #reprotected = new Multimap<StreamTree, Node>();
  /** Trees that do not have their best shape, with what made them lose it. */
  readonly #behind = new Map<StreamTree, Cause>();

  constructor(
    private readonly context: MulticastContext,
    private readonly trees: { values(): Iterable<StreamTree> },
  ) {
    const { on, rules, network, failedLinks } = context;
    this.#found = new FoundTrees(context);
    this.#grafts = new Grafts(context);
    this.#moves = new Moves(context, {
      moved: (tree, from) => {
        const reason = this.#behind.get(tree)?.reason;
        if (reason !== undefined && changesParents(from, tree.rules.live.layout))
          context.emit("treeChanged", tree, "reroute", reason);
      },
      drained: (tree) => this.touch(tree, "reroute", "it has moved"),
    });
    on("topologyChanged", (change) => {
      rules.compute(() => this.#reroute(change));
      // A rebuild that was due already must wait for the new bypasses.
      rules.compute(this.#rebuild);
    });
    on("linksRetired", () => this.#catchUp());
    on("portRole", ({ peer }) => peer && this.#catchUp());
    on("controlChanged", (node) => rules.compute(() => this.#reconsider(node)));
    on("bypassesChanged", (changes) => rules.compute(() => this.#reprotect(changes)));
    on("nodeConnected", (node, found, isNew) => isNew && this.#found.readBack(node, found));
    on("restartEnded", () => {
      rules.compute(this.#rebuild);
      rules.whenApplied(() => network.restarting || this.#found.forget());
    });
    failedLinks.keepWhile((link) => {
      for (const tree of this.#behind.keys()) if (tree.uses(link)) return true;
      return network.restarting;
    });
  }

  routeWith(router: TreeRouter): void {
    this.#routers.unshift(router);
    for (const tree of this.trees.values()) this.touch(tree, "reroute", "an app routes it");
  }

  /** Has a tree's rules made again. */
  touch(tree: StreamTree, event: TreeEvent, reason: string): void {
    if (!this.#stale.has(tree)) this.#stale.set(tree, { event, reason });
    this.context.rules.compute(this.#rebuild);
  }

  forget(tree: StreamTree): void {
    tree.hasEnded = true;
    this.#behind.delete(tree);
    this.#moves.forget(tree);
  }

  #catchUp(): void {
    for (const [tree, { reason }] of this.#behind) this.touch(tree, "reroute", reason);
  }

  *#reroute({ removed, added, failed, working, repriced }: TopologyChange): Job {
    // A link that fails concerns the trees that used it. One that comes or changes may concern any.
    const other = [...working, ...added, ...repriced].at(0);
    const general =
      other && `${labelOf(other)} ${repriced.has(other) ? "changed cost" : "came up"}`;
    const gone = [...new Set([...failed, ...removed])];
    for (const tree of this.trees.values()) {
      const link = gone.find((it) => tree.uses(it));
      const reason = link ? `${labelOf(link)} failed` : general;
      if (reason !== undefined) this.touch(tree, "reroute", reason);
      yield;
    }
    this.#catchUp();
  }

  /** A switch has been lost, perhaps before it had a tree's latest rules, or is back. */
  *#reconsider(node: Node): Job {
    const reason = `${node.name} ${this.context.control.has(node) ? "takes rules again" : "takes no rules"}`;
    for (const tree of this.trees.values()) {
      const { layout } = tree.rules.live;
      const [parent, children] = [layout.get(node)?.parent, layout.get(node)?.children ?? []];
      if (layout.has(node) || tree.rules.live.heldAt(node)?.has(node))
        this.touch(tree, "reroute", reason);
      // The ways round it, and round its neighbours, depend on which rules it has.
      const above = parent && layout.get(parent.from.node)?.parent;
      for (const near of [above?.from, parent?.from, parent?.to, ...children.map(({ to }) => to)])
        if (near) this.#reprotected.add(tree, near.node);
      yield;
    }
    this.#catchUp();
  }

  *#reprotect(changes: BypassChanges): Job {
    const moved = [...changes.keys()].filter((link) => changes.get(link)?.size);
    for (const tree of this.trees.values()) {
      for (const link of moved) {
        if (!tree.uses(link)) continue;
        const before = [tree.rules.live, tree.rules.spare].map(
          (copy) => copy?.layout.get(link.from.node)?.parent?.from.node,
        );
        for (const node of [...before, link.from.node, link.to.node])
          if (node && changes.get(link)?.has(node)) this.#reprotected.add(tree, node);
      }
      yield;
    }
    this.context.rules.compute(this.#rebuild);
  }

  readonly #rebuild = (): Job => this.#rebuildStale();

  *#rebuildStale(): Job {
    // Nothing is sent until the whole network is known, and trees over a part of it are of no use.
    if (this.context.network.restarting) return;
    const [stale, reprotected] = [this.#stale, this.#reprotected];
    [this.#stale, this.#reprotected] = [new Map<StreamTree, Cause>(), new Multimap()];
    for (const tree of new Set([...stale.keys(), ...reprotected.keys()])) {
      const cause = stale.get(tree);
      if (tree.hasEnded) continue;
      if (cause) this.#reshape(tree, cause, reprotected.get(tree));
      else tree.rules.live.update(tree.rules.live.layout, reprotected.get(tree));
      tree.rules.spare?.update(tree.rules.spare.layout, reprotected.get(tree));
      yield;
    }
  }

  #reshape(tree: StreamTree, cause: Cause, reprotected: Iterable<Node>): void {
    const { rules, wanted } = tree;
    const root = tree.sender.port.node;
    if (rules.live.layout.size === 0 && this.#found.adopt(tree)) this.#moves.drain([tree]);
    const aim = { root, wanted, best: this.#route(tree) };
    const { layout, cutOff } = this.#grafts.inPlace(rules.live, aim);
    const changed =
      rules.live.update(layout, reprotected) || cutOff.size !== tree.beyondFailure.size;
    tree.beyondFailure = cutOff;
    if (changed || cause.event === "new")
      this.context.emit("treeChanged", tree, cause.event, cause.reason);

    const isDraining = this.#moves.isDraining(tree);
    if (isDraining && rules.spare?.layout.size)
      rules.spare.update(this.#grafts.inPlace(rules.spare, aim).layout);
    const isPinned = this.#grafts.isPinned(rules.live, root);
    const goal =
      isPinned || (layout === aim.best && !rules.isAliased)
        ? undefined
        : this.#grafts.afresh(rules.live, aim);
    const moves = goal && (rules.isAliased || changesParents(layout, goal.layout));
    this.#moves.aim(tree, moves ? goal : undefined);
    if (layout === aim.best && !rules.spare && !moves && !isDraining) this.#behind.delete(tree);
    else if (cause.event === "reroute" && !isDraining && !rules.isAliased)
      this.#behind.set(tree, cause);
    else if (!this.#behind.has(tree)) this.#behind.set(tree, cause);
  }

  #route(tree: StreamTree): Layout {
    const root = tree.sender.port.node;
    for (const router of this.#routers) {
      try {
        const chosen = router(tree);
        if (!chosen) continue;
        const links = [...chosen];
        const broken = links.find((link) => !link.from.node.links.has(link));
        if (broken) throw new Error(`${portLabel(broken.from)} has no working link`);
        return layOut(root, tree.wanted, links);
      } catch (error) {
        this.context.onFailure(error);
      }
    }
    return layOut(root, tree.wanted, []);
  }
}
