import { expect, test } from "vitest";
import { bundledTopologies, formatTopology, loadTopology } from "../../src/topology/index.js";
import { scratchFolder } from "../support/scratch.js";
import { expectSound } from "../support/topologies.js";

const scratch = scratchFolder();

function load(text: string | Buffer) {
  const warnings: string[] = [];
  const topology = loadTopology(scratch.write("net.json", text), (line) => warnings.push(line));
  return { ...topology, warnings: warnings.map((line) => line.replace(/.*\//, "")) };
}

const TRIANGLE = `{
  "switches": {
    "s1": {"s2": 7, "s3": 8},
    "s2": {"s1": 5, "s3": 6},
    "s3": {"s1": 3, "s2": 4}
  },
  "dpids": {"s1": 161, "s2": 2, "s3": 3},
  "hosts": {
    "h1": {"switch": "s1", "port": 1, "ip": "10.0.5.1"},
    "h2": {"switch": "s3", "port": 1, "ip": "10.0.5.2/24", "mac": "02:00:00:00:00:ab"}
  },
  "bw": {"s1": {"s2": 1.5}, "s2": {"s1": 1.5}}
}`;

const edited = (from: string, to: string) => load(TRIANGLE.replace(from, to));

test("a file gives its switches, its links with both ports, and its hosts", () => {
  expect(load(TRIANGLE)).toEqual({
    name: "net",
    warnings: [],
    switches: [
      { name: "s1", dpid: 161n },
      { name: "s2", dpid: 2n },
      { name: "s3", dpid: 3n },
    ],
    links: [
      { a: { switch: "s1", port: 7 }, b: { switch: "s2", port: 5 }, bandwidth: 1.5 },
      { a: { switch: "s1", port: 8 }, b: { switch: "s3", port: 3 } },
      { a: { switch: "s2", port: 6 }, b: { switch: "s3", port: 4 } },
    ],
    hosts: [
      { name: "h1", switch: "s1", port: 1, ip: 0x0a000501, prefixLength: 8, mac: 1 },
      { name: "h2", switch: "s3", port: 1, ip: 0x0a000502, prefixLength: 24, mac: 0x0200000000ab },
    ],
  });
});

test.each([
  ["as Notepad saves it", Buffer.from(`\ufeff${TRIANGLE.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["with trailing commas", TRIANGLE.replaceAll("}\n", "},\n")],
  ["with comments and blank lines", TRIANGLE.replaceAll("\n", " // note\n\n")],
  ["with comment keys", TRIANGLE.replaceAll("{", '{"_comment": "see the plan", ')],
  ["with numbers in quotes", TRIANGLE.replace(/: ([\d.]+)/g, ': "$1"')],
  ["with a dpid as Open vSwitch prints it", TRIANGLE.replace("161", '"00000000000000A1"')],
  ["with a MAC as Windows prints it", TRIANGLE.replace("02:00:00:00:00:ab", "02-00-00-00-00-AB")],
  ["with dpids left out", TRIANGLE.replace(', "s2": 2, "s3": 3', "")],
  ["with bw stated one way", TRIANGLE.replace(', "s2": {"s1": 1.5}', "")],
  ["with a version", TRIANGLE.replace("{", '{"version": 1,')],
])("it is the same %s", (_, text) => {
  expect(load(text)).toEqual(load(TRIANGLE));
});

test("unknown keys at any depth are only warnings", () => {
  const { warnings, ...topology } = load(TRIANGLE.replaceAll("{", '{"note": "check this", '));
  expect({ ...topology, warnings: [] }).toEqual(load(TRIANGLE));
  expect(warnings).toHaveLength(TRIANGLE.split("{").length - 1);
  expect(edited('"bw"', '"wb"').warnings).toEqual([
    'net.json:12: ignoring unknown key "wb": did you mean "bw"?',
  ]);
});

test("what is left out is chosen so that it clashes with nothing stated", () => {
  const topology = load(`
    switches: { s1: , s2: , edge: }
    dpids: { s2: 1 }
    hosts:
      h1: { switch: s1, port: 1 }
      h7: { switch: s1, port: 2, ip: 10.0.0.1, mac: 00:00:00:00:00:01 }`);
  expectSound(topology);
  expect(topology.switches.map(({ dpid }) => dpid)).toEqual([2n, 1n, 3n]);
  expect(topology.hosts[0]).toMatchObject({ ip: 0x0a000002, mac: 2 });
});

test("parallel links pair up in order, each with its own cost or all with one bandwidth", () => {
  const { links } = load(`
    switches: { a: { b: [1, 2] }, b: { a: [9, 8] } }
    costs: { b: { a: [10, 20] } }
    bw: { a: { b: 5 } }`);
  expect(links).toEqual([
    { a: { switch: "a", port: 1 }, b: { switch: "b", port: 9 }, cost: 10, bandwidth: 5 },
    { a: { switch: "a", port: 2 }, b: { switch: "b", port: 8 }, cost: 20, bandwidth: 5 },
  ]);
});

test("a link with two bandwidths gets the lower, and a warning", () => {
  const { links, warnings } = edited('{"s1": 1.5}', '{"s1": 9}');
  expect(links[0].bandwidth).toBe(1.5);
  expect(warnings).toEqual([expect.stringContaining("is 9 one way and 1.5 the other")]);
});

test.each([
  ['"s1": 3, ', "", ":3: the link s1-s3 is listed only at s1: add s3's port towards s1 (line 5)"],
  ['"h2"', '"h1"', ":10: hosts.h1 is defined twice (first on line 9)"],
  ['"port": 1', '"port": 7', ":9: port 7 of s1 is used twice, by hosts.h1.port and switches.s1.s2"],
  ['"s3": 8', '"s3": 7', ":3: port 7 of s1 is used twice"],
  ['"s3", "port"', '"s1", "port"', ":10: port 1 of s1 is used twice"],
  ["161", "2", ":7: dpid 2 is used twice"],
  ["161", '"0xg"', ':7: dpids.s1: "0xg" is not a datapath id'],
  ["10.0.5.2/24", "10.0.5.1", ":10: address 10.0.5.1 is used twice"],
  ["10.0.5.1", "239.0.0.1", ":9: h1 needs a unicast address"],
  ["/24", "/33", ':10: hosts.h2.ip: "10.0.5.2/33" has a bad prefix length'],
  ['"h2"', '"s2"', ":10: the name s2 is used twice"],
  ['"h2"', '"h 2; ls"', ":10: hosts.h 2; ls is not a usable name"],
  ['"s1", "port"', '"S1", "port"', ':9: h1 names "S1", which is not a switch: did you mean "s1"?'],
  ['"s2": 7', '"s1": 7', ":3: s1 is linked to itself"],
  ['"s2": 7', '"s2": "seven"', ":3: switches.s1.s2 must be a whole number"],
  ['"s2": 7', '"s2": [7, 9]', ":3: the links s1-s2 have 2 port(s) at s1 but 1 at s2"],
  ['"s2": 1.5', '"h1": 1.5', ":12: bw names s1-h1, which is not a link"],
  ['"s2": 1.5', '"s2": [1, 2]', ":12: bw has 2 values for 1 link(s)"],
  ['"port": 1', '"port": 0', ":9: hosts.h1.port must be a whole number from 1"],
  ["{", '{"version": 2,', ":1: version is 2, and this Banyan reads 1"],
  ['"switches"', '"swtiches"', ":1: switches is missing"],
])("%s changed to %s is refused by line", (from, to, message) => {
  expect(() => edited(from, to)).toThrow(`net.json${message}`);
});

test.each(["net.json", "net.mn", "net.dot"])("an empty %s is refused as empty", (name) => {
  expect(() => loadTopology(scratch.write(name, "\n"))).toThrow(`${name}:1: the file is empty`);
});

test("each bundled topology has a description, and loads by its name without a warning", () => {
  const topologies = bundledTopologies();
  expect(topologies.length).toBeGreaterThan(0);
  for (const topology of topologies) {
    expectSound(topology);
    expect(topology.description).toBeTruthy();
    expect(loadTopology(topology.name, expect.unreachable)).toEqual(topology);
  }
});

test.each(["campus", "mesh:4,2"])("%s written out reads back the same", (spec) => {
  const topology = loadTopology(spec);
  expect(load(formatTopology(topology))).toEqual({ ...topology, name: "net", warnings: [] });
});
