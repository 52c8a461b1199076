/** A search of the history reads and parses little more than what it finds. */
import { appendFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { formatEntry, parseEntry } from "../../controller/store/history/entry.js";
import { HEADER } from "../../controller/store/history/files.js";
import { appendToLog } from "../../controller/store/history/log-file.js";
import { readHistory, readPage } from "../../controller/store/history/reader.js";
import { runCli } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

vi.mock("../../controller/store/history/entry.js", { spy: true });

const scratch = scratchFolder();
const HOSTS = ["h1", "h10", "a b", "é(", "h.1"];
const ENTRIES = Array.from({ length: 24_000 }, (_, n) => ({
  time: Math.floor(n / 3),
  log: n % 3 === 2 ? "trees" : "groups",
  event: "join",
  group: `239.1.1.${n % 211}`,
  host: HOSTS[n % 5],
  mac: `00:00:00:00:00:a${n % 7}`,
  // Two lines are longer than what is read at a time.
  reason: n % 10_000 === 9_999 ? "é".repeat(400_000) : `number ${n}`,
}));
for (const log of ["groups", "trees"]) {
  const lines = ENTRIES.filter((it) => it.log === log).map((it) => `${formatEntry(it)}\n`);
  scratch.write(`${log}.log.1`, HEADER + lines.splice(0, lines.length / 2).join(""));
  scratch.write(`${log}.log`, HEADER + lines.join(""));
}

test("a page holds what a look at every entry would find", async () => {
  const maybe = (value) => fc.option(value, { nil: undefined });
  const queries = fc.record({
    group: maybe(fc.constantFrom("239.1.1.1", "239.1.1.21", "239.9.9.9")),
    host: maybe(fc.constantFrom(...HOSTS, "00:00:00:00:00:A3")),
    since: maybe(fc.integer({ min: -1, max: 8_001 })),
    until: maybe(fc.integer({ min: -1, max: 8_001 })),
  });
  const limits = fc.constantFrom(1, 10, 30_000);
  const property = fc.asyncProperty(queries, limits, async (query, limit) => {
    const { group, host, since, until = Infinity } = query;
    const all = ENTRIES.filter(
      (it) =>
        [undefined, it.group].includes(group) &&
        [undefined, it.host, it.mac.toUpperCase()].includes(host) &&
        it.time >= (since ?? 0) &&
        it.time <= until,
    );
    const entries = since === undefined ? all.slice(-limit) : all.slice(0, limit);
    const page = await readPage(scratch.folder, query, limit);
    expect(JSON.stringify(page)).toBe(JSON.stringify({ entries, more: all.length > limit }));
    parseEntry.mockClear();
  });
  const everything = [undefined, 0].map((since) => [{ since }, 30_000]);
  await fc.assert(property, { seed: 1, numRuns: 40, examples: everything });
});

test.each([
  {},
  { since: 7_990 },
  { until: 10 },
  { group: "239.9.9.9" },
  { host: "nobody" },
  { group: "239.1.1.1", host: "h1" },
])("ten entries for %j cost the parsing of a few lines", async (query) => {
  parseEntry.mockClear();
  await readPage(scratch.folder, query, 10);
  expect(parseEntry.mock.calls.length).toBeLessThan(40);
});

test("the command prints the latest entries, or the first from a time", async () => {
  const history = (...flags) => runCli(["history", "--state-dir", scratch.folder, ...flags]);
  const text = (entries) => entries.map((it) => `${formatEntry(it)}\n`).join("");
  expect((await history("--limit=4")).stdout).toBe(text(ENTRIES.slice(-4)));
  expect((await history("--limit=2", "--since=1970-01-01T00:00:01Z")).stdout).toBe(
    text(ENTRIES.slice(3_000, 3_002)),
  );
  expect((await history()).stdout === text(ENTRIES)).toBe(true);
  expect((await history("--limit=0")).stderr).toMatch(/^banyan: --limit must be/);
});

test("a gap is shown whatever is asked for, and half a line is never taken for an entry", async () => {
  const gap = { time: 2, log: "groups", event: "gap", reason: "lost" };
  const path = scratch.write("torn/groups.log", HEADER);
  appendFileSync(path, "1970-01-01T00:00:00.001Z join group=239.1.1.1");
  await appendToLog(scratch.path("torn"), "groups", `${formatEntry(gap)}\n`, Infinity);
  for (const query of [{}, { group: "239.1.1.1" }, { host: "h1" }]) {
    const found = [];
    for await (const entry of readHistory(scratch.path("torn"), query)) found.push(entry);
    expect(found).toEqual([gap]);
  }
});
