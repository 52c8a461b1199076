/** What layouts work on: switches by index, and the links between them. */

export interface Point {
  x: number;
  y: number;
}

export interface Size {
  width: number;
  height: number;
}

/** Each switch's neighbours, in rising order and without repeats. */
export type Graph = readonly (readonly number[])[];

/** The way from the nearest of `roots` to each switch, in hops by default; Infinity if there is none. */
export function hopsFrom(
  graph: Graph,
  roots: readonly number[],
  lengthOf: (a: number, b: number) => number = () => 1,
): number[] {
  const hops = graph.map(() => Infinity);
  const queue = [...roots];
  for (const root of roots) hops[root] = 0;
  for (const node of queue) {
    for (const next of graph[node]) {
      const way = hops[node] + lengthOf(node, next);
      if (way >= hops[next]) continue;
      hops[next] = way;
      queue.push(next);
    }
  }
  return hops;
}

/** The switch whose farthest fellow is nearest. */
export function centreOf(graph: Graph): number {
  const reach = graph.map((_, node) => Math.max(...hopsFrom(graph, [node])));
  return reach.indexOf(Math.min(...reach));
}

/** Hangs a connected graph from `root`: y is the depth, and each leaf has a column to itself. */
export function hangFrom(graph: Graph, root: number): Point[] {
  const depths = hopsFrom(graph, [root]);
  const points: Point[] = [];
  const claimed = new Set([root]);
  let columns = 0;
  const place = (node: number): number => {
    const children = graph[node].filter((it) => depths[it] > depths[node] && !claimed.has(it));
    for (const child of children) claimed.add(child);
    const xs = children.map(place);
    const x = xs.length === 0 ? columns++ : (xs[0] + xs[xs.length - 1]) / 2;
    points[node] = { x, y: depths[node] };
    return x;
  };
  place(root);
  return points;
}

export function boundsOf(points: readonly Point[]): Point & Size {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  const [x, y] = [Math.min(...xs), Math.min(...ys)];
  return { x, y, width: Math.max(...xs) - x, height: Math.max(...ys) - y };
}

export const mean = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

export const distance = (a: Point, b: Point): number =>
  Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);

export type Line = readonly [Point, Point];
