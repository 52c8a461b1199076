import { Multimap } from "../../src/collections/multimap.js";
import type { Switch } from "../core/switch.js";
import { Adjacency } from "./adjacency.js";
import type { NetworkContext } from "./events.js";
import {
  compareDpids,
  type Link,
  type Node,
  type Paths,
  type Port,
  type PortAddress,
  type Writable,
} from "./model.js";
import { PathTree } from "./paths.js";
import { WaysRound } from "./ways-round.js";

interface Draft {
  removed: Set<Link>;
  added: Set<Link>;
  failed: Set<Link>;
  working: Set<Link>;
  retired: Set<Link>;
  repriced: Set<Link>;
  removedNodes: Set<Node>;
}

/**
 * Switches, the links between them, and the paths over those. Changes to links are gathered and
 * made together as a computation, so every other computation sees one consistent network.
 *
 * A link that fails still carries traffic, by its bypass. So it goes in two steps: it is removed from
 * the paths, and is retired once nothing uses it. failed-links.ts decides when.
 */
export class Graph {
  readonly nodes = new Map<bigint, Node>();
  /** Each link that paths may take, by the port that it leaves. */
  readonly links = new Map<Port, Link>();
  /** Each link that has rules: those that work, and the failed ones until they are retired. */
  readonly laid = new Map<Port, Link>();
  /** The laid links that do not work. */
  readonly failed = new Set<Link>();
  /** Which failed links paths are to take all the same. It is asked at each change. */
  held: () => ReadonlySet<Link> = () => new Set();
  readonly #laidFrom = new Multimap<Node, Link>();
  /** A cable that is repaired has the links that it had, which trees may still name. */
  readonly #latest = new WeakMap<Port, Link>();
  readonly #paths = new Map<Node, PathTree>();
  readonly #freeIndexes: number[] = [];
  #size = 0;
  #adjacency: Adjacency | undefined;
  #edits: ((draft: Draft) => void)[] = [];
  #editedAt = 0;

  constructor(private readonly context: NetworkContext) {}

  port({ dpid, portNo }: PortAddress): Port | undefined {
    return this.nodes.get(dpid)?.ports.get(portNo);
  }

  pathsFrom(root: Node): Paths {
    const [adjacency, old] = [this.#flat(), this.#paths.get(root)];
    if (old?.adjacency === adjacency) return old;
    const paths = old?.over(adjacency) ?? PathTree.from(root, adjacency);
    this.#paths.set(root, paths);
    return paths;
  }

  works(link: Link): boolean {
    return this.laid.get(link.from) === link && !this.failed.has(link);
  }

  laidFrom(node: Node): ReadonlySet<Link> {
    return this.#laidFrom.get(node);
  }

  /** The ways round links and switches that take only working links, and of those only the `usable`. */
  waysRound(usable: (link: Link) => boolean): WaysRound {
    const links = [...this.links.values()].filter((it) => !this.failed.has(it) && usable(it));
    const isAll = links.length === this.links.size;
    return new WaysRound(isAll ? this.#flat() : new Adjacency(links, this.#size));
  }

  clusters(): Paths[] {
    const placed = new Set<Node>();
    const clusters: Paths[] = [];
    for (const node of [...this.nodes.values()].sort(compareDpids)) {
      if (placed.has(node)) continue;
      const paths = this.pathsFrom(node);
      for (const member of paths.nodes) placed.add(member);
      clusters.push(paths);
    }
    return clusters;
  }

  addNode({ dpid, abilities }: Pick<Switch, "dpid" | "abilities">, name: string): Node {
    const index = this.#freeIndexes.pop() ?? this.#size++;
    const [ports, links] = [new Map<number, Port>(), new Set<Link>()];
    const node: Node = { dpid, name, index, connection: undefined, abilities, ports, links };
    this.nodes.set(dpid, node);
    this.#adjacency = undefined;
    return node;
  }

  /** Its links must have been disconnected. */
  removeNode(node: Node): void {
    this.nodes.delete(node.dpid);
    this.#edit((draft) => {
      for (const link of this.laidFrom(node)) this.#retire(link, draft);
      draft.removedNodes.add(node);
      this.#paths.delete(node);
      this.#freeIndexes.push(node.index);
    });
  }

