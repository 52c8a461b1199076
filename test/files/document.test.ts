import { describe, expect, test } from "vitest";
import { z } from "zod";
import { readDocument, validate } from "../../src/files/document.js";
import * as scalars from "../../src/files/scalars.js";
import { Source } from "../../src/files/source.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();

const port = z.strictObject({ number: scalars.integer(1, 100), mac: scalars.mac.optional() });
const schema = z.strictObject({
  dpid: scalars.dpid.optional(),
  "fail-mode": scalars.oneOf(["secure", "standalone"]).optional(),
  probe: scalars.duration.optional(),
  quiet: scalars.boolean.optional(),
  ports: scalars.listOf(port).optional(),
});

const read = (text: string) => validate(new Source("f", text), schema);

test.each([
  ["JSON", '{"dpid": 16, "ports": [{"number": 1}]}'],
  ["JSON with trailing commas", '{"dpid": 16, "ports": [{"number": 1,},],}'],
  ["JSON with comments", '// a\n# b\n{"dpid": 16, /* c */ "ports": [{"number": 1}]} // d'],
  ["JSON with comments as keys", '{"//": "a", "//": "b", "dpid": 16, "ports": {"number": 1}}'],
  ["JSON with numbers in quotes", '{"dpid": "16", "ports": [{"number": " 1 "}]}'],
  ["JSON as JavaScript", "{dpid: 0x10, 'ports': [{number: 1}]} // a"],
  ["YAML", "---\n# a\ndpid: 16\n\nports:\n  - number: 1 # b\n"],
  ["YAML with a key left empty", "dpid: 16\nprobe:\nports:\n  number: 1\n  mac:\n"],
  ["YAML with a merge", "<<: { dpid: 1, ports: { number: 1 } }\ndpid: 16"],
])("%s gives the same settings", (_, text) => {
  expect(read(text)).toEqual({ dpid: 16n, ports: [{ number: 1 }] });
});

test("a file of only comments sets nothing", () => {
  expect(read("# nothing yet\n")).toEqual({});
});

describe.each([
  ["YAML", (key, value) => `${key}: ${value}`],
  ["JSON", (key, value) => `{"${key}": ${value}}`],
])("in %s", (_, line) => {
  test.each([
    ["18446744073709551615", 2n ** 64n - 1n],
    ["9007199254740993", 2n ** 53n + 1n],
    ["0xFFFFFFFFFFFFFFFE", 2n ** 64n - 2n],
    ["0000000000000010", 16n],
    ["00000000000001e3", 0x1e3n],
    ['"00:00:00:00:00:00:00:1F"', 31n],
  ])("the dpid %s is exact", (spelling, dpid) => {
    expect(read(line("dpid", spelling))).toEqual({ dpid });
  });
});

test.each(["00:00:00:00:1e:10", "00-00-00-00-1E-10", "0000.0000.1e10", "000000001e10"])(
  "the MAC address %s needs no quotes",
  (mac) => expect(read(`ports: { number: 1, mac: ${mac} }`).ports?.[0].mac).toBe(0x1e10),
);

test("times, truth values and choices take their usual spellings", () => {
  const times = ["2", "2s", "2000 ms", "0.5m"].map((time) => read(`probe: ${time}`).probe);
  expect(times).toEqual([2000, 2000, 2000, 30_000]);
  const truths = ["Yes", "'true'", "OFF", "0"].map((truth) => read(`quiet: ${truth}`).quiet);
  expect(truths).toEqual([true, true, false, false]);
  expect(read("fail-mode: Secure")).toEqual({ "fail-mode": "secure" });
});

test.each([
  ["dpid: 1\nfailMode: secure", 'f:2: unknown key "failMode": did you mean "fail-mode"?'],
  ["ports:\n  - number: 1\n  - nubmer: 2", 'f:3: unknown key "nubmer": did you mean "number"?'],
  ["colour: red", 'f:1: unknown key "colour": the keys here are dpid, fail-mode, probe'],
  ["ports:\n  - number: 1\n  - number: 101", "f:3: ports[1].number must be a whole number from 1"],
  ["\nports:\n  - mac: 02:00:00:00:00:01", "f:3: ports[0].number is missing"],
  ["\nprobe: 99999h", "f:2: probe must be a time of up to 24 days"],
  ["dpid: 18446744073709551616", 'f:1: dpid: "18446744073709551616" is not a datapath id'],
  ["dpid: 1\nquiet: no\ndpid: 2", "f:3: dpid is defined twice (first on line 1)"],
  ['{\n"dpid": 1,\n"dpid": 2}', "f:3: dpid is defined twice (first on line 2)"],
  ['{\n"dpid": 1\n"quiet": true}', 'f:3: not valid JSON: a "," is missing'],
  ['/* a\n b */ {\n"dpid": 1,\n', "f:4: not valid JSON"],
  ["ports:\n\t- number: 1", "f:2: not valid YAML: indent with spaces"],
  ["dpid: 1\n---\ndpid: 2", "f:2: not valid YAML: keep one document"],
  ["ports: &a [*a]", "f:1: define &a before using *a"],
  ["```yaml\ndpid: 1\n```", "f:1: this is a Markdown fence"],
  ["just words", "f:1: the file must be a map"],
  ['"a\\nb\\e": 1', 'f:1: unknown key "a\\nb\\u001b"'],
])("%j is refused with its line", (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test("deep nesting and aliases that multiply are refused", () => {
  expect(() => read("[".repeat(40) + "]".repeat(40))).toThrow("nested more than");
  expect(() => read("[".repeat(100_000))).toThrow("nested more than");
  const levels = [...Array(9).keys()].map((n) => `k${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`);
  expect(() => read(["k0: &a0 x", ...levels].join("\n"))).toThrow("values: make it smaller");
});

test("an error in a file names the file", () => {
  const path = scratch.write("switch.yaml", Buffer.from("\ufeff\r\nquiet: 2\r\n", "utf16le"));
  expect(() => readDocument(path, schema)).toThrow(`${path}:2: quiet must be true or false`);
});
