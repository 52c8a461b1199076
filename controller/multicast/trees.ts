import { Multimap } from "../../src/collections/multimap.js";
import type { Ip } from "../../src/packet/ip.js";
import type { Job } from "../../src/time/slices.js";
import { hasExpired } from "../core/switch.js";
import { flowSeconds } from "../flows/rules.js";
import type { TopologyChange } from "../network/events.js";
import { cableLabel, type Host, type Link, type Node, type Port } from "../network/model.js";
import type { BypassChanges } from "../pipeline/events.js";
import { IdPool } from "../pipeline/id-pool.js";
import { TREE_GROUP_IDS } from "../pipeline/ids.js";
import { Audience } from "./audience.js";
import { FoundParents } from "./found-parents.js";
import { changesParents, layOut, type Layout } from "./layout.js";
import { MAX_TREES } from "./limits.js";
import { MakeBeforeBreakTrees } from "./make-before-break.js";
import type { Members } from "./members.js";
import {
  refuse,
  type MulticastContext,
  type Tree,
  type TreeEvent,
  type TreeRouter,
} from "./model.js";
import type { RouterPorts } from "./router-ports.js";
import type { MulticastSettings } from "./settings.js";
import { matchOf, streamIn, streamKey, type StreamName } from "./stream-match.js";
import { StreamTree } from "./stream-tree.js";

interface Cause {
  event: TreeEvent;
  reason: string;
}

const labelOf = ({ from, to }: Link): string => `link ${cableLabel(from, to)}`;

/** A tree for each stream, from its first packet until it falls silent. */
export class Trees {
  readonly #trees = new Map<string, StreamTree>();
  readonly #byGroup = new Multimap<Ip, StreamTree>();
  readonly #byEntry = new Multimap<Port, StreamTree>();
  readonly #ids = new IdPool(TREE_GROUP_IDS);
  readonly #audience: Audience;
  readonly #temporary: MakeBeforeBreakTrees;
  readonly #found = new FoundParents();
  /** The latest comes first. */
  readonly #routers: TreeRouter[] = [];
  /** Trees whose rules are to be made again, with the first cause. */
  #stale = new Map<StreamTree, Cause>();
  /** Switches of each tree whose bypasses have other ends. */
  #reprotected = new Multimap<StreamTree, Node>();

