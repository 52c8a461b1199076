/** Where each switch goes, in pixels. The same network in the same space is always drawn alike. */
import type { Network } from "../network.js";
import { boundsOf, hopsFrom, type Graph, type Point } from "./graph.js";
import { asChain, asTiers, asTree } from "./shapes.js";
import { byStress } from "./stress.js";

export interface Size {
  width: number;
  height: number;
}

const LONGEST_STEP = 230;
/** How far a drawing without rows may be stretched to the shape of the page. */
const MOST_STRETCH = 1.3;
const PARTING_ROUNDS = 60;

interface Part {
  dpids: string[];
  points: Point[];
  inRows: boolean;
}

/** `cell` is the room that each switch needs to itself. The result is by dpid. */
export function layOut(network: Network, space: Size, cell: Size): Map<string, Point> {
  const parts = partsOf(network);
  if (parts.length === 0) return new Map();
  const inRows = parts.every((part) => part.inRows);
  const points = scaled(sideBySide(parts), space, cell, inRows ? Infinity : MOST_STRETCH);
  for (let round = 0; round < PARTING_ROUNDS; round++) if (!pushApart(points, cell)) break;
  return new Map(parts.flatMap(({ dpids }) => dpids).map((dpid, n) => [dpid, points[n]]));
}

function graphOf(dpids: readonly string[], { links }: Network): Graph {
  const indexes = new Map(dpids.map((dpid, index) => [dpid, index]));
  const neighbours = dpids.map(() => new Set<number>());
  for (const link of links) {
    const [a, b] = [indexes.get(link.a.dpid), indexes.get(link.b.dpid)];
    if (a === undefined || b === undefined || a === b) continue;
    neighbours[a].add(b);
    neighbours[b].add(a);
  }
  return neighbours.map((set) => [...set].sort((a, b) => a - b));
}

/** Failed links count, so a cut moves nothing. */
function partsOf(network: Network): Part[] {
  const { switches } = network;
  const all = switches.map(({ dpid }) => dpid);
  const whole = graphOf(all, network);
  const parts: Part[] = [];
  const unplaced = new Set(whole.keys());
  for (const first of unplaced) {
    const nodes = hopsFrom(whole, [first]).flatMap((hops, node) => (hops < Infinity ? node : []));
    for (const node of nodes) unplaced.delete(node);
    const dpids = nodes.map((node) => all[node]);
    const graph = graphOf(dpids, network);
    const withHosts = nodes.flatMap((node, index) =>
      switches[node].ports.some(({ role }) => role === "edge") ? index : [],
    );
    const rows = asChain(graph) ?? asTree(graph) ?? asTiers(graph, withHosts);
    parts.push({ dpids, points: rows ?? byStress(graph), inRows: rows !== undefined });
  }
  return parts;
}

/** Sets the parts of a split network on shelves, a step apart. */
function sideBySide(parts: readonly Part[]): Point[] {
  const boxes = parts.map(({ points }) => boundsOf(points));
  const shelf = boxes.reduce((area, box) => area + (box.width + 1) * (box.height + 1), 0) ** 0.5;
  let [left, top, bottom] = [0, 0, 0];
  return parts.flatMap(({ points }, n) => {
    if (left >= shelf) [left, top] = [0, bottom + 1];
    const box = boxes[n];
    const moved = points.map(({ x, y }) => ({ x: x - box.x + left, y: y - box.y + top }));
    left += box.width + 1;
    bottom = Math.max(bottom, top + box.height);
    return moved;
  });
}

/** Fills the space, or outgrows it where a step would leave no room for a switch. */
function scaled(points: readonly Point[], space: Size, cell: Size, stretch: number): Point[] {
  const bounds = boundsOf(points);
  const [across, down] = (["width", "height"] as const).map((side) =>
    Math.max(cell[side], Math.min(space[side] / bounds[side], LONGEST_STEP)),
  );
  const most = stretch * Math.min(across, down);
  return points.map(({ x, y }) => ({ x: x * Math.min(across, most), y: y * Math.min(down, most) }));
}

/** Returns whether any two switches were too close. */
function pushApart(points: Point[], cell: Size): boolean {
  let moved = false;
  points.forEach((a, index) => {
    for (const b of points.slice(index + 1)) {
      const [dx, dy] = [(b.x - a.x || 0.01) / cell.width, (b.y - a.y) / cell.height];
      const gap = Math.hypot(dx, dy);
      if (gap > 0.99) continue;
      const push = (1 - gap) / (2 * gap);
      const [x, y] = [dx * push * cell.width, dy * push * cell.height];
      [a.x, a.y, b.x, b.y] = [a.x - x, a.y - y, b.x + x, b.y + y];
      moved = true;
    }
  });
  return moved;
}
