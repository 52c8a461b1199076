/** The places that a label may take, best first. It gets the first that covers nothing, or none. */
import { normalOf, reachOf, type Box } from "./boxes.js";
import { distance, type Line, type Size } from "./graph.js";

const GAP = 5;
const ruler = new OffscreenCanvas(1, 1).getContext("2d") as OffscreenCanvasRenderingContext2D;

/** `font` is a weight and a size, such as "600 12px". */
export function sizeOf(text: string, font: string): Size {
  const lines = text.split("\n");
  ruler.font = `${font} ${getComputedStyle(document.body).fontFamily}`;
  const width = Math.max(...lines.map((line) => ruler.measureText(line).width));
  return { width: Math.ceil(width), height: 12 * lines.length };
}

/** Round a host's dot. */
export function placesAround(dot: Box, size: Size): Box[] {
  const [across, down] = [(dot.width + size.width) / 2 + 3, (dot.height + size.height) / 2 + 3];
  const sides = [
    [0, 1],
    [0, -1],
    [1, 0],
    [-1, 0],
    [0.6, 1],
    [-0.6, 1],
    [0.6, -1],
    [-0.6, -1],
  ];
  return sides.map(([x, y]) => ({ x: dot.x + x * across, y: dot.y + y * down, ...size }));
}

/** On either side of a line, at these shares of its length. */
export function placesBeside(line: Line, shares: readonly number[], size: Size): Box[] {
  const [a, b] = line;
  const normal = normalOf(line);
  const away = reachOf(size, normal) + GAP;
  return shares.flatMap((share) =>
    [-away, away].map((by) => ({
      x: a.x + share * (b.x - a.x) + by * normal.x,
      y: a.y + share * (b.y - a.y) + by * normal.y,
      ...size,
    })),
  );
}

export const MIDDLE = [0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74];

/** Shares of a line in small steps from its start. */
export function fromStart([a, b]: Line): number[] {
  const length = Math.ceil(distance(a, b) / 5);
  return Array.from({ length }, (_, n) => n / length);
}
