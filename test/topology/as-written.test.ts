/** Names, ports and roles mean what the file says, in every format. */
import { describe, expect, test } from "vitest";
import { cabling, read } from "./support.js";

const names = (text: string) => read(text).switches.map(({ name }) => name);
const between = (text: string) => cabling({ ...read(text), hosts: [] });
const graphMl = (body: string) =>
  `<graphml><graph edgedefault="undirected">${body}</graph></graphml>`;

describe("a name that looks like a number", () => {
  test.each([
    "graph { 1.0 -- 1.1--1.10 }",
    "links: [[1.0, 1.1], [1.1, 1.10]]",
    '{ "links": [[1.0, 1.1], [1.1, 1.10]] }',
    "switches: { 1.0: { 1.1: 2 }, 1.1: { 1.0: 2, 1.10: 3 }, 1.10: { 1.1: 2 } }",
    "graph [ node [ id 1.0 ] node [ id 1.1 ] node [ id 1.10 ] ]",
    graphMl('<node id="1.0"/><node id="1.1"/><node id="1.10"/>'),
  ])("keeps its spelling in %s", (text) => {
    expect(names(text)).toEqual(["1.0", "1.1", "1.10"]);
  });

  test("leaves numbers with a fraction of zeros as they were", () => {
    const text = "switches: { a: { dpid: 16.0 }, b: }\nlinks: [[a, b, { bw: 10.0, cost: 1.50 }]]";
    expect(read(text)).toMatchObject({
      switches: [{ dpid: 16n }, {}],
      links: [{ bandwidth: 10, cost: 1.5 }],
    });
  });
});

describe("DOT", () => {
  test.each([
    ["007 -- 7 -- 07a", ["s007", "s7", "07a"]],
    [
      "12345678901234567890 -- 12345678901234567891",
      ["s12345678901234567890", "s12345678901234567891"],
    ],
    ["core-1--core-2 -- 10.0.0.1", ["core-1", "core-2", "10.0.0.1"]],
    ['a [label=<<i>Rack</i> 1.10 "x>] /* " */ b // <\n 2.20', ["Rack_1.10_x", "b", "2.20"]],
    ["a:p1:ne -- b:sw", ["a", "b"]],
  ])("%s has its names", (body, expected) => {
    expect(names(`graph { ${body} }`)).toEqual(expected);
  });

  test("a value needs no quotes", () => {
    const text =
      "graph { a [dpid=0000000000000010]; b [dpid=000000000000001a]; h1 [ip=10.0.1.10]; a -- b [delay=0.50ms]; h1 -- a }";
    expect(read(text)).toMatchObject({
      switches: [{ dpid: 0x10n }, { dpid: 0x1an }],
      links: [{ delayMs: 0.5 }],
      hosts: [{ ip: 0x0a00010a }],
      warnings: [],
    });
  });

  test("a named subgraph keeps its nodes and its defaults", () => {
    const { links } = read(`graph {
      subgraph leaves { edge [cost=5]; a; { b } }
      subgraph leaves { a -- c }
      top -- subgraph leaves {} }`);
    expect(links.map(({ a, b, cost }) => [a.switch, b.switch, cost])).toEqual([
      ["a", "c", 5],
      ...["a", "b", "c"].map((leaf) => ["top", leaf, undefined]),
    ]);
  });
});

describe("ports", () => {
  const gml = (edge) =>
    `graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ ${edge} ] ]`;
  test.each([
    'graph { "a":"swp49" -- "b" : "swp7" }',
    "graph { a:49:n -- b:07 }",
    'graph { a -- b [tailport="Gi1/0/49:se", headport="b-eth7"] }',
    "digraph { a:49 -> b; b:7 -> a }",
    "strict graph { a:49 -- b; b:7 -- a }",
    gml("source 0 target 1 sourceport 49 targetport 7"),
    gml('source 1 target 0 node1 "a" port1 49 port2 7'),
    graphMl(
      '<node id="a"/><node id="b"/><edge source="a" target="b" sourceport="eth49" targetport="7"/>',
    ),
  ])("are read from %s", (text) => {
    expect([cabling(read(text)), read(text).warnings]).toEqual([
      ["a:49 b:7", "h1 a:1", "h2 b:1"],
      [],
    ]);
  });

  test("tell two cables from one that is listed both ways", () => {
    const text = "digraph { a:5 -> b:5; b:6 -> a:6; a:7 -> b:8; b:8 -> a:7 }";
    expect(between(text)).toEqual(["a:5 b:5", "b:6 a:6", "a:7 b:8"]);
  });

  test.each([
    ["a:eth0 -- b", '"eth0" of a, since it has no single number'],
    ["a:swp1s2 -- b", '"swp1s2" of a, since it has no single number'],
    ["a:f3 -- b; a:f3 -- c", '"f3" of a, since another link has port 3'],
  ])("that do not fit, as in %s, get a warning", (body, warning) => {
    expect(read(`graph { ${body} }`).warnings).toEqual([expect.stringContaining(warning)]);
  });
});

describe("a host", () => {
  test.each([
    'graph { web [function="host", vlan=10, "tagged-vlans"="20-21"]; web:eth1 -- a:swp3 }',
    `graph [ node [ id 0 label "web" role "Server" native_vlan 10 tagged_vlans "20,21" ]
      node [ id 1 label "a" ] edge [ source 0 target 1 dst_port 3 ] ]`,
  ])("has its role, port and VLANs in %s", (text) => {
    expect(read(text)).toMatchObject({
      hosts: [{ name: "web", switch: "a", port: 3, nativeVlan: 10, taggedVlans: [20, 21] }],
      warnings: [],
    });
  });

  test("with two links becomes a switch, with a warning", () => {
    const { warnings } = read("graph { web [function=host]; a -- web -- b }");
    expect(warnings).toEqual([expect.stringContaining('node "web" becomes a switch')]);
  });
});
