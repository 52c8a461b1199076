import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { flowMod, output, setField } from "../../src/openflow/builders.js";
import { fieldNames, fields } from "../../src/openflow/fields.js";
import { applyMask, fullMask } from "../../src/openflow/match.js";
import {
  arp,
  ethernet,
  extension,
  filler,
  frame,
  icmp,
  icmpv6,
  ipv4,
  ipv6,
  mpls,
  neighbour,
  offloaded,
  pbb,
  sctp,
  tcp,
  udp,
  vlan,
} from "../support/frames.js";
import { Rig } from "./rig.js";

const IPV4 = { ethType: 0x0800 };
const IPV6 = { ethType: 0x86dd };
const ND = (icmpv6Type) => ({ ...IPV6, ipProto: 58, icmpv6Type });
const data = filler(41);
const over = (...layers) => frame(ethernet(), ...layers, data);

/** Each row: a field, its prerequisites, and how to build a frame that holds a value of it. */
const rows = [
  ["ethDst", {}, (dst) => frame(ethernet({ dst }), data)],
  ["ethSrc", {}, (src) => frame(ethernet({ src }), data)],
  ["ethType", {}, (type) => frame(ethernet({ type }), data)],
  ["vlanVid", {}, (vid) => over(vlan(vid & 0xfff, { pcp: 5, tpid: 0x88a8 }), vlan(9))],
  ["vlanPcp", { vlanVid: 0x1009 }, (pcp) => over(vlan(9, { pcp }))],
  ...[
    [IPV4, ipv4],
    [IPV6, ipv6],
  ].flatMap(([needs, ip]) => [
    ["ipDscp", needs, (dscp) => over(ip({ dscp, ecn: 1 }), tcp())],
    ["ipEcn", needs, (ecn) => over(ip({ dscp: 21, ecn }), tcp())],
    ["ipProto", needs, (protocol) => over(ip({ protocol }))],
    ...[
      ["tcp", 6, tcp],
      ["udp", 17, udp],
      ["sctp", 132, sctp],
    ].flatMap(([name, ipProto, layer]) => [
      [`${name}Src`, { ...needs, ipProto }, (src) => over(ip(), layer({ src }))],
      [`${name}Dst`, { ...needs, ipProto }, (dst) => over(vlan(1), ip(), layer({ dst }))],
    ]),
  ]),
  ...[tcp, udp, sctp, icmp].flatMap((layer) => [
    ["ipv4Src", IPV4, (src) => over(ipv4({ src, options: [1, 1, 1, 0] }), layer())],
    ["ipv4Dst", IPV4, (dst) => over(ipv4({ dst }), layer())],
  ]),
  ...[tcp, udp, icmpv6].flatMap((layer) => [
    ["ipv6Src", IPV6, (src) => over(ipv6({ src }), extension(0), extension(60), layer())],
    ["ipv6Dst", IPV6, (dst) => over(ipv6({ dst }), layer())],
  ]),
  ["icmpv4Type", { ...IPV4, ipProto: 1 }, (type) => over(ipv4(), icmp({ type, code: 3 }))],
  ["icmpv4Code", { ...IPV4, ipProto: 1 }, (code) => over(ipv4(), icmp({ code }))],
  ...["Op", "Spa", "Tpa", "Sha", "Tha"].map((part) => [
    `arp${part}`,
    { ethType: 0x0806 },
    (value) => over(arp({ [part.toLowerCase()]: value })),
  ]),
  ["ipv6Flabel", IPV6, (label) => over(ipv6({ label, ecn: 2 }), udp())],
  ["icmpv6Type", { ...IPV6, ipProto: 58 }, (type) => over(ipv6(), icmpv6({ type }))],
  ["icmpv6Code", { ...IPV6, ipProto: 58 }, (code) => over(ipv6(), icmpv6({ code }))],
  ["ipv6NdTarget", ND(136), (target) => over(ipv6(), neighbour(136, target))],
  ["ipv6NdSll", ND(135), (address) => over(ipv6(), neighbour(135, "::1", address))],
  ["ipv6NdTll", ND(136), (address) => over(ipv6(), neighbour(136, "::1", address))],
  ["mplsLabel", { ethType: 0x8847 }, (label) => over(mpls({ label, tc: 5 }), mpls())],
  ["mplsTc", { ethType: 0x8847 }, (tc) => over(vlan(1), mpls({ label: 77, tc }))],
  ["mplsBos", { ethType: 0x8847 }, (bos) => over(mpls({ bos, tc: 7 }))],
  ["pbbIsid", { ethType: 0x88e7 }, (isid) => over(pbb({ isid, pcp: 7 }), ethernet())],
];

