/** Where each switch goes, in pixels. The same network in the same space is always drawn alike. */
import type { Network } from "../network.js";
import { boundsOf, hopsFrom, type Graph, type Point, type Size } from "./graph.js";
import { placesInFile } from "./places.js";
import { makeRoom } from "./room.js";
import { asChain, asTiers, asTree } from "./shapes.js";
import { byStress } from "./stress.js";

const LONGEST_STEP = 420;
/** How far a drawing without rows may be stretched to the shape of the page. */
const MOST_STRETCH = 3;
/** How far a row may outgrow the page, before a drawing without rows is the better one. */
const MOST_OVERFLOW = 1.6;
const LINK_ROOM = 18;
const SWITCH_HEIGHT = 24;

interface Part {
  dpids: string[];
  points: Point[];
  inRows: boolean;
}

/** The widths and the result are by dpid. */
export function layOut(
  network: Network,
  space: Size,
  widths: ReadonlyMap<string, number>,
): Map<string, Point> {
  if (network.switches.length === 0) return new Map();
  const { dpids, points, inRows } = asInFile(network, space) ?? byShape(network, space, widths);
  const boxes = points.map((point, n) => ({
    ...point,
    width: widths.get(dpids[n]) ?? 0,
    height: SWITCH_HEIGHT,
  }));
  if (!inRows) makeRoom(graphOf(dpids, network), boxes);
  return new Map(boxes.map(({ x, y }, n) => [dpids[n], { x, y }]));
}

function asInFile(network: Network, space: Size): Part | undefined {
  const dpids = network.switches.map(({ dpid }) => dpid);
  const places = placesInFile(network.switches, graphOf(dpids, network));
  if (!places) return undefined;
  const { width, height } = boundsOf(places);
  return {
    dpids,
    points: scaled(places, space.width / width, space.height / height, MOST_STRETCH),
    inRows: false,
  };
}

/** Fills the space, or outgrows it where a step would leave no room for a switch and its link. */
function byShape(network: Network, space: Size, widths: ReadonlyMap<string, number>): Part {
  const widest = Math.max(...widths.values()) + LINK_ROOM;
  const parts = partsOf(network, Math.floor((MOST_OVERFLOW * space.width) / widest));
  const inRows = parts.every((part) => part.inRows);
  const places = sideBySide(parts);
  const bounds = boundsOf(places);
  const cell = { width: inRows ? widest : 36, height: 36 };
  const [across, down] = (["width", "height"] as const).map((side) =>
    Math.max(cell[side], Math.min(space[side] / bounds[side], LONGEST_STEP)),
  );
  const points = scaled(places, across, down, inRows ? Infinity : MOST_STRETCH);
  return { dpids: parts.flatMap((part) => part.dpids), points, inRows };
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
function partsOf(network: Network, longestRow: number): Part[] {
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
    const tiers = asTree(graph) ?? asTiers(graph, withHosts);
    const rows =
      asChain(graph, longestRow) ??
      (tiers && boundsOf(tiers).width <= longestRow ? tiers : undefined);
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

function scaled(points: readonly Point[], across: number, down: number, stretch: number): Point[] {
  const most = stretch * Math.min(across, down);
  return points.map(({ x, y }) => ({ x: x * Math.min(across, most), y: y * Math.min(down, most) }));
}
