/** Where the topology file puts the switches. */
import type { SwitchInfo } from "../../api/schemas.js";
import { mean, type Graph, type Point } from "./graph.js";

/** Undefined unless most have a place. The others go among their neighbours. */
export function placesInFile(switches: readonly SwitchInfo[], graph: Graph): Point[] | undefined {
  const isMap = switches.some(({ location }) => location);
  const given = switches.map(({ position, location }) =>
    isMap ? location && { x: location.longitude, y: -location.latitude } : position,
  );
  const known = given.filter((point) => point !== undefined);
  const distinct = new Set(known.map(({ x, y }) => `${x} ${y}`));
  if (2 * known.length <= switches.length || distinct.size < 2) return undefined;

  const points = given.map((point) => point ?? middleOf(known));
  for (let round = 0; round < 20; round++) {
    graph.forEach((neighbours, node) => {
      if (!given[node] && neighbours.length > 0)
        points[node] = middleOf(neighbours.map((other) => points[other]));
    });
  }
  if (!isMap) return points;
  const [xs, ys] = [spread(points.map(({ x }) => x)), spread(points.map(({ y }) => y))];
  return xs.map((x, n) => ({ x, y: ys[n] }));
}

function middleOf(points: readonly Point[]): Point {
  return { x: mean(points.map(({ x }) => x)), y: mean(points.map(({ y }) => y)) };
}

/** Real networks crowd into a few cities. This widens crowded stretches, and keeps the order. */
function spread(values: readonly number[]): number[] {
  const sorted = values.toSorted((a, b) => a - b);
  const range = sorted[sorted.length - 1] - sorted[0];
  const rankOf = (value: number): number => sorted.indexOf(value) + sorted.lastIndexOf(value);
  return values.map((value) => 0.3 * value + (0.7 * range * rankOf(value)) / (2 * values.length));
}
