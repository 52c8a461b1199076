import fc from "fast-check";
import { expect, test } from "vitest";
import { Adjacency } from "../../controller/network/adjacency.js";
import { PathTree } from "../../controller/network/paths.js";

const SIZE = 8;
const nodes = Array.from({ length: SIZE }, (_, index) => ({ index, dpid: BigInt(index + 1) }));
const cables = fc.array(fc.tuple(fc.nat(SIZE - 1), fc.nat(SIZE - 2)), {
  minLength: 14,
  maxLength: 14,
});
/** Each cable's cost, where 0 leaves it out. */
const costs = fc.array(fc.nat(3), { minLength: 14, maxLength: 14 });

function linksOf([a, step], n) {
  const [from, to] = [a, (a + 1 + step) % SIZE].map((at) => ({
    ...nodes[at],
    node: nodes[at],
    portNo: n,
  }));
  const forward = { from, to, reverse: { from: to, to: from } };
  forward.reverse.reverse = forward;
  return [forward, forward.reverse];
}

/** By Bellman-Ford: the first links of each switch's shortest paths to the first switch. */
function expectedLinks(links) {
  const best = nodes.map(({ index }) => (index === 0 ? 0 : Infinity));
  const through = ({ to, cost }) => best[to.index] + cost;
  for (let round = 0; round < SIZE; round++)
    for (const link of links)
      best[link.from.index] = Math.min(best[link.from.index], through(link));
  const isShortest = (link) => through(link) === best[link.from.index] && through(link) < Infinity;
  return nodes.map((node) => links.filter((link) => link.from.node === node && isShortest(link)));
}

const named = (lists) => lists.map((links) => links.map(({ from }) => from.portNo).join());

test("paths that are repaired after any changes are the shortest, and name what changed", () => {
  const property = fc.property(cables, fc.array(costs, { minLength: 2 }), (ends, history) => {
    const all = ends.map(linksOf);
    let [paths, before] = [undefined, undefined];
    for (const prices of history) {
      const links = all.flatMap((pair, n) =>
        prices[n] > 0 ? pair.map((link) => Object.assign(link, { cost: prices[n] })) : [],
      );
      const adjacency = new Adjacency(links, SIZE);
      const next = paths?.over(adjacency) ?? PathTree.from(nodes[0], adjacency);
      const expected = named(expectedLinks(links));
      expect(named(nodes.map((node) => next.linksFrom(node)))).toEqual(expected);
      if (paths) {
        const changed = nodes.filter(({ index }) => expected[index] !== before[index]);
        expect(new Set(next.changedSince(paths))).toEqual(new Set(changed));
      }
      [paths, before] = [next, expected];
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
