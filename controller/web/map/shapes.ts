/** Shapes that people draw in one way: chains, tiers and small trees. Each knows only its own. */
import { centreOf, hangFrom, hopsFrom, mean, type Graph, type Point } from "./graph.js";

const CHAIN_ROW = 10;
const LARGEST_CIRCLE = 36;
const WIDEST_ROW = 18;
/** A tier wider than a row has every other switch set lower, by this part of a step. */
const ZIGZAG = 0.17;

const isTree = (graph: Graph): boolean => graph.flat().length === 2 * (graph.length - 1);

/** A line, or a ring too large for a circle, winds to and fro. */
export function asChain(graph: Graph, longestRow: number): Point[] | undefined {
  const isRing = !isTree(graph);
  if (graph.some((neighbours) => neighbours.length > 2)) return undefined;
  if (isRing && graph.length <= LARGEST_CIRCLE) return undefined;
  const order = [isRing ? 0 : graph.findIndex((neighbours) => neighbours.length < 2)];
  while (order.length < graph.length) {
    order.push(graph[order[order.length - 1]].filter((next) => next !== order.at(-2))[0]);
  }
  const width = Math.min(
    Math.max(CHAIN_ROW, Math.ceil(graph.length ** 0.5)),
    Math.ceil(longestRow * 0.7),
  );
  const cells = isRing ? closedWinding(graph.length) : winding(graph.length, Math.max(2, width));
  const points: Point[] = [];
  order.forEach((node, n) => (points[node] = cells[Math.floor((n * cells.length) / order.length)]));
  return points;
}

function winding(count: number, width: number): Point[] {
  return Array.from({ length: count }, (_, n) => {
    const y = Math.floor(n / width);
    return { x: y % 2 === 0 ? n % width : width - 1 - (n % width), y };
  });
}

/** An even number of rows ends at the left, and one more column leads back to the start. */
function closedWinding(count: number): Point[] {
  const rows = 2 * Math.round(count ** 0.5 / 2);
  const width = Math.ceil(count / rows) - 1;
  const wayBack = Array.from({ length: rows }, (_, n) => ({ x: -1, y: rows - 1 - n }));
  return [...winding(rows * width, width), ...wayBack];
}

export function asTree(graph: Graph): Point[] | undefined {
  const leaves = graph.filter((neighbours) => neighbours.length === 1).length;
  if (!isTree(graph) || leaves > WIDEST_ROW) return undefined;
  return hangFrom(graph, centreOf(graph));
}

/** A fat-tree or leaf-spine: hosts' switches at the bottom, and the others in tiers above. */
export function asTiers(graph: Graph, bottom: readonly number[]): Point[] | undefined {
  const heights = hopsFrom(graph, bottom);
  if (bottom.length === 0 || isTree(graph) || graph.every((all) => all.length <= 2))
    return undefined;
  const tiers: number[][] = [];
  heights.forEach((height, node) => (tiers[height] ??= []).push(node));
  const width = Math.max(...tiers.map((tier) => tier.length));
  // A link within a tier would run through the switches between its ends, unless there are none.
  const fits = (tier: number[]): boolean =>
    tier.length <= 2 || tier.every((node) => graph[node].every((it) => !tier.includes(it)));
  if (width > 2 * WIDEST_ROW || !tiers.every(fits)) return undefined;

  const points: Point[] = [];
  // Switches with the same neighbours above, such as a pod's, stand together.
  const rank = (node: number): number =>
    heights[node] === 0
      ? graph[node][0]
      : mean(graph[node].filter((it) => heights[it] < heights[node]).map((it) => points[it].x));
  tiers.forEach((tier, height) => {
    const sorted = tier.toSorted((a, b) => Math.round(100 * (rank(a) - rank(b))) || a - b);
    sorted.forEach((node, n) => {
      const zigzag = tier.length > WIDEST_ROW ? (n % 2) * ZIGZAG : 0;
      const x = ((n + 0.5) * Math.min(width, WIDEST_ROW)) / tier.length;
      points[node] = { x, y: zigzag - height };
    });
  });
  return points;
}
