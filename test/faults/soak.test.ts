import { expect, onTestFinished, test } from "vitest";
import { LossLedger } from "../../bench/soak/losses.js";
import { MemoryLog } from "../../bench/soak/memory.js";
import { Observer } from "../../bench/soak/observer.js";
import { faultsOf } from "../../bench/soak/report.js";
import { Traffic } from "../../bench/soak/traffic.js";
import { Lab } from "../../lab/lab.js";
import { LAB } from "../lab/support.js";
import { PROJECT_ROOT, runCli, runProgram } from "../support/cli.js";
import { describeWith } from "../support/requirements.js";

const soak = (...flags) =>
  runProgram([process.execPath, `${PROJECT_ROOT}/dist/bench/soak/main.js`, ...flags]);

describeWith(LAB, "a soak", () => {
  test("one round plays every kind of event, and reports loss by cause", async () => {
    const { code, stdout, stderr } = await soak("--minutes=0.01", "--seed=1", "--topology=mesh:3");
    expect(code, stderr).toBe(0);
    const lost = (cause) => Number(RegExp(`^${cause} +\\d+ +\\d+ +(\\d+)`, "m").exec(stdout)?.[1]);
    for (const cause of ["calm", "joins and leaves", "controller restarts"]) {
      expect(lost(cause), cause).toBe(0);
    }
    expect(lost("streams cut off by a killed switch")).toBeGreaterThan(0);
    expect(stdout).toMatch(
      /^link cuts .*^silent links .*^one-way links .*^link repairs .*a frozen switch /ms,
    );
    expect(stdout).toMatch(/^the controller .* too short to judge$/m);
  });

  test("a stream that stays dark is named, with the event before it", async () => {
    const lab = await Lab.start({ topology: "single:2" });
    onTestFinished(() => lab.close());
    const traffic = await Traffic.start(lab.hosts);
    const observer = (healingMs) => new Observer(lab, traffic, { healingMs, onLoss() {} });
    await observer(30_000).untilHealed("the start");
    await runCli(["ctl", "add-flow", lab.switch("s1").target, "priority=999,ipv6,actions=drop"]);
    await expect(observer(1_500).untilHealed("a drop")).rejects.toThrow(
      /^after a drop: a black hole: .*h2 to h1 \(ff15::1\)/,
    );
  });
});

test.each([
  ["a warm-up", (minute) => 80 + Math.min(minute, 5) * 10, []],
  ["a collector's sawtooth", (minute) => 80 + (minute % 1) * 30, []],
  ["a heap that shrinks for a while", (minute) => (minute > 8 && minute < 14 ? 90 : 120), []],
  ["a leak", (minute) => 80 + minute * 2, ["it grows"]],
])("memory that shows %s", (_, megabytesAt, faults) => {
  const minutes = Array.from({ length: 200 }, (_, n) => n / 10);
  const memory = new MemoryLog();
  // It is restarted once, early on.
  const sample = (minute) => ({ minute, pid: minute < 2 ? 1 : 2, megabytes: megabytesAt(minute) });
  memory.series.set("it", minutes.map(sample));
  expect(faultsOf({ memory, losses: new LossLedger() })).toEqual(faults);
});

test("a duplicate fails the run", () => {
  const losses = new LossLedger();
  losses.add("silent", [{ received: 9, lost: 0, duplicated: 1 }]);
  expect(faultsOf({ memory: new MemoryLog(), losses })).toEqual(["duplicates at silent links"]);
});

test("a bad flag gets one line", async () => {
  const { code, stderr } = await soak("--minutes", "soon");
  expect([code, stderr]).toEqual([1, "soak: --minutes takes a number above 0\n"]);
});
