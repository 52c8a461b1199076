/** Rectangles on the map, and what they run into. */
import type { Line, Point, Size } from "./graph.js";

/** By its centre. */
export type Box = Point & Size;

export function overlap(a: Box, b: Box): boolean {
  return (
    2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height
  );
}

/** How far a box reaches from its centre in a direction of length 1. */
export const reachOf = ({ width, height }: Size, { x, y }: Point): number =>
  (Math.abs(x) * width + Math.abs(y) * height) / 2;

export function normalOf([a, b]: Line): Point {
  const length = Math.hypot(b.x - a.x, b.y - a.y);
  return length === 0 ? { x: 0, y: 1 } : { x: (a.y - b.y) / length, y: (b.x - a.x) / length };
}

/** The shortest move across `line` that takes `box` off it. Undefined if it is off already. */
export function escapeFrom(line: Line, box: Box): Point | undefined {
  const [a, b] = line;
  if (2 * Math.abs(box.x - (a.x + b.x) / 2) >= box.width + Math.abs(a.x - b.x)) return undefined;
  if (2 * Math.abs(box.y - (a.y + b.y) / 2) >= box.height + Math.abs(a.y - b.y)) return undefined;
  const normal = normalOf(line);
  const side = (box.x - a.x) * normal.x + (box.y - a.y) * normal.y;
  const depth = (reachOf(box, normal) - Math.abs(side)) * (side < 0 ? -1 : 1);
  if (reachOf(box, normal) <= Math.abs(side)) return undefined;
  return { x: normal.x * depth, y: normal.y * depth };
}

export const padded = (box: Box, by: number): Box => ({
  x: box.x,
  y: box.y,
  width: box.width + 2 * by,
  height: box.height + 2 * by,
});

/** What is on the map already, so that the next thing can keep off it. */
export class Obstacles {
  constructor(
    readonly boxes: Box[],
    readonly lines: Line[],
  ) {}

  /** How many things a box would cover. */
  hits(box: Box): number {
    const boxes = this.boxes.filter((other) => overlap(box, other));
    return boxes.length + this.lines.filter((line) => escapeFrom(line, box)).length;
  }

  /** Takes the first of `places` that is free. */
  claim<Place extends Box>(places: readonly Place[]): Place | undefined {
    const free = places.find((place) => this.hits(padded(place, 2)) === 0);
    if (free) this.boxes.push(free);
    return free;
  }

  within(area: Box): Obstacles {
    const boxes = this.boxes.filter((box) => overlap(box, area));
    return new Obstacles(
      boxes,
      this.lines.filter((line) => escapeFrom(line, area)),
    );
  }
}