/** Two values with few bits in common. VLAN ids are present in both, and types are real types. */
function twoValues(name) {
  if (name === "vlanVid") return [0x1aaa, 0x1555];
  const full = fullMask(fields[name]);
  const pattern = 0xa1b2c3d4e5f60718293a4b5c6d7e8f91n & BigInt(full);
  const values = [pattern, pattern ^ BigInt(full)];
  return typeof full === "bigint" ? values : values.map(Number);
}

function rigWith(match, ...actions) {
  const rig = new Rig();
  rig.backend.flowMod(flowMod({ match, instructions: { apply: [...actions, output(2)] } }));
  return rig;
}

test("the rows cover every field that lies in a frame", () => {
  const others = fieldNames.filter((name) => !rows.some(([field]) => field === name));
  expect(others).toEqual(["inPort", "inPhyPort", "metadata", "tunnelId", "ipv6Exthdr"]);
});

describe.each(rows)("%s", (name, needs, build) => {
  const [one, other] = twoValues(name);

  test("matches its value alone, and is dumped", () => {
    const rig = rigWith({ ...needs, [name]: one });
    expect([rig.exits(build(one)), rig.exits(build(other))]).toEqual([[2], []]);
    expect(rig.flows()[0].match).toEqual({ ...needs, [name]: one });
  });

  test("is set, with every checksum valid", () => {
    expect(rigWith(needs, setField(name, other)).send(build(one))).toEqual({ 2: [build(other)] });
  });
});

test("any set of flows is dumped exactly as installed, whatever their masks leave out", () => {
  const bitsOf = (name) => {
    const full = fullMask(fields[name]);
    const any = fc.noBias(fc.bigInt(0n, BigInt(full)));
    const shifted = fc
      .tuple(any, fc.nat(fields[name].bits), fc.boolean())
      .map(([bits, by, up]) => (up ? (bits << BigInt(by)) & BigInt(full) : bits >> BigInt(by)));
    return shifted.map((bits) => (typeof full === "bigint" ? bits : Number(bits)));
  };
  const matchOn = ([name, needs]) =>
    fc.tuple(bitsOf(name), bitsOf(name)).map(([value, mask]) => ({
      ...needs,
      [name]: fields[name].maskable ? { value: applyMask(value, mask), mask } : value,
    }));
  const kinds = [...rows, ["metadata", {}], ["tunnelId", {}], ["ipv6Exthdr", IPV6]];
  const matches = fc.sample(fc.oneof(...kinds.map(matchOn)), { seed: 1, numRuns: 1500 });
  const rig = new Rig();
  matches.forEach((match, priority) => rig.backend.flowMod(flowMod({ match, priority })));
  expect(rig.flows().map((flow) => flow.match)).toEqual(matches);
});