  constructor(
    private readonly context: MulticastContext,
    private readonly settings: MulticastSettings,
    members: Members,
    routerPorts: RouterPorts,
  ) {
    const { on, rules, network } = context;
    this.#audience = new Audience(context, settings, members, routerPorts, {
      all: () => this.#trees.values(),
      of: (group) => this.#byGroup.get(group),
      changed: (tree, reason) => this.#touch(tree, "branch", reason),
    });
    this.#temporary = new MakeBeforeBreakTrees(context, this.#ids);
    on("topologyChanged", (change) => rules.compute(() => this.#reroute(change)));
    on("bypassesChanged", (changes) => rules.compute(() => this.#reprotect(changes)));
    on("nodeConnected", (node, found, isNew) => isNew && this.#found.readBack(node, found));
    on("restartEnded", () => {
      rules.compute(this.#rebuild);
      rules.whenApplied(() => network.restarting || this.#found.forget());
    });
    on("hostRemoved", (host) => {
      for (const tree of this.#byEntry.get(host.port)) {
        if (tree.sender === host) this.#end(tree, "its sender has gone");
      }
    });
    on("flowRemoved", ({ dpid }, flow) => {
      const name = hasExpired(flow) ? streamIn(flow.match) : undefined;
      const tree = name && this.#trees.get(streamKey(name));
      if (tree?.sender.port.dpid !== dpid || tree.sender.port.portNo !== flow.match.inPort) return;
      const { entryFlows } = tree.rules;
      // Where there are two, the other may be in use. This one is then needed for when it is not.
      const others = entryFlows.filter(({ priority }) => priority !== flow.priority);
      if (others.every((it) => rules.stateOf(it, dpid) === "expired"))
        this.#end(tree, "its source has gone quiet");
      else if (flow.priority === entryFlows[0].priority) tree.rules.renewEntry();
    });
  }

  get size(): number {
    return this.#trees.size;
  }

  all(): Iterable<Tree> {
    return this.#trees.values();
  }

  groups(): Iterable<Ip> {
    return this.#byGroup.keys();
  }

  of(group: Ip): ReadonlySet<Tree> {
    return this.#byGroup.get(group);
  }

  /** Lets `router` choose each tree's links, ahead of the routers that were given before. */
  routeWith(router: TreeRouter): void {
    this.#routers.unshift(router);
    for (const tree of this.#trees.values()) this.#touch(tree, "reroute", "an app routes it");
  }

  /** Finds or starts the tree of a stream. Undefined if a limit forbids it. */
  open(sender: Host, name: StreamName, reason: string): Tree | undefined {
    const { context } = this;
    const { source, group, tag } = name;
    const key = streamKey(name);
    const known = this.#trees.get(key);
    if (known || !this.#hasRoom(sender.port)) return known;

    const denied = this.#audience.denies(sender, group);
    const idleTimeout = flowSeconds(this.settings.sourceTimeout);
    const stream = {
      id: this.#ids.take(key),
      match: matchOf(name),
      tag,
      entry: sender.port,
      idleTimeout,
    };
    const tree = new StreamTree(context, stream, sender, source, group, denied);
    this.#audience.gather(tree);
    this.#trees.set(key, tree);
    this.#byGroup.add(group, tree);
    this.#byEntry.add(sender.port, tree);
    this.#touch(tree, "new", reason);
    return tree;
  }

  #hasRoom(port: Port): boolean {
    const { context } = this;
    if (this.#byEntry.get(port).size >= context.policyOf(port).maxSources) {
      refuse(
        context,
        "tooManySources",
        port,
        "a stream is dropped: the port has reached max-sources",
      );
    } else if (this.#trees.size >= MAX_TREES) {
      refuse(context, "tooManyTrees", port, "a stream is dropped: there are too many trees");
    } else {
      return true;
    }
    return false;
  }

  #isOpen(tree: StreamTree): boolean {
    return this.#byGroup.get(tree.group).has(tree);
  }

  #end(tree: StreamTree, reason: string): void {
    const { sender, group } = tree;
    this.#trees.delete(tree.key);
    this.#byGroup.delete(group, tree);
    this.#byEntry.delete(sender.port, tree);
    this.#stale.delete(tree);
    this.#ids.release(tree.id);
    tree.wanted.clear();
    tree.rules.remove();
    this.#temporary.remove(tree.rules);
    this.context.emit("treeChanged", tree, "end", reason);
  }

  *#reroute({ removed, added, repriced }: TopologyChange): Job {
    // A link that fails concerns the trees that used it. One that comes or changes may concern any.
    const other = [...added, ...repriced].at(0);
    const general = other && `${labelOf(other)} ${added.has(other) ? "came up" : "changed cost"}`;
    const gone = [...removed];
    for (const tree of this.#trees.values()) {
      const failed = gone.find((link) => tree.uses(link));
      const reason = failed ? `${labelOf(failed)} failed` : general;
      if (reason !== undefined) this.#touch(tree, "reroute", reason);
      yield;
    }
  }

  *#reprotect(changes: BypassChanges): Job {
    const moved = [...changes.keys()].filter((link) => changes.get(link)?.size);
    for (const tree of this.#trees.values()) {
      for (const link of moved) {
        if (!tree.uses(link)) continue;
        const before = tree.rules.layout.get(link.from.node)?.parent?.from.node;
        for (const node of [before, link.from.node, link.to.node])
          if (node && changes.get(link)?.has(node)) this.#reprotected.add(tree, node);
      }
      yield;
    }
    this.context.rules.compute(this.#rebuild);
  }

  #touch(tree: StreamTree, event: TreeEvent, reason: string): void {
    if (!this.#stale.has(tree)) this.#stale.set(tree, { event, reason });
    this.context.rules.compute(this.#rebuild);
  }

  readonly #rebuild = (): Job => this.#rebuildStale();

  *#rebuildStale(): Job {
    // Nothing is sent until the whole network is known, and trees over a part of it are of no use.
    if (this.context.network.restarting) return;
    const [stale, reprotected] = [this.#stale, this.#reprotected];
    [this.#stale, this.#reprotected] = [new Map<StreamTree, Cause>(), new Multimap()];
    const apply = (tree: StreamTree, layout: Layout): void => {
      const changed = tree.rules.update(layout, reprotected.get(tree));
      this.#temporary.follow(tree.rules, reprotected.get(tree));
      const cause = stale.get(tree);
      if (changed && cause) this.context.emit("treeChanged", tree, cause.event, cause.reason);
    };
    for (const tree of reprotected.keys()) {
      if (!stale.has(tree)) apply(tree, tree.rules.layout);
      yield;
    }
    const moving = new Map<StreamTree, Layout>();
    let hops = 0;
    for (const tree of stale.keys()) {
      if (!this.#isOpen(tree)) continue;
      const layout = this.#route(tree);
      const old = tree.rules.layout;
      if (old.size > 0 ? changesParents(old, layout) : this.#found.differFrom(tree.key, layout)) {
        moving.set(tree, layout);
        hops += layout.size - 1;
      } else {
        apply(tree, layout);
      }
      yield;
    }
    const makeBeforeBreak = this.#temporary.affords(hops);
    for (const [tree, layout] of moving) {
      if (!this.#isOpen(tree)) continue;
      this.#temporary.remove(tree.rules);
      apply(tree, layout);
      // A switch that we cannot reach would not know a temporary tree's frames.
      const reachable = [...layout.keys()].every(({ connection }) => connection);
      if (makeBeforeBreak && reachable) this.#temporary.open(tree.rules, tree.group);
      else this.context.refusals.add("noReliefTree");
      yield;
    }
  }

  #route(tree: StreamTree): Layout {
    const root = tree.sender.port.node;
    for (const router of this.#routers) {
      try {
        const links = router(tree);
        if (links) return layOut(root, tree.wanted, links);
      } catch (error) {
        this.context.onFailure(error);
      }
    }
    return layOut(root, tree.wanted, []);
  }
}
