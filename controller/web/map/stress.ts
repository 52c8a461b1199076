/**
 * Stress majorization: places switches so that their distances on the page follow their distances
 * in hops. Cytoscape's own force layout starts from chance, and tangles rings and large trees.
 */
import { boundsOf, centreOf, distance, hangFrom, hopsFrom, mean } from "./graph.js";
import type { Graph, Point } from "./graph.js";

/** Pairs of switches to adjust in all, which bounds the time that a large network takes. */
const EFFORT = 4_000_000;
const MOST_ROUNDS = 300;
const FEWEST_IN_RING = 5;

export function byStress(graph: Graph): Point[] {
  const leavesOf = graph.map((all) => all.filter((node) => graph[node].length === 1));
  // A switch with many leaves stands in a ring of them, and its other links reach beyond that.
  const radii = leavesOf.map(({ length }) => (length < FEWEST_IN_RING ? 0 : (length / 8) ** 0.5));
  const lengthOf = (a: number, b: number): number => {
    const isTwig = graph[a].length === 1 || graph[b].length === 1;
    if (isTwig) return radii[a] + radii[b] || 1;
    return 1 + 1.5 * Math.max(radii[a], radii[b]);
  };
  const hops = graph.map((_, node) => hopsFrom(graph, [node], lengthOf));
  const points = asWheel(graph);
  const rounds = Math.min(MOST_ROUNDS, Math.ceil(EFFORT / graph.length ** 2));
  for (let round = 0; round < rounds; round++) {
    for (const node of points.keys()) points[node] = bestPlace(points, node, hops[node]);
  }
  for (const [hub, radius] of radii.entries()) if (radius > 0) encircle(graph, points, hub, radius);
  return laidFlat(points);
}

/** Spreads a switch's leaves round it, in the directions that its other links leave free. */
function encircle(graph: Graph, points: Point[], hub: number, radius: number): void {
  const { x, y } = points[hub];
  const leaves = graph[hub].filter((node) => graph[node].length === 1);
  const taken = graph[hub]
    .filter((node) => graph[node].length > 1)
    .map((node) => Math.atan2(points[node].y - y, points[node].x - x));
  const step = (2 * Math.PI) / graph[hub].length;
  const angles = graph[hub].map((_, n) => (taken.at(0) ?? 0) + n * step);
  for (const angle of taken) {
    const nearness = angles.map((other) => Math.cos(other - angle));
    angles.splice(nearness.indexOf(Math.max(...nearness)), 1);
  }
  leaves.forEach((leaf, n) => {
    points[leaf] = { x: x + radius * Math.cos(angles[n]), y: y + radius * Math.sin(angles[n]) };
  });
}

/** A start with few crossings: the graph hung from its centre, and bent into a circle. */
function asWheel(graph: Graph): Point[] {
  const hung = hangFrom(graph, centreOf(graph));
  const columns = boundsOf(hung).width + 1;
  const isClique = graph.every((neighbours) => neighbours.length === graph.length - 1);
  return hung.map(({ x, y }, node) => {
    const turn = isClique ? node / graph.length : (x + 0.5) / Math.max(columns, 3);
    const radius = isClique ? 1 : y;
    return { x: radius * Math.cos(2 * Math.PI * turn), y: radius * Math.sin(2 * Math.PI * turn) };
  });
}

/** Each other switch votes for the point at the right distance from it. Near ones count for more. */
function bestPlace(points: readonly Point[], node: number, hops: readonly number[]): Point {
  const here = points[node];
  let [x, y, votes] = [0, 0, 0];
  for (let other = 0; other < points.length; other++) {
    if (other === node) continue;
    const there = points[other];
    const weight = 1 / hops[other] ** 2;
    const stretch = hops[other] / (distance(here, there) || 1);
    x += weight * (there.x + stretch * (here.x - there.x));
    y += weight * (there.y + stretch * (here.y - there.y));
    votes += weight;
  }
  return { x: x / votes, y: y / votes };
}

/** Turns the drawing to lie along its long axis. A round one gets its first switch on top. */
function laidFlat(points: readonly Point[]): Point[] {
  const centre = { x: mean(points.map(({ x }) => x)), y: mean(points.map(({ y }) => y)) };
  const around = points.map(({ x, y }) => ({ x: x - centre.x, y: y - centre.y }));
  const skew = mean(around.map(({ x, y }) => 2 * x * y));
  const length = mean(around.map(({ x, y }) => x * x - y * y));
  const isRound = Math.hypot(skew, length) < 0.02 * mean(around.map(({ x, y }) => x * x + y * y));
  const angle = isRound
    ? Math.atan2(around[0].y, around[0].x) + Math.PI / 2
    : Math.atan2(skew, length) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return around.map(({ x, y }) => ({ x: x * cos + y * sin, y: y * cos - x * sin }));
}
