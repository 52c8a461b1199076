import { expect } from "vitest";
import type { Topology } from "../../src/topology/index.js";

/** Checks the promise of the Topology type: nothing is used twice, and every end has a switch. */
export function expectSound({ switches, links, hosts }: Topology) {
  const ends = [...links.flatMap(({ a, b }) => [a, b]), ...hosts];
  const things = [
    ...[...switches, ...hosts].map(({ name }) => `name ${name}`),
    ...switches.map(({ dpid }) => `dpid ${dpid}`),
    ...ends.map((end) => `port ${end.port} of ${end.switch}`),
    ...hosts.flatMap(({ ip, mac }) => [`ip ${ip}`, `mac ${mac}`]),
  ];
  expect(new Set(things).size).toBe(things.length);
  const names = new Set(switches.map(({ name }) => name));
  expect(ends.filter((end) => !names.has(end.switch) || !(end.port >= 1))).toEqual([]);
}
