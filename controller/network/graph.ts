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

interface Draft {
  removed: Set<Link>;
  added: Set<Link>;
  repriced: Set<Link>;
  removedNodes: Set<Node>;
}

/**
 * Switches, the links between them, and the paths over those. Changes to links are gathered and
 * made together as a computation, so every other computation sees one consistent network.
 */
export class Graph {
  readonly nodes = new Map<bigint, Node>();
  /** Each link, by the port that it leaves. */
  readonly links = new Map<Port, Link>();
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

  /** The shortest way between a link's two switches without its cable, if there is one. */
  pathAround(link: Link): Link[] | undefined {
    return PathTree.from(link.from.node, this.#flat(), link, [link.to.node]).pathTo(link.to.node);
  }

  /** The links of the shortest ways from each of `starts` to `end` that do not pass `node`. */
  linksAround(node: Node, starts: readonly Node[], end: Node): Link[] {
    if (starts.length === 0) return [];
    const paths = PathTree.from(end, this.#flat(), node, starts);
    const links = new Set(starts.flatMap((start) => paths.pathTo(start) ?? []));
    return [...links].map(({ reverse }) => reverse);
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

  addNode({ dpid, abilities }: Switch, name: string): Node {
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
      draft.removedNodes.add(node);
      this.#paths.delete(node);
      this.#freeIndexes.push(node.index);
    });
  }

  connect(a: Port, b: Port, cost: number): void {
    this.#edit((draft) => {
      const forward = new Direction(a, b, cost);
      for (const link of [forward, forward.reverse]) {
        this.links.set(link.from, link);
        (link.from.node.links as Set<Link>).add(link);
        draft.added.add(link);
      }
    });
  }

  disconnect(port: Port): void {
    this.#editCable(port, (link, draft) => {
      this.links.delete(link.from);
      (link.from.node.links as Set<Link>).delete(link);
      draft.repriced.delete(link);
      if (!draft.added.delete(link)) draft.removed.add(link);
    });
  }

  setCost(port: Port, cost: number): void {
    this.#editCable(port, (link, draft) => {
      if (link.cost !== cost) draft.repriced.add(link);
      link.cost = cost;
    });
  }

  #flat(): Adjacency {
    return (this.#adjacency ??= new Adjacency(this.links.values(), this.#size));
  }

  #editCable(port: Port, edit: (link: Writable<Link>, draft: Draft) => void): void {
    this.#edit((draft) => {
      const link = this.links.get(port);
      if (link) for (const direction of [link, link.reverse]) edit(direction, draft);
    });
  }

  #edit(edit: (draft: Draft) => void): void {
    if (this.#edits.push(edit) === 1) this.#editedAt = this.context.clock.now();
    this.context.rules.compute(this.#commit);
  }

  readonly #commit = (): void => {
    const draft: Draft = {
      removed: new Set(),
      added: new Set(),
      repriced: new Set(),
      removedNodes: new Set(),
    };
    for (const edit of this.#edits.splice(0)) edit(draft);
    this.#adjacency = undefined;

    this.context.emit("topologyChanged", { ...draft, since: this.#editedAt });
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
