/** Places each switch's hosts in a fan, on the side where they are least in the way. */
import { escapeFrom, padded, type Box, type Obstacles } from "./boxes.js";
import type { Point } from "./graph.js";

/** From the switch's edge to its first row of hosts. The nearer ones are for a crowded place. */
const DISTANCES = [38, 24];
const ROW_GAP = 34;
const WIDEST_FAN = 0.9 * Math.PI;
const DIRECTIONS = 24;
export const HOST_SIZE = { width: 16, height: 16 };

/** `spacing` is the room between two hosts, and `preferred` the direction to take if it is free. */
export function fanOut(
  centre: Box,
  count: number,
  { spacing, preferred }: { spacing: number; preferred: number },
  obstacles: Obstacles,
): Point[] {
  const near = obstacles.within(
    padded(centre, DISTANCES[0] + spacing + Math.sqrt(count) * ROW_GAP),
  );
  const others = near.boxes.filter((box) => box.x !== centre.x || box.y !== centre.y);
  // Covering something is bad, and leaving no room for the host's name less so.
  const costOf = (host: Point): number =>
    30 * near.hits({ ...host, ...HOST_SIZE }) +
    30 * others.filter((box) => escapeFrom([centre, host], padded(box, 2))).length +
    3 * near.hits({ ...host, width: spacing + 10, height: 44 });
  let best = { fan: [] as Point[], cost: Infinity };
  DISTANCES.forEach((distance, rank) => {
    for (let step = 0; step < DIRECTIONS; step++) {
      const turn = (2 * Math.PI * step) / DIRECTIONS;
      const fan = fanAt(centre, count, spacing, preferred + turn, distance);
      const cost = fan.reduce((sum, host) => sum + costOf(host), 2 * rank - Math.cos(turn));
      if (cost < best.cost) best = { fan, cost };
    }
  });
  return best.fan;
}

function fanAt(
  centre: Box,
  count: number,
  spacing: number,
  direction: number,
  distance: number,
): Point[] {
  const fan: Point[] = [];
  for (let gap = distance; fan.length < count; gap += ROW_GAP) {
    const [across, down] = [centre.width / 2 + gap, centre.height / 2 + gap];
    const step = spacing / down;
    const inRow = Math.min(count - fan.length, 1 + Math.floor(WIDEST_FAN / step));
    for (let n = 0; n < inRow; n++) {
      const angle = direction + ((inRow - 1) / 2 - n) * step;
      fan.push({ x: centre.x + across * Math.cos(angle), y: centre.y + down * Math.sin(angle) });
    }
  }
  return fan;
}
