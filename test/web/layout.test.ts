import { expect, test } from "vitest";
import { layOut } from "../../controller/web/map/layout.js";
import { loadTopology } from "../../src/topology/index.js";
import { readTopology } from "../../src/topology/file.js";
import { irregular } from "./irregular.js";

const SPACE = { width: 740, height: 680 };
const widthOf = (name) => 14 + 7.5 * Math.min(name.length, 18);

function placed(spec, keepLink = (link) => link) {
  const { switches, links, hosts } = typeof spec === "string" ? loadTopology(spec) : spec;
  const network = {
    switches: switches.map(({ name, location, position }) => ({
      dpid: name,
      location,
      position,
      ports: hosts.filter((host) => host.switch === name).map(() => ({ role: "edge" })),
    })),
    links: links
      .filter(keepLink)
      .map(({ a, b }) => ({ a: { dpid: a.switch }, b: { dpid: b.switch } })),
  };
  const widths = new Map(switches.map(({ name }) => [name, widthOf(name)]));
  const places = layOut(network, SPACE, widths);
  for (const [name, place] of places) Object.assign(place, { name, width: widths.get(name) });
  const lines = network.links.map(({ a, b }) => [places.get(a.dpid), places.get(b.dpid)]);
  return { points: [...places.values()], lines };
}

const pairs = (items) => items.flatMap((a, n) => items.slice(n + 1).map((b) => [a, b]));
const spread = (values) => Math.max(...values) - Math.min(...values);
const side = ([a, b], point) => (b.x - a.x) * (point.y - a.y) - (b.y - a.y) * (point.x - a.x);
const straddles = (line, [a, b]) => side(line, a) * side(line, b) < -1;

function expectReadable({ points }, leastZoom = 0.7) {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  const overlap = ([a, b]) =>
    !(Math.abs(a.x - b.x) >= (a.width + b.width) / 2 || Math.abs(a.y - b.y) >= 24);
  expect(pairs(points).filter(overlap)).toEqual([]);
  const zoom = Math.min(SPACE.width / spread(xs), SPACE.height / spread(ys));
  expect(zoom).toBeGreaterThan(leastZoom);
}

test.each(["single", "ring:3", "ring:6", "ring:37", "ring:100", "linear:100", "tree:4,2"])(
  "%s is drawn readably, with no links crossing",
  (spec) => {
    const drawing = placed(spec);
    expectReadable(drawing);
    expect(pairs(drawing.lines).filter(([a, b]) => straddles(a, b) && straddles(b, a))).toEqual([]);
  },
);

test.each(["mesh:4", "mesh:12", "tree:3,9", "tree:7,2", "campus", "fat-tree:8", "fat-tree:10"])(
  "%s is drawn readably",
  (spec) => expectReadable(placed(spec)),
);

test("so is a star of 99, which has to shrink to keep its links clear", () =>
  expectReadable(placed("tree:2,99"), 0.55));

test("a fat-tree stands in three tiers", () => {
  const rows = placed("fat-tree:4").points.map(({ y }) => y);
  const sizes = [...new Set(rows)].sort((a, b) => a - b).map((y) => rows.filter((it) => it === y));
  expect(sizes.map(({ length }) => length)).toEqual([4, 8, 8]);
});

test("the parts of a split network stand apart", () => {
  expectReadable(placed("tree:4,2", ({ a }) => a.switch !== "s1"));
  expectReadable(placed("linear:100", () => false));
});

const covers = ({ x, y, width }, [a, b]) =>
  Array.from({ length: 200 }, (_, n) => n / 200).some(
    (share) =>
      Math.abs(a.x + share * (b.x - a.x) - x) < width / 2 &&
      Math.abs(a.y + share * (b.y - a.y) - y) < 12,
  );

test.each([true, false])(
  "no switch of an irregular network hides a link (places: %s)",
  (withPlaces) => {
    for (let seed = 1; seed <= 21; seed++) {
      const drawing = placed(irregular(19 + seed, withPlaces, seed));
      expectReadable(drawing, 0.5);
      const hiding = drawing.points.filter((point) =>
        drawing.lines.some((line) => !line.includes(point) && covers(point, line)),
      );
      expect(hiding, `seed ${seed}`).toEqual([]);
    }
  },
);

test.each(["linear:30", "tree:5,2", "ring:30", "fat-tree:4"])(
  "%s is readable with long names",
  (spec) => {
    const links = loadTopology(spec).links.map(({ a, b }) =>
      [a, b].map((end) => `Great_Harbour_${end.switch}`),
    );
    expectReadable(placed(readTopology("long", JSON.stringify({ links }))), 0.6);
  },
);

test.each([
  ["{ latitude: 60, longitude: 5 }", "{ latitude: 50, longitude: 20 }"],
  ["{ x: 0, y: 0 }", "{ x: 9, y: 7 }"],
])("a switch at %s is above and left of one at %s, and one without a place between", (a, b) => {
  const file = `switches: { b: ${b}, c: {}, a: ${a} }\nlinks: [[a, c], [c, b]]`;
  const { points } = placed(readTopology("places", file));
  for (const axis of "xy") {
    expect(
      points
        .toSorted((p, q) => p[axis] - q[axis])
        .map(({ name }) => name)
        .join(""),
    ).toBe("acb");
  }
});
