/** Places each switch's hosts in a fan, on the side where they are least in the way. */
import { distance, nearestOn, type Line, type Point } from "./graph.js";

const RADIUS = 54;
const ROW_GAP = 34;
const WIDEST_FAN = 0.9 * Math.PI;
const DIRECTIONS = 24;
/** More room than this around a host is no better. */
const ENOUGH_ROOM = 30;

export interface Surroundings {
  points: readonly Point[];
  lines: readonly Line[];
}

/** `spacing` is the room between two hosts, and `preferred` the direction to take if it is free. */
export function fanOut(
  centre: Point,
  count: number,
  { spacing, preferred }: { spacing: number; preferred: number },
  around: Surroundings,
): Point[] {
  const reach = RADIUS + ENOUGH_ROOM + Math.sqrt(count) * ROW_GAP;
  const points = around.points.filter((point) => distance(point, centre) < reach);
  const lines = around.lines.filter((line) => distance(centre, nearestOn(line, centre)) < reach);
  const roomAt = (host: Point): number =>
    Math.min(
      ENOUGH_ROOM,
      ...points.map((point) => distance(host, point) - 8),
      ...lines.map((line) => distance(host, nearestOn(line, host)) + 6),
    );
  let best = { fan: [] as Point[], score: -Infinity };
  for (let step = 0; step < DIRECTIONS; step++) {
    const turn = (2 * Math.PI * step) / DIRECTIONS;
    const fan = fanAt(centre, count, spacing, preferred + turn);
    const score = Math.min(...fan.map(roomAt)) + 4 * Math.cos(turn);
    if (score > best.score) best = { fan, score };
  }
  return best.fan;
}

function fanAt(centre: Point, count: number, spacing: number, direction: number): Point[] {
  const fan: Point[] = [];
  for (let radius = RADIUS; fan.length < count; radius += ROW_GAP) {
    const step = spacing / radius;
    const inRow = Math.min(count - fan.length, 1 + Math.floor(WIDEST_FAN / step));
    for (let n = 0; n < inRow; n++) {
      const angle = direction + ((inRow - 1) / 2 - n) * step;
      fan.push({ x: centre.x + radius * Math.cos(angle), y: centre.y + radius * Math.sin(angle) });
    }
  }
  return fan;
}
