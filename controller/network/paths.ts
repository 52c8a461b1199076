/**
 * Dijkstra's algorithm. Ties go to the lowest port or by a hash, so paths depend on the network alone
 * and never on the order in which it was discovered.
 */
import { sameItems } from "../../src/collections/same-items.js";
import type { Adjacency } from "./adjacency.js";
import { MinHeap } from "./min-heap.js";
import { comparePorts, type Link, type Node, type Paths } from "./model.js";

const NONE = -1;

/** It holds only each switch's distance: a link is on a shortest path if its cost is the difference. */
export class PathTree implements Paths {
  readonly #distances: Float64Array;
  /** By each switch's index, as far as they have been asked for. */
  #hops: Uint16Array | undefined;

  private constructor(
    readonly root: Node,
    readonly adjacency: Adjacency,
    private readonly avoided?: Link | Node,
  ) {
    this.#distances = new Float64Array(adjacency.size).fill(Infinity);
    this.#distances[root.index] = 0;
  }

  /** With `avoiding`, a link of the root's or a switch, only the paths to `goals` are sure. */
  static from(
    root: Node,
    adjacency: Adjacency,
    avoiding?: Link | Node,
    goals?: readonly Node[],
  ): PathTree {
    const paths = new PathTree(root, adjacency, avoiding);
    paths.#search([root.index], goals);
    return paths;
  }

  /** The paths over other links. The work is in proportion to the distances that change. */
  over(adjacency: Adjacency): PathTree {
    const paths = new PathTree(this.root, adjacency);
    const distances = paths.#distances;
    distances.set(this.#distances);
    const doubted = [...adjacency.changedSince(this.adjacency)];
    for (const index of doubted) {
      if (distances[index] === Infinity || index === this.root.index) continue;
      if (paths.#nextLink(index, adjacency.firsts[index]) !== NONE) continue;
      distances[index] = Infinity;
      doubted.push(...adjacency.neighboursOf(index));
    }
    paths.#search(doubted);
    return paths;
  }

  get nodes(): Node[] {
    const others = this.adjacency.nodes.filter((node) => node !== this.root && this.reaches(node));
    return [this.root, ...others];
  }

  linkTo(node: Node, seed?: number): Link | undefined {
    const links = this.linksFrom(node);
    if (links.length < 2) return links.at(0)?.reverse;
    if (seed !== undefined) return pick(links, seed).reverse;
    return links.reduce((best, link) => (comparePorts(link.to, best.to) < 0 ? link : best)).reverse;
  }

  linksFrom(node: Node): Link[] {
    const { index } = node;
    const { links, firsts } = this.adjacency;
    const found: Link[] = [];
    if (!this.reaches(node) || node === this.root) return found;
    for (let link = firsts[index]; (link = this.#nextLink(index, link)) !== NONE; link++)
      if (links[link].reverse !== this.avoided) found.push(links[link]);
    return found;
  }

  changedSince(earlier: PathTree): Node[] {
    const [now, then] = [this.adjacency, earlier.adjacency];
    const candidates = new Set(now.changedSince(then));
    for (let index = 0; index < now.size; index++) {
      if (this.#distances[index] === (index < then.size ? earlier.#distances[index] : Infinity))
        continue;
      for (const each of [index, ...now.neighboursOf(index)]) candidates.add(each);
    }
    return [...candidates]
      .map((index) => now.nodes[index] ?? then.nodes[index])
      .filter((node) => !sameItems(this.linksFrom(node), earlier.linksFrom(node)));
  }

  hopsTo(node: Node): number {
    const hops = (this.#hops ??= new Uint16Array(this.adjacency.size));
    if (!this.reaches(node)) return 0;
    if (hops[node.index] > 0) return hops[node.index];
    const further = this.linksFrom(node).map(({ to }) => this.hopsTo(to.node) + 1);
    return (hops[node.index] = Math.max(0, ...further));
  }

  reaches(node: Node): boolean {
    const isKnown = this.adjacency.nodes[node.index] === node;
    return node === this.root || (isKnown && this.#distances[node.index] < Infinity);
  }

  pathTo(node: Node, seed?: number): Link[] | undefined {
    if (!this.reaches(node)) return undefined;
    const path: Link[] = [];
    for (let link = this.linkTo(node, seed); link; link = this.linkTo(link.from.node, seed))
      path.push(link);
    return path.reverse();
  }

  /** Shortens whatever can be shortened by way of `starts`, or stops once the `goals` are settled. */
  #search(starts: readonly number[], goals?: readonly Node[]): void {
    const { links, costs, targets, firsts, ends } = this.adjacency;
    const [distances, avoided] = [this.#distances, this.avoided];
    const avoidedLink = avoided && "from" in avoided ? links.indexOf(avoided) : NONE;
    const avoidedNode = avoided && "index" in avoided ? avoided.index : NONE;
    const waiting = goals && new Set(goals.map(({ index }) => index));
    const heap = new MinHeap();
    for (const index of starts) if (distances[index] < Infinity) heap.push(index, distances[index]);
    while (heap.size > 0) {
      const distance = heap.nearest;
      const node = heap.pop();
      if (distance > distances[node]) continue;
      if (waiting?.delete(node) && waiting.size === 0) break;
      for (let link = firsts[node]; link < ends[node]; link++) {
        const next = targets[link];
        const through = distance + costs[link];
        if (link === avoidedLink || next === avoidedNode || through >= distances[next]) continue;
        distances[next] = through;
        heap.push(next, through);
      }
    }
  }

  /** The first of a switch's links, from `start` on, that begins a shortest path to the root. */
  #nextLink(index: number, start: number): number {
    const { costs, targets, ends } = this.adjacency;
    const distances = this.#distances;
    for (let link = start; link < ends[index]; link++)
      if (distances[targets[link]] + costs[link] === distances[index]) return link;
    return NONE;
  }
}

/**
 * Rendezvous hashing, so that a choice changes only when its own link goes. The neighbour counts before
 * the port, so that a tree's branches agree on their parents and share links.
 */
function pick(links: readonly Link[], seed: number): Link {
  const score = ({ to }: Link): number => {
    const ofSwitch = mix(seed, Number(BigInt.asUintN(32, to.dpid ^ (to.dpid >> 32n))));
    return ofSwitch + mix(ofSwitch, to.portNo) / 2 ** 32;
  };
  return links.reduce((best, link) => (score(link) > score(best) ? link : best));
}

/** The constants are those of MurmurHash3's last step. */
function mix(a: number, b: number): number {
  let sum = a ^ Math.imul(b, 0x9e3779b1);
  for (const factor of [0x85ebca6b, 0xc2b2ae35]) sum = Math.imul(sum ^ (sum >>> 16), factor);
  return (sum ^ (sum >>> 16)) >>> 0;
}
