/**
 * Chooses the exits to block. Exits that are joined form a segment. Each exit ties its segment to one
 * VLAN of one cluster, and those that are kept are a spanning forest of these ties (Kruskal).
 */
import { DisjointSets } from "../../src/collections/disjoint-sets.js";
import { Multimap } from "../../src/collections/multimap.js";
import { exitKey, type Passage } from "./passages.js";
import type { Exit, Node } from "./model.js";

export interface LoopPlan {
  /** Each with an exit of its segment that stays in use, or itself if the loop lies behind it. */
  readonly blocked: ReadonlyMap<Exit, Exit>;
  /** The exits that stay in use, for each segment that has several. */
  readonly bridges: readonly (readonly Exit[])[];
}

export interface LoopRules {
  clusterOf(node: Node): Node;
  /** Sorts first the exit that had better stay in use. */
  compare(a: Exit, b: Exit): number;
  /** The fabric itself carries streams from one VLAN into others, so a bridge must not. */
  readonly joinsVlans: boolean;
}

export function planLoops(passages: Iterable<Passage>, rules: LoopRules): LoopPlan {
  const exits = new Map<string, Exit>();
  const segments = new DisjointSets<string>();
  const reflecting = new Set<string>();
  for (const { from, to } of passages) {
    const [a, b] = [from, to].map(exitKey);
    exits.set(a, from).set(b, to);
    if (a === b) reflecting.add(a);
    segments.unite(a, b);
  }

  const blocked = new Map<Exit, Exit>();
  const kept = new Multimap<string, Exit>();
  const forest = new DisjointSets<string>();
  for (const exit of [...exits.values()].sort((a, b) => rules.compare(a, b))) {
    const segment = segments.find(exitKey(exit));
    const cluster = rules.clusterOf(exit.port.node);
    const others = [...kept.get(segment)];
    const near = others.find(({ port }) => rules.clusterOf(port.node) === cluster);
    if (reflecting.has(exitKey(exit))) blocked.set(exit, exit);
    else if (near && rules.joinsVlans) blocked.set(exit, near);
    else if (forest.unite(segment, `${cluster.dpid} ${exit.vlan}`)) kept.add(segment, exit);
    else blocked.set(exit, near ?? others[0]);
  }
  const bridges = [...kept.keys()].map((segment) => [...kept.get(segment)]);
  return { blocked, bridges: bridges.filter(({ length }) => length > 1) };
}
