import { Multimap } from "../../src/collections/multimap.js";
import type { Ip } from "../../src/packet/ip.js";
import { hasExpired } from "../core/switch.js";
import { flowSeconds } from "../flows/rules.js";
import { portKey, type Host, type Port, type PortAddress } from "../network/model.js";
import { IdPool } from "../pipeline/id-pool.js";
import { TREE_GROUP_IDS } from "../pipeline/ids.js";
import { Audience } from "./audience.js";
import { MAX_TREES } from "./limits.js";
import type { Members } from "./members.js";
import { refuse, type MulticastContext, type Tree, type TreeRouter } from "./model.js";
import type { RouterPorts } from "./router-ports.js";
import type { MulticastSettings } from "./settings.js";
import { matchOf, streamIn, streamKey, type StreamName } from "./stream-match.js";
import { StreamRules } from "./stream-rules.js";
import { StreamTree } from "./stream-tree.js";
import { TreeShapes } from "./tree-shapes.js";

const keyOf = (entry: PortAddress, name: StreamName): string =>
  `${streamKey(name)} ${portKey(entry)}`;

/** A tree for each stream, from its first packet until it falls silent. */
export class Trees {
  readonly #trees = new Map<string, StreamTree>();
  readonly #byGroup = new Multimap<Ip, StreamTree>();
  readonly #byEntry = new Multimap<Port, StreamTree>();
  readonly #ids = new IdPool(TREE_GROUP_IDS);
  readonly #audience: Audience;
  readonly #shapes: TreeShapes;

  constructor(
    private readonly context: MulticastContext,
    private readonly settings: MulticastSettings,
    members: Members,
    routerPorts: RouterPorts,
  ) {
    const { on, rules } = context;
    this.#audience = new Audience(context, settings, members, routerPorts, {
      all: () => this.#trees.values(),
      of: (group) => this.#byGroup.get(group),
      changed: (tree, reason) => this.#shapes.touch(tree, "branch", reason),
    });
    this.#shapes = new TreeShapes(context, this.#trees);
    on("hostGone", (host) => {
      for (const tree of this.#byEntry.get(host.port)) {
        if (tree.sender === host) this.#end(tree, "its sender has gone");
      }
    });
    on("flowRemoved", ({ dpid }, flow) => {
      const name = hasExpired(flow) ? streamIn(flow.match) : undefined;
      const tree = name && this.#trees.get(keyOf({ dpid, portNo: flow.match.inPort ?? 0 }, name));
      if (!tree) return;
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

  /** The tree of a stream that enters by a port. */
  get(entry: PortAddress, name: StreamName): Tree | undefined {
    return this.#trees.get(keyOf(entry, name));
  }

  of(group: Ip): ReadonlySet<Tree> {
    return this.#byGroup.get(group);
  }

  /** Lets `router` choose each tree's links, ahead of the routers that were given before. */
  routeWith(router: TreeRouter): void {
    this.#shapes.routeWith(router);
  }

  /** Finds or starts the tree of a stream. Undefined if a limit forbids it. */
  open(sender: Host, name: StreamName, reason: string): Tree | undefined {
    const { context } = this;
    const { source, group, tag } = name;
    const key = keyOf(sender.port, name);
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
    const rules = new StreamRules(stream, group, context, this.#ids);
    const tree = new StreamTree(rules, sender, source, group, denied, context.clock.wallTime());
    this.#audience.gather(tree);
    this.#trees.set(key, tree);
    this.#byGroup.add(group, tree);
    this.#byEntry.add(sender.port, tree);
    this.#shapes.touch(tree, "new", reason);
    return tree;
  }

  end(tree: Tree, reason: string): void {
    const open = [...this.#byEntry.get(tree.sender.port)].find((it) => it === tree);
    if (open) this.#end(open, reason);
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

  #end(tree: StreamTree, reason: string): void {
    const { sender, group } = tree;
    this.#trees.delete(keyOf(sender.port, tree.name));
    this.#byGroup.delete(group, tree);
    this.#byEntry.delete(sender.port, tree);
    this.#shapes.forget(tree);
    this.#ids.release(tree.id);
    tree.wanted.clear();
    tree.rules.remove();
    this.context.emit("treeChanged", tree, "end", reason);
  }
}
