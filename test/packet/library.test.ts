import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { parseIpv4, parseIpv6, parseMac } from "../../src/packet/addresses.js";
import { buildPacket, parsePacket } from "../../src/packet/index.js";
import { runProgram } from "../support/cli.js";
import { fuzz } from "../support/fuzz.js";
import { describeWith } from "../support/requirements.js";

const ethernet = { src: parseMac("02:00:00:00:00:01"), dst: parseMac("02:00:00:00:00:02") };
const ipv4 = { src: parseIpv4("10.0.0.1"), dst: parseIpv4("10.0.0.2") };
const ipv6 = { src: parseIpv6("fd00::1"), dst: parseIpv6("fd00::2") };
const [ssm, asm, ...sources] = ["232.1.1.1", "239.1.1.1", "10.0.0.8", "10.0.0.9"].map(parseIpv4);
const hex = (text) => Buffer.from(text, "hex");
const [odd, hello] = [Buffer.from("odd"), Buffer.from("hello")];

/** The same packets as in os-ken-packets.py. */
const PACKETS = {
  arp: {
    vlans: [
      { tpid: 0x88a8, vid: 100 },
      { pcp: 5, cfi: 1, vid: 4094 },
    ],
    arp: {
      opcode: 2,
      srcMac: ethernet.src,
      srcIp: ipv4.src,
      dstMac: ethernet.dst,
      dstIp: ipv4.dst,
    },
  },
  icmp: {
    ipv4: { ...ipv4, tos: 184, identification: 513, flags: 2, ttl: 9 },
    icmp: { id: 7, seq: 9 },
    payload: odd,
  },
  udp: {
    ipv4: { ...ipv4, options: hex("94040000") },
    udp: { srcPort: 68, dstPort: 67 },
    payload: hello,
  },
  tcp: {
    ipv4,
    tcp: {
      srcPort: 40000,
      dstPort: 80,
      seq: 4e9,
      ack: 5,
      flags: 0x12,
      windowSize: 512,
      urgent: 3,
      options: hex("020405b4"),
    },
    payload: Buffer.from("GET"),
  },
  fragment: {
    ipv4: { ...ipv4, proto: 17, flags: 1, offset: 185 },
    payload: Buffer.from("12345678"),
  },
  icmpv6: {
    ipv6: { ...ipv6, trafficClass: 184, flowLabel: 0xabcde, hopLimit: 9 },
    icmpv6: { id: 7, seq: 9 },
    payload: odd,
  },
  options6: {
    ipv6: { ...ipv6, proto: 253, extensions: [{ type: 0, data: hex("050200000100") }] },
    payload: hello,
  },
  tcp6: { ipv6, tcp: { srcPort: 1, dstPort: 2, flags: 2 } },
  leave: { ipv4, igmp: { type: 0x17, group: asm } },
  query: {
    ipv4,
    igmp: { maxResp: 100, group: ssm, query: { suppress: 1, qrv: 3, qqic: 125, sources } },
  },
  report: {
    ipv4,
    igmp: {
      records: [
        { type: "allow", group: ssm, sources },
        { type: "toExclude", group: asm, sources: [] },
      ],
    },
  },
};
const frameOf = (name) => Buffer.from(buildPacket({ ethernet, ...PACKETS[name] }));

describeWith(["python3-os-ken"], "beside os-ken's packet library", () => {
  let theirs;
  beforeAll(async () => {
    const { stdout, stderr } = await runProgram([
      "/usr/bin/python3",
      join(import.meta.dirname, "os-ken-packets.py"),
    ]);
    expect(stderr).not.toMatch(/Traceback/);
    theirs = JSON.parse(stdout);
  });

  test.each(Object.keys(PACKETS))("%s is built alike, parsed, and built again", (name) => {
    expect(frameOf(name).toString("hex")).toBe(theirs[name]);
    const parsed = parsePacket(hex(theirs[name]));
    expect(parsed).toMatchObject({ ethernet, payload: Buffer.alloc(0), ...PACKETS[name] });
    expect([parsed.error, parsed.badChecksum]).toEqual([undefined, undefined]);
    expect(buildPacket(parsed)).toEqual(hex(theirs[name]));
  });
});

