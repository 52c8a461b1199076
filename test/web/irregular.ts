import { readTopology } from "../../src/topology/file.js";

const TOWNS = [
  "Great_Harbourton",
  "Oak",
  "Saint_Marys_Bay",
  "Northfield",
  "Lower_Millbrook",
  "Eastport",
];

/** A backbone of long names: towns in a few clusters, some on one spot, each linked to one or two near ones. */
export function irregular(size: number, withPlaces: boolean, seed = 1) {
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  const clusters = Array.from({ length: 5 }, () => [40 + 12 * random(), 25 * random()]);
  const towns = [];
  const links = [];
  for (let n = 0; n < size; n++) {
    const [latitude, longitude] = clusters[n % 5].map((it) => it + (n < 8 ? 0 : 5 * random()));
    const name = `${TOWNS[n % TOWNS.length]}_${n}`;
    const away = (it) => Math.hypot(it.latitude - latitude, it.longitude - longitude);
    const nearest = towns.toSorted((a, b) => away(a) - away(b)).slice(0, random() < 0.4 ? 2 : 1);
    links.push(...nearest.map((it) => [it.name, name]));
    towns.push({ name, latitude, longitude });
  }
  const switches = withPlaces ? towns : towns.map(({ name }) => name);
  return readTopology("irregular", JSON.stringify({ switches, links }));
}