describe("matching", () => {
  const matches = (text, ...frames) =>
    frames.map((it) => new Rig(`${text},actions=2`).exits(it).length);

  test("VLAN_VID: absent is any frame, 0 is untagged, and the present bit is any tag", () => {
    const frames = [
      over(ipv4()),
      over(vlan(0), ipv4()),
      over(vlan(7, { tpid: 0x88a8 }), vlan(8), ipv4()),
    ];
    expect(matches("ip", ...frames)).toEqual([1, 1, 1]);
    expect(matches("vlan_vid=0", ...frames)).toEqual([1, 0, 0]);
    expect(matches("vlan_vid=0x1000/0x1000", ...frames)).toEqual([0, 1, 1]);
  });

  test("an 802.3 frame has its SNAP type, or else type 0x05ff", () => {
    const snap = frame(ethernet({ type: 60 }), Buffer.from("aaaa030000000800", "hex"), ipv4());
    expect(matches("ip,nw_dst=10.0.0.2", snap)).toEqual([1]);
    expect(matches("dl_type=0x05ff", frame(ethernet({ type: 41 }), data), snap)).toEqual([1, 0]);
  });

  test("the ports of a later fragment are zero, and a cut header has none", () => {
    const zeros = udp({ src: 0, dst: 0 });
    const v4 = [0x2000, 0x0001].map((fragment) => over(ipv4({ fragment }), zeros));
    const v6 = [1, 8].map((low) => over(ipv6(), extension(44, [0, low, 0, 0, 0, 1]), zeros));
    expect(matches("udp,tp_dst=0", ...v4, v4[0].subarray(0, 40))).toEqual([1, 1, 0]);
    expect(matches("udp6,tp_dst=0", ...v6)).toEqual([1, 1]);
    expect([...matches("udp", ...v4), ...matches("udp6", ...v6)]).toEqual([1, 1, 1, 1]);
  });

  test.each([
    ["none", [], 0],
    ["all, in order", [0, 60, 43, 44, 51, 60], 64 | 8 | 32 | 16 | 4],
    ["a repeat", [43, 43], 32 | 128],
    ["three of destination options", [60, 60, 60], 8 | 128],
    ["hop-by-hop too late", [43, 0], 32 | 64 | 256],
  ])("IPv6 extension headers: %s", (_, headers, ipv6Exthdr) => {
    const rig = rigWith({ ...IPV6, ipProto: 6, tcpDst: 80, ipv6Exthdr });
    expect(rig.exits(over(ipv6(), ...headers.map((it) => extension(it)), tcp()))).toEqual([2]);
  });

  test.each([
    [50, 2],
    [59, 1],
  ])("the walk ends at protocol %i", (protocol, ipv6Exthdr) => {
    const rig = rigWith({ ...IPV6, ipProto: protocol, ipv6Exthdr });
    expect(rig.exits(over(ipv6({ protocol })))).toEqual([2]);
  });
});

describe("checksums", () => {
  const rewritten = (actions, input, match = "ip") =>
    new Rig(`${match},actions=${actions},2`).send(input)[2];

  test("follow a change of IP protocol", () => {
    const rewrite = "set_field:17->nw_proto";
    expect(rewritten(rewrite, over(ipv4(), tcp()))).toEqual([over(ipv4({ protocol: 17 }), tcp())]);
    const input = offloaded(over(ipv6(), tcp()));
    expect(rewritten(rewrite, input, "ipv6")).toEqual([over(ipv6({ protocol: 17 }), tcp())]);
  });

  test("stay absent from UDP that has none", () => {
    const build = (dst) => over(ipv4({ dst }), udp({ checksum: false }));
    expect(rewritten("set_field:1.2.3.4->ip_dst", build("9.9.9.9"))).toEqual([build("1.2.3.4")]);
  });

  test("never become zero in UDP", () => {
    const build = (dst) => over(ipv4(), udp({ dst }));
    const port = build(0).readUInt16BE(40);
    expect(rewritten(`set_field:${port}->udp_dst`, build(1), "udp")[0].readUInt16BE(40)).toBe(
      0xffff,
    );
  });

  test("stay wrong on a damaged packet", () => {
    const damaged = (dst) => over(ipv4(), sctp({ dst })).fill(0, 60);
    expect(rewritten("set_field:9->sctp_dst", damaged(1), "sctp")).toEqual([damaged(9)]);
  });

  test("ignore the destination of an IPv6 packet that is routed on from there", () => {
    const input = over(ipv6(), extension(43, [0, 1, 0, 0, 0, 0]), tcp());
    const [output] = rewritten("set_field:::9->ipv6_dst", input, "ipv6");
    expect([output[53], output.subarray(54)]).toEqual([9, input.subarray(54)]);
  });

  test("leave the payload of a later fragment alone", () => {
    const build = (src) => over(ipv4({ src, protocol: 6, fragment: 9 }));
    const actions = "set_field:1.1.1.1->ip_src,set_field:1->tcp_src";
    expect(rewritten(actions, build("2.2.2.2"), "tcp")).toEqual([build("1.1.1.1")]);
  });

  test("that are unfinished change only in their pseudo-header part", () => {
    const actions = "set_field:1.2.3.4->ip_src,set_field:7->tcp_dst,dec_ttl";
    expect(rewritten(actions, offloaded(over(ipv4(), tcp())), "tcp")).toEqual([
      over(ipv4({ src: "1.2.3.4", ttl: 63 }), tcp({ dst: 7 })),
    ]);
  });
});
