/**
 * Dijkstra's algorithm. Ties go to the lowest port, so paths depend on the network alone and never
 * on the order in which it was discovered.
 */
import { comparePorts, type Link, type Node } from "./model.js";

export class PathTree {
  /** The switches reached, nearest first. */
  readonly nodes: Node[] = [];
  readonly #parents: (Link | undefined)[];
  readonly #hops: Uint16Array;

  /** `size` is above every node's index. With `avoiding`, it stops on reaching that link's far end. */
  constructor(
    readonly root: Node,
    size: number,
    avoiding?: Link,
  ) {
    const parents = (this.#parents = new Array<Link | undefined>(size));
    const hops = (this.#hops = new Uint16Array(size));
    const distances = new Float64Array(size).fill(Infinity);
    const frontier = new Frontier();
    distances[root.index] = 0;
    frontier.push(root, 0);
    while (frontier.size > 0) {
      const distance = frontier.nearest;
      const node = frontier.pop();
      if (distance > distances[node.index]) continue;
      this.nodes.push(node);
      if (node === avoiding?.to.node) break;
      for (const link of node.links) {
        const next = link.to.node.index;
        const through = distance + link.cost;
        if (link === avoiding || through > distances[next]) continue;
        const rival = parents[next];
        if (through < distances[next]) frontier.push(link.to.node, through);
        else if (rival && comparePorts(rival.from, link.from) < 0) continue;
        distances[next] = through;
        parents[next] = link;
        hops[next] = hops[node.index] + 1;
      }
    }
  }

  /** The last link of the path from the root; undefined for the root and the unreachable. */
  linkTo(node: Node): Link | undefined {
    const link = this.#parents[node.index];
    return link?.to.node === node ? link : undefined;
  }

  hopsTo(node: Node): number {
    return this.#hops[node.index];
  }

  reaches(node: Node): boolean {
    return node === this.root || this.linkTo(node) !== undefined;
  }

  uses(link: Link): boolean {
    return this.linkTo(link.to.node) === link;
  }

  /** From the root to `node`; undefined if there is no way. */
  pathTo(node: Node): Link[] | undefined {
    if (!this.reaches(node)) return undefined;
    const path: Link[] = [];
    for (let link = this.linkTo(node); link; link = this.linkTo(link.from.node)) path.push(link);
    return path.reverse();
  }
}

/** A binary heap of nodes by distance. */
class Frontier {
  readonly #nodes: Node[] = [];
  readonly #distances: number[] = [];
  size = 0;

  get nearest(): number {
    return this.#distances[0];
  }

  push(node: Node, distance: number): void {
    let at = this.size++;
    for (let up = (at - 1) >> 1; at > 0 && this.#distances[up] > distance; up = (at - 1) >> 1) {
      this.#place(at, this.#nodes[up], this.#distances[up]);
      at = up;
    }
    this.#place(at, node, distance);
  }

  pop(): Node {
    const distances = this.#distances;
    const top = this.#nodes[0];
    const last = --this.size;
    let at = 0;
    for (let child = 1; child < last; child = 2 * at + 1) {
      if (child + 1 < last && distances[child + 1] < distances[child]) child++;
      if (distances[child] >= distances[last]) break;
      this.#place(at, this.#nodes[child], distances[child]);
      at = child;
    }
    this.#place(at, this.#nodes[last], distances[last]);
    return top;
  }

  #place(at: number, node: Node, distance: number): void {
    this.#nodes[at] = node;
    this.#distances[at] = distance;
  }
}
