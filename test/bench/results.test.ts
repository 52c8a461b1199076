import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { fillPage } from "../../bench/page.js";
import { standings } from "../../bench/results.js";
import { PROJECT_ROOT, runProgram } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const bench = (...args: string[]) =>
  runProgram([process.execPath, join(PROJECT_ROOT, "dist/bench/main.js"), ...args]);
const measurement = (better: "higher" | "lower", samples: Record<string, number[]>) => ({
  suite: "ports",
  name: "x",
  title: "Rock & <roll>",
  unit: "kpps",
  better,
  samples,
});

test("the lead compares medians with the best peer, whichever way is better", () => {
  const samples = { banyan: [1, 100, 12], "banyan --flag": [2, 4], near: [6], far: [3] };
  const leads = (better) => standings(measurement(better, samples)).map(({ lead }) => lead);
  expect(leads("higher")).toEqual([2, 0.5, undefined, undefined]);
  expect(leads("lower")).toEqual([0.25, 1, undefined, undefined]);
  expect(standings(measurement("lower", { banyan: [1] }))[0].lead).toBeUndefined();
});

test("saved results are printed and drawn to scale, the later of two winning", async () => {
  const save = (name: string, banyan: number) =>
    scratch.write(
      name,
      JSON.stringify({
        version: 1,
        machine: "m",
        measurements: [measurement("higher", { banyan: [banyan], ovs: [300] })],
      }),
    );
  const chart = scratch.path("new/chart.svg");
  const { stdout } = await bench(
    "--from",
    save("a.json", 5),
    save("b.json", 1200),
    "--chart",
    chart,
  );
  expect(stdout).toMatch(/banyan +1,200 .* 4.00x the best peer/);
  const svg = readFileSync(chart, "utf8");
  const [ours, theirs] = [...svg.matchAll(/<rect x.* width="(\d+)"/g)].map((bar) => Number(bar[1]));
  expect(ours).toBe(4 * theirs);
  expect(svg).not.toContain("<roll>");
});

test("a page gets new tables for the suites that ran, and keeps all else", () => {
  const section = (suite: string) => `<!-- figures: ${suite} -->\nold\n<!-- end of figures -->\n`;
  const measurements = [measurement("higher", { banyan: [8, 6, 7], ovs: [2] })];
  const page = fillPage(`${section("ports")}prose\n${section("other")}`, {
    version: 1,
    machine: "m",
    measurements,
  });
  expect(page).toContain("(kpps) | 7 (6 to 8) | ovs: 2 | 3.50x |");
  expect(page.slice(page.indexOf("old") - 30)).toBe(`prose\n${section("other")}`);
});

test.each([
  [["speed"], /no part "speed": choose from .*ports/],
  [["ports:tiny"], /no measurement "tiny": choose from small, rules/],
  [["--rounds", "0"], /--rounds takes a whole number/],
])("%s is refused in one line", async (args, cure) => {
  const { code, stderr } = await bench(...args);
  expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringMatching(cure)]]);
});
