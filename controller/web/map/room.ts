/** Moves switches off one another and off links that are not theirs, so that every link shows. */
import { escapeFrom, padded, type Box } from "./boxes.js";
import type { Graph, Point } from "./graph.js";

/** Pairs of switches to look at in all, which bounds the time that a large network takes. */
const EFFORT = 4_000_000;
const MOST_ROUNDS = 400;
/** Between two switches, and between two that a link joins, which needs room for its arrow. */
const [GAP, LINK_GAP] = [12, 30];
const CLEAR_OF_LINKS = 7;
/** With more links than this for each switch, there is nowhere clear of them to go. */
const SPARSE = 2;
/** While switches are still in the way after so many rounds, each further round spreads them all. */
const PATIENT_ROUNDS = 200;
const SPREAD = 1.002;

export function makeRoom(graph: Graph, boxes: Box[]): void {
  const links = graph.flatMap((all, a) =>
    all.filter((b) => a < b).map((b) => [boxes[a], boxes[b]] as const),
  );
  const rounds = Math.min(MOST_ROUNDS, Math.ceil(EFFORT / boxes.length ** 2));
  const sparse = links.length <= SPARSE * boxes.length;
  for (let round = 0, moves = 1; round < rounds && moves > 0; round++) {
    moves = 0;
    // The last rounds see only to overlaps, which are the worse fault.
    for (const link of sparse && round < 0.9 * rounds ? links : []) {
      for (const box of boxes) {
        const way = link.includes(box) ? undefined : escapeFrom(link, padded(box, CLEAR_OF_LINKS));
        if (!way || Math.hypot(way.x, way.y) < 1) continue;
        moves++;
        move(box, way, 0.5);
        for (const end of link) move(end, way, -0.25);
      }
    }
    boxes.forEach((box, a) => {
      for (let b = a + 1; b < boxes.length; b++)
        moves += Number(part(box, boxes[b], graph[a].includes(b) ? LINK_GAP : GAP));
    });
    if (round > PATIENT_ROUNDS) for (const box of boxes) move(box, box, SPREAD - 1);
  }
}

/** Pushes two boxes apart by the shorter way. Returns whether they were too near. */
function part(a: Box, b: Box, gap: number): boolean {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const across = (a.width + b.width) / 2 + gap - Math.abs(dx);
  const down = (a.height + b.height) / 2 + gap - Math.abs(dy);
  if (across < 1 || down < 1) return false;
  const way =
    across < down ? { x: dx < 0 ? -across : across, y: 0 } : { x: 0, y: dy < 0 ? -down : down };
  move(a, way, -0.5);
  move(b, way, 0.5);
  return true;
}

function move(point: Point, { x, y }: Point, share: number): void {
  point.x += x * share;
  point.y += y * share;
}