// Here os-ken is wrong: it sums the first extension header's type (RFC 8200, section 8.1).
test("an extension header does not change a checksum", () => {
  const udpAfter = (extensions) =>
    buildPacket({ ipv6: { ...ipv6, extensions }, udp: {} }).slice(-8);
  expect(udpAfter(PACKETS.options6.ipv6.extensions)).toEqual(udpAfter([]));
});

test.each([
  ["arp", 13, "ethernet header is cut short", undefined],
  ["arp", 17, "vlan header is cut short", "ethernet"],
  ["arp", 40, "arp header is cut short", "ethernet"],
  ["udp", 36, "ipv4 header is cut short", "ethernet"],
  ["tcp", 40, "ipv4 packet lacks its last 21 bytes", "ipv4"],
  ["tcp", 59, "ipv4 packet lacks its last 2 bytes", "tcp"],
  ["options6", 58, "ipv6 packet lacks its last 9 bytes", "ipv6"],
])("%s cut to %i bytes says: %s", (name, length, error, last) => {
  const { vlans, payload, ...parsed } = parsePacket(frameOf(name).subarray(0, length));
  expect(parsed.error).toContain(error);
  expect(Object.keys(parsed).findLast((key) => key !== "error")).toBe(last);
  expect([vlans, payload]).not.toContain(undefined);
});

test.each([
  ["tcp", 14, 0x65, { error: "the ipv4 header has version 6" }],
  ["tcp", 14, 0x44, { error: "the ipv4 header gives its length as 16" }],
  ["tcp", 17, 3, { error: "the ipv4 header gives a total length of 3" }],
  ["tcp", 46, 0x10, { error: "the tcp header gives its length as 4" }],
  ["udp", 43, 7, { error: "the udp header gives a length of 7" }],
  ["arp", 26, 8, { error: "the arp header is not for Ethernet and IPv4" }],
  ["report", 41, 3, { error: "the igmp report is cut short" }],
  ["query", 45, 3, { error: "the igmp query is cut short" }],
  ["tcp", 22, 1, { badChecksum: "ipv4" }],
  ["tcp", 60, 1, { badChecksum: "tcp" }],
  ["icmpv6", 30, 1, { badChecksum: "icmpv6" }],
])("%s with byte %i set to %i gives %j", (name, at, value, outcome) => {
  expect(parsePacket(frameOf(name).fill(value, at, at + 1))).toMatchObject(outcome);
});

test.each([
  [{ ipv4, udp: { src_port: 1 } }, "srcPort"],
  [{ ipv4, tcp: { bits: 2 } }, "flags"],
  [{ ip: ipv4 }, "ipv4"],
  [{ ipv4, vlan: { vid: 1 } }, "vlans"],
  [{ ipv4, vlans: [{ vid: 4096 }] }, "vlan.vid takes a 12-bit number"],
  [{ ipv4: { src: "10.0.0" } }, "not an IPv4 address"],
  [{ ipv4: { proto: 6 }, udp: {} }, "needs 17"],
  [{ udp: {} }, "needs an ipv4 or an ipv6"],
  [{ ipv4, ipv6: {} }, "both ipv4 and ipv6"],
  [{ ipv4, payload: "x".repeat(65_516) }, "do not fit"],
  [{}, "ethType"],
])("wrong packet %# is refused", (packet, cause) => {
  expect(() => buildPacket(packet)).toThrow(cause);
});

const damaged = fc
  .tuple(
    fc.constantFrom(...Object.keys(PACKETS)),
    fc.nat(100),
    fc.array(fc.tuple(fc.nat(70), fc.nat(255)), { maxLength: 3 }),
  )
  .map(([name, length, edits]) => {
    const frame = frameOf(name);
    for (const [at, value] of edits) frame[at] = value;
    return frame.subarray(0, length + 10);
  });

fuzz(
  "a damaged frame never throws, and what parses can be built again",
  damaged,
  (frame) => {
    const parsed = parsePacket(frame);
    if (parsed.error) return "malformed";
    const again = parsePacket(buildPacket(parsed));
    expect([again.error, again.badChecksum]).toEqual([undefined, undefined]);
    expect([again.ipv4, again.ipv6, again.tcp, again.igmp]).toEqual([
      parsed.ipv4,
      parsed.ipv6,
      parsed.tcp,
      parsed.igmp,
    ]);
    return "parsed";
  },
  5_000,
);
