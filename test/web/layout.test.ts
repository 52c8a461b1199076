import { expect, test } from "vitest";
import { layOut } from "../../controller/web/map/layout.js";
import { loadTopology } from "../../src/topology/index.js";

const SPACE = { width: 740, height: 680 };
const CELL = { width: 45, height: 36 };

function placed(spec: string, keepLink = (link) => link) {
  const { switches, links, hosts } = loadTopology(spec);
  const network = {
    switches: switches.map(({ name }) => ({
      dpid: name,
      ports: hosts.filter((host) => host.switch === name).map(() => ({ role: "edge" })),
    })),
    links: links
      .filter(keepLink)
      .map(({ a, b }) => ({ a: { dpid: a.switch }, b: { dpid: b.switch } })),
  };
  const places = layOut(network, SPACE, CELL);
  const lines = network.links.map(({ a, b }) => [places.get(a.dpid), places.get(b.dpid)]);
  return { points: [...places.values()], lines };
}

const pairs = (items) => items.flatMap((a, n) => items.slice(n + 1).map((b) => [a, b]));
const spread = (values) => Math.max(...values) - Math.min(...values);
const side = ([a, b], point) => (b.x - a.x) * (point.y - a.y) - (b.y - a.y) * (point.x - a.x);
const straddles = (line, [a, b]) => side(line, a) * side(line, b) < -1;

function expectReadable({ points }) {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  const overlap = ([a, b]) => !(Math.abs(a.x - b.x) >= 30 || Math.abs(a.y - b.y) >= 24);
  expect(pairs(points).filter(overlap)).toEqual([]);
  const zoom = Math.min(SPACE.width / spread(xs), SPACE.height / spread(ys));
  expect(zoom).toBeGreaterThan(0.75);
}

test.each(["single", "ring:3", "ring:6", "ring:37", "ring:100", "linear:100", "tree:4,2"])(
  "%s is drawn readably, with no links crossing",
  (spec) => {
    const drawing = placed(spec);
    expectReadable(drawing);
    expect(pairs(drawing.lines).filter(([a, b]) => straddles(a, b) && straddles(b, a))).toEqual([]);
  },
);

test.each([
  "mesh:4",
  "mesh:12",
  "tree:3,9",
  "tree:7,2",
  "tree:2,99",
  "campus",
  "fat-tree:8",
  "fat-tree:10",
])("%s is drawn readably", (spec) => expectReadable(placed(spec)));

test("a fat-tree stands in three tiers", () => {
  const rows = placed("fat-tree:4").points.map(({ y }) => y);
  const sizes = [...new Set(rows)].sort((a, b) => a - b).map((y) => rows.filter((it) => it === y));
  expect(sizes.map(({ length }) => length)).toEqual([4, 8, 8]);
});

test("the parts of a split network stand apart", () => {
  expectReadable(placed("tree:4,2", ({ a }) => a.switch !== "s1"));
  expectReadable(placed("linear:100", () => false));
});