  connect(a: Port, b: Port, cost: number): void {
    this.#edit((draft) => {
      const latest = this.#latest.get(a);
      const forward =
        latest?.to === b && this.#latest.get(b) === latest.reverse
          ? latest
          : new Direction(a, b, cost);
      for (const link of [forward, forward.reverse]) {
        const other = this.laid.get(link.from);
        if (other && other !== link) this.#retire(other, draft);
        this.#latest.set(link.from, link);
        this.laid.set(link.from, link);
        this.#laidFrom.add(link.from.node, link);
        this.failed.delete(link);
        draft.retired.delete(link);
        draft.working.add(link);
        if (this.links.has(link.from) && link.cost !== cost) draft.repriced.add(link);
        (link as Writable<Link>).cost = cost;
        this.#include(link, true, draft);
      }
    });
  }

  disconnect(port: Port): void {
    this.#editCable(port, (link, draft) => {
      this.failed.add(link);
      draft.failed.add(link);
    });
  }

  /** Retires the link on `port` with the next change, whoever uses it: the port has another use. */
  discard(port: Port): void {
    this.#edit((draft) => {
      const link = this.laid.get(port);
      if (link && this.failed.has(link)) this.#retire(link, draft);
    });
  }

  /** Retires failed links that paths do not take. Call it in a computation. */
  retire(links: Iterable<Link>): void {
    const draft = emptyDraft();
    for (const link of links) this.#retire(link, draft);
    if (draft.retired.size > 0) this.context.emit("linksRetired", draft.retired);
  }

  /** Has `held` asked again. */
  review(): void {
    if (this.failed.size > 0) this.#edit(() => undefined);
  }

  setCost(port: Port, cost: number): void {
    this.#editCable(port, (link, draft) => {
      if (link.cost !== cost && this.links.has(link.from)) draft.repriced.add(link);
      link.cost = cost;
    });
  }

  #flat(): Adjacency {
    return (this.#adjacency ??= new Adjacency(this.links.values(), this.#size));
  }

  #include(link: Link, included: boolean, draft: Draft): void {
    if ((this.links.get(link.from) === link) === included) return;
    const leaving = link.from.node.links as Set<Link>;
    if (included) {
      this.links.set(link.from, link);
      leaving.add(link);
      draft.added.add(link);
    } else {
      this.links.delete(link.from);
      leaving.delete(link);
      draft.repriced.delete(link);
      if (!draft.added.delete(link)) draft.removed.add(link);
    }
  }

  #retire(forward: Link, draft: Draft): void {
    for (const link of [forward, forward.reverse]) {
      this.#include(link, false, draft);
      this.laid.delete(link.from);
      this.#laidFrom.delete(link.from.node, link);
      this.failed.delete(link);
      draft.retired.add(link);
    }
  }

  #editCable(port: Port, edit: (link: Writable<Link>, draft: Draft) => void): void {
    this.#edit((draft) => {
      const link = this.laid.get(port);
      if (link) for (const direction of [link, link.reverse]) edit(direction, draft);
    });
  }

  #edit(edit: (draft: Draft) => void): void {
    const { clock, reconciler, rules } = this.context;
    if (this.#edits.push(edit) > 1) return;
    this.#editedAt = clock.now();
    reconciler.afterRollCall(() => rules.compute(this.#commit));
  }

  readonly #commit = (): void => {
    const draft = emptyDraft();
    for (const edit of this.#edits.splice(0)) edit(draft);
    const held = this.held();
    for (const link of this.failed) this.#include(link, held.has(link), draft);
    const { retired, ...change } = draft;
    if (retired.size > 0) this.context.emit("linksRetired", retired);
    if (Object.values(change).every(({ size }) => size === 0)) return;
    this.#adjacency = undefined;
    this.context.emit("topologyChanged", { ...change, since: this.#editedAt });
  };
}

function emptyDraft(): Draft {
  return {
    removed: new Set(),
    added: new Set(),
    failed: new Set(),
    working: new Set(),
    retired: new Set(),
    repriced: new Set(),
    removedNodes: new Set(),
  };
}

class Direction implements Link {
  readonly reverse: Link;

  constructor(
    readonly from: Port,
    readonly to: Port,
    readonly cost: number,
    reverse?: Link,
  ) {
    this.reverse = reverse ?? new Direction(to, from, cost, this);
  }
}
