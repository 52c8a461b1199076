/**
 * Chooses the hops of each bypass. They are the shortest that work, with two exceptions. A way round a
 * link that has failed is carrying traffic, and one that involves an away switch is in rules that
 * cannot be changed. Such a way is pinned, and the snapshot holds every way so that a restart can pin too.
 */
import { portKey, type Link, type Node } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import type { WaysRound } from "../network/ways-round.js";
import type { Collection } from "../store/state-keeper.js";
import type { PipelineContext } from "./events.js";
import type { BypassKind } from "./ids.js";

export interface Route {
  /** No two leave the same switch. It is empty if there is no way round. */
  readonly hops: readonly Link[];
  /** Some of it is pinned, so it must keep its tag. */
  readonly isPinned: boolean;
  /** The tag that it had before a restart. */
  readonly savedTag: number | undefined;
}

interface SavedRoute {
  key: string;
  tag: number;
  /** For each user, by the port on which it ends: the port by which its way leaves each switch. */
  ways: Record<number, number[] | undefined>;
}

const keyOf = (kind: BypassKind, { from }: Link): string => `${kind}/${portKey(from)}`;

export class BypassRoutes {
  readonly #saved: Collection<SavedRoute>;
  /** The last run's, until the first bypasses have been laid after a restart. */
  readonly #earlier: Map<string, SavedRoute>;
  #hasRestarted = false;
  /** The better comes first: links that carry full-size frames with a tag, and then any. */
  #choices: WaysRound[] = [];

  constructor(
    context: PipelineContext,
    private readonly network: NetworkLayer,
  ) {
    this.#saved = context.collection<SavedRoute>("bypasses", ({ key }) => key);
    this.#earlier = new Map([...this.#saved.values()].map((route) => [route.key, route]));
    context.on("restartEnded", () => (this.#hasRestarted = true));
  }

  /** Call before choosing routes over a network that has changed. */
  survey(): void {
    const { graph, control, discovery } = this.network;
    const isControlled = ({ from, to }: Link): boolean =>
      control.has(from.node) && control.has(to.node);
    const isSmall = ({ from, to }: Link): boolean =>
      discovery.lacksMtu(from) || discovery.lacksMtu(to);
    const small = [...graph.links.values()].filter(isSmall).length;
    this.#choices = [graph.waysRound(isControlled)];
    if (small > 0 && small < graph.links.size)
      this.#choices.unshift(graph.waysRound((link) => isControlled(link) && !isSmall(link)));
  }

  /** The routes round a link and round its reverse. `old` gives the hops that each has now. */
  roundCable(link: Link, old: (link: Link) => readonly Link[] | undefined): Route[] {
    const forward = this.#choices.map((ways) => ways.link(link));
    const back = forward.map((path) => path.map(({ reverse }) => reverse).reverse());
    return [
      this.#route("link", link, [link], forward, old(link)),
      this.#route("link", link.reverse, [link.reverse], back, old(link.reverse)),
    ];
  }

  /** The route from the near switch of each of `users` to the far switch of `link`. */
  roundSwitch(link: Link, users: readonly Link[], old: readonly Link[] | undefined): Route {
    const [middle, starts] = [link.from.node, users.map(({ from }) => from.node)];
    // The switch in the middle leaves out what goes round it, so it must know of every such way.
    const choices = this.network.control.away.has(middle) ? [] : this.#choices;
    const shortest = choices.map((ways) => ways.switch(middle, starts, link.to.node));
    return this.#route("switch", link, users, shortest, old);
  }

  save(
    kind: BypassKind,
    link: Link,
    tag: number | undefined,
    users: readonly Link[],
    hops: readonly Link[],
  ): void {
    if (tag === undefined) return this.unsave(kind, link);
    const ways = users.map(
      ({ from, to }) => [to.portNo, follow(hops, from.node).map((hop) => hop.from.portNo)] as const,
    );
    this.#saved.put({ key: keyOf(kind, link), tag, ways: Object.fromEntries(ways) });
  }

  unsave(kind: BypassKind, link: Link): void {
    this.#saved.delete(keyOf(kind, link));
  }

  forgetEarlierRun(): void {
    if (!this.#hasRestarted) return;
    for (const [key, route] of this.#earlier)
      if (this.#saved.get(key) === route) this.#saved.delete(key);
    this.#earlier.clear();
  }

  #route(
    kind: BypassKind,
    link: Link,
    users: readonly Link[],
    shortest: readonly (readonly Link[])[],
    old: readonly Link[] | undefined,
  ): Route {
    const { graph, control } = this.network;
    const saved = old || !this.#hasRestarted ? undefined : this.#earlier.get(keyOf(kind, link));
    const current = users
      .map((user) => ({
        user,
        way: old ? follow(old, user.from.node) : this.#savedWay(saved, user, link),
      }))
      .filter(({ way }) => way.length > 0 && way.every((hop) => graph.laid.get(hop.from) === hop));
    const pinned = current.filter(
      ({ user, way }) =>
        graph.failed.has(user) ||
        [user, ...way].some(({ from, to }) => !control.has(from.node) || !control.has(to.node)),
    );
    // A broken way gives way to any that works. Failing that, a pinned one waits for a repair. So do
    // all while a switch is away: a link without a way round would lose the ways round its far switch.
    const waiting = control.away.size > 0 ? current : pinned;
    const ways = [
      ...pinned.map(({ way }) => way).filter((way) => way.every((hop) => graph.works(hop))),
      ...shortest.flatMap((hops) => users.map(({ from }) => follow(hops, from.node))),
      ...waiting.map(({ way }) => way),
    ];
    const hops = new Map<Node, Link>();
    for (const way of ways) {
      const merges = way.findIndex(({ from }) => hops.has(from.node));
      for (const hop of merges < 0 ? way : way.slice(0, merges)) hops.set(hop.from.node, hop);
    }
    const used = new Set(users.flatMap(({ from }) => follow(hops, from.node)));
    return { hops: [...used], isPinned: pinned.length > 0, savedTag: saved?.tag };
  }

  /** Empty unless every link of it is still there. */
  #savedWay(saved: SavedRoute | undefined, user: Link, link: Link): Link[] {
    const way: Link[] = [];
    let { node } = user.from;
    for (const portNo of saved?.ways[user.to.portNo] ?? []) {
      const port = node.ports.get(portNo);
      const hop = port && this.network.graph.laid.get(port);
      if (!hop) return [];
      way.push(hop);
      node = hop.to.node;
    }
    return node === link.to.node ? way : [];
  }
}

/** The way from `start` along `hops`, of which no two leave the same switch. */
export function follow(hops: readonly Link[] | ReadonlyMap<Node, Link>, start: Node): Link[] {
  const leaving = "get" in hops ? hops : new Map(hops.map((hop) => [hop.from.node, hop]));
  const way: Link[] = [];
  for (let hop = leaving.get(start); hop; hop = leaving.get(hop.to.node)) way.push(hop);
  return way;
}
