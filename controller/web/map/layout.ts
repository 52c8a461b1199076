/** Where each switch goes, in pixels. The same network in the same space is always drawn alike. */
import type { Network } from "../network.js";
import { boundsOf, hopsFrom, type Graph, type Point, type Size } from "./graph.js";
import { makeRoom } from "./room.js";
import { asChain, asTiers, asTree } from "./shapes.js";
import { byStress } from "./stress.js";

const LONGEST_STEP = 230;
/** How far a drawing without rows may be stretched to the shape of the page. */
const MOST_STRETCH = 1.3;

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
  const dpids = parts.flatMap((part) => part.dpids);
  if (!inRows) makeRoom(graphOf(dpids, network), points, cell);
  return new Map(dpids.map((dpid, n) => [dpid, points[n]]));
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
    // While a network starts, its last links are found before its host ports are sure.
    const withHosts = nodes.flatMap((node, index) =>
      switches[node].ports.some(({ role }) => role === "edge" || role === "probing") ? index : [],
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
