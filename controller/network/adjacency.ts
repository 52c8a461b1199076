import { memoize } from "../../src/collections/memoize.js";
import { comparePorts, type Link, type Node } from "./model.js";

/** The links at one moment, in flat arrays: a failure has hundreds of trees computed over them. */
export class Adjacency {
  /** In port order, so each switch's links lie together. */
  readonly links: Link[];
  readonly costs: Float64Array;
  /** For each link, the index of the switch that it leads to. */
  readonly targets: Int32Array;
  /** For each switch with a link, by its index: itself, and the range of its links. */
  readonly nodes: Node[] = [];
  readonly firsts: Int32Array;
  readonly ends: Int32Array;

  /** `size` is above every switch's index, and never falls. */
  constructor(
    links: Iterable<Link>,
    readonly size: number,
  ) {
    this.links = [...links].sort((a, b) => comparePorts(a.from, b.from));
    this.costs = new Float64Array(this.links.map((link) => link.cost));
    this.targets = new Int32Array(this.links.map((link) => link.to.node.index));
    this.firsts = new Int32Array(size);
    this.ends = new Int32Array(size);
    this.links.forEach(({ from: { node } }, at) => {
      if (this.nodes[node.index] !== node) this.firsts[node.index] = at;
      this.nodes[node.index] = node;
      this.ends[node.index] = at + 1;
    });
  }

  /** The indexes of the switches whose links or costs differ from those in `earlier`. */
  readonly changedSince = memoize((earlier: Adjacency): readonly number[] => {
    const isSame = (index: number): boolean => {
      const [first, end] = [this.firsts[index], this.ends[index]];
      const [from, to] = [earlier.firsts.at(index) ?? 0, earlier.ends.at(index) ?? 0];
      for (let a = first, b = from; a < end; a++, b++)
        if (this.links[a] !== earlier.links[b] || this.costs[a] !== earlier.costs[b]) return false;
      return end - first === to - from;
    };
    return [...this.firsts.keys()].filter((index) => !isSame(index));
  });

  neighboursOf(index: number): Int32Array {
    return this.targets.subarray(this.firsts[index], this.ends[index]);
  }
}
