import { expect, test } from "vitest";
import { buildIgmpQuery, parseIgmp } from "../../src/packet/igmp.js";
import { parseIp } from "../../src/packet/ip.js";
import { decodeTime, encodeTime } from "../../src/packet/membership.js";
import { buildMldQuery, parseMld } from "../../src/packet/mld.js";
import { control, query, report } from "../multicast/messages.js";

const host = { mac: 1, ip: 0x0a000001 };

test("large times are floating-point, and round down", () => {
  expect([127, 0x80, 0x89, 0xff].map((code) => decodeTime(code, 8))).toEqual([
    127, 128, 200, 31_744,
  ]);
  expect([0x7fff, 0x8000, 0xffff].map((code) => decodeTime(code, 16))).toEqual([
    32_767, 32_768, 8_387_584,
  ]);
  for (let code = 0; code < 256; code++) expect(encodeTime(decodeTime(code, 8), 8)).toBe(code);
  expect([207, 1e6].map((time) => encodeTime(time, 8))).toEqual([0x89, 0xff]);
});

test.each([
  ["0.0.0.0", "239.1.1.1", buildIgmpQuery, parseIgmp],
  ["fe80::9", "ff15::1", buildMldQuery, parseMld],
])("a query from %s reads back as it was built, beneath two tags", (from, group, build, parse) => {
  const times = { responseTime: 10_000, robustness: 2, interval: 200_000 };
  for (const about of [undefined, parseIp(group)]) {
    const sent = { type: "query", from: parseIp(from), group: about, ...times };
    const tags = Buffer.from("88a8000581000006", "hex");
    expect(parse(build({ mac: 2, tags }, sent))).toEqual(sent);
  }
});

test("older IGMP queries are told by their length, and one of no version is refused", () => {
  const read = (...bytes) => parseIgmp(control(host, "224.0.0.1", Buffer.from(bytes)));
  expect(read(0x11, 0, 0, 0, 0, 0, 0, 0)).toMatchObject({ responseTime: 10_000, interval: 0 });
  expect(read(0x11, 255, 0, 0, 0, 0, 0, 0)).toMatchObject({ responseTime: 25_500 });
  expect(read(0x11, 10, 0, 0, 0, 0, 0, 0, 2, 125)).toBeUndefined();
});

test("auxiliary data is passed over, and a report with a record missing is refused", () => {
  const records = [4, 1, 0, 0, 239, 1, 1, 1, 9, 9, 9, 9, 4, 0, 0, 0, 239, 1, 1, 2];
  const read = (count) =>
    parseIgmp(
      control(host, "224.0.0.22", Buffer.from([0x22, 0, 0, 0, 0, 0, 0, count, ...records])),
    );
  expect(read(2).records.map(({ group }) => group)).toEqual([0xef010101, 0xef010102]);
  expect(read(3)).toBeUndefined();
});

test("an MLD report may come from a host with no address yet, but a query must be link-local", () => {
  expect(parseMld(report(host, [["toExclude", "ff15::1"]], { src: "::" }))?.type).toBe("report");
  expect(parseMld(query(host, "::", { src: "2001:db8::1" }))).toBeUndefined();
});
