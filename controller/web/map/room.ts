/** Nudges switches off one another, and off links that are not theirs. */
import { distance, nearestOn, type Graph, type Line, type Point, type Size } from "./graph.js";

/** Pairs of switches to look at in all, which bounds the time that a large network takes. */
const EFFORT = 2_000_000;
const MOST_ROUNDS = 80;
const CLEAR_OF_LINKS = 21;
/** With more links than this for each switch, there is nowhere clear of them to go. */
const SPARSE = 2;

export function makeRoom(graph: Graph, points: Point[], cell: Size): void {
  const lines = graph.flatMap((all, a) =>
    all.filter((b) => a < b).map((b): Line => [points[a], points[b]]),
  );
  const rounds = Math.min(MOST_ROUNDS, Math.ceil(EFFORT / points.length ** 2));
  const sparse = lines.length <= SPARSE * points.length;
  for (let round = 0; round < rounds; round++) {
    // The last rounds see only to overlaps, which are the worse fault.
    if (sparse && round < 0.7 * rounds) for (const point of points) stepAside(point, lines);
    points.forEach((a, index) => points.slice(index + 1).forEach((b) => part(a, b, cell)));
  }
}

function stepAside(point: Point, lines: readonly Line[]): void {
  for (const line of lines) {
    const nearest = nearestOn(line, point);
    const gap = distance(point, nearest);
    if (gap >= CLEAR_OF_LINKS || gap === 0 || line.includes(point)) continue;
    const push = (CLEAR_OF_LINKS - gap) / (3 * gap);
    const [x, y] = [(point.x - nearest.x) * push, (point.y - nearest.y) * push];
    move(point, x, y);
    for (const end of line) move(end, -x / 2, -y / 2);
  }
}

function part(a: Point, b: Point, cell: Size): void {
  const [dx, dy] = [b.x - a.x || 0.01, b.y - a.y];
  const gap = Math.sqrt((dx / cell.width) ** 2 + (dy / cell.height) ** 2);
  if (gap >= 1) return;
  const push = (1 - gap) / (2 * gap);
  move(a, -dx * push, -dy * push);
  move(b, dx * push, dy * push);
}

function move(point: Point, x: number, y: number): void {
  point.x += x;
  point.y += y;
}
