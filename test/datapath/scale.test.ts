/** Cost is measured in the flows, masks and groups that a request looks at, never in time. */
import fc from "fast-check";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { bucket, flowMod, output, toGroup } from "../../src/openflow/builders.js";
import { ALL_TABLES, FlowFlag, GroupId, MeterId } from "../../src/openflow/constants.js";
import { Mask } from "../../switch/userspace/tables/mask.js";
import { Selection } from "../../switch/userspace/tables/selection.js";
import { Rig } from "./rig.js";

const WHOLE = 2n ** 64n - 1n;
const host = (n, more = {}) =>
  flowMod({ priority: 10, cookie: BigInt(n), match: { ethType: 0x800, ipv4Dst: n }, ...more });
const group = (groupId, command = "add") =>
  ({
    type: "groupMod",
    command,
    groupId,
    groupType: "all",
    buckets: [bucket([output(1)])],
  }) as const;
const meter = (meterId, command = "add") =>
  ({ type: "meterMod", command, meterId, flags: 1, bands: [] }) as const;
const cookies = (flows) => flows.map((it) => Number(it.cookie)).sort((a, b) => a - b);

/** 10,000 flows, of which 1 uses groups 1 and 2, flow 2 uses group 2, and flow 3 meter 1. */
function large() {
  const rig = new Rig();
  const { backend } = rig;
  for (const id of [1, 2]) backend.groupMod(group(id));
  backend.meterMod(meter(1));
  const special = [{}, { apply: [toGroup(1), toGroup(2)] }, { write: [toGroup(2)] }, { meter: 1 }];
  for (let n = 0; n < 10_000; n++) backend.flowMod(host(n, { instructions: special[n] ?? {} }));
  return rig;
}

afterEach(() => vi.restoreAllMocks());

const deletion = (filter) => flowMod({ command: "delete", tableId: ALL_TABLES, ...filter });
test.each([
  ["a cookie", (it) => it.flowMod(deletion({ cookie: 77n, cookieMask: WHOLE })), [77]],
  ["out_group", (it) => it.flowMod(deletion({ outGroup: 1 })), [1]],
  ["a group's deletion", (it) => it.groupMod(group(2, "delete")), [1, 2]],
  ["a meter's deletion", (it) => it.meterMod(meter(1, "delete")), [3]],
])("%s finds its flows without a scan", (_, request, gone) => {
  const rig = large();
  const looks = vi.spyOn(Selection.prototype, "includes");
  request(rig.backend);
  expect(looks.mock.calls.length).toBeLessThan(20);
  const left = new Set(cookies(rig.flows()));
  expect([left.size, gone.filter((n) => left.has(n))]).toEqual([10_000 - gone.length, []]);
});

test("deleting all groups or all meters takes their flows, and frees their room", () => {
  const rig = large();
  rig.backend.groupMod(group(GroupId.all, "delete"));
  rig.backend.meterMod(meter(MeterId.all, "delete"));
  expect(cookies(rig.flows()).slice(0, 2)).toEqual([0, 4]);
  rig.backend.groupMod(group(1));
  expect([...rig.backend.groupStats(GroupId.all)]).toMatchObject([{ groupId: 1, refCount: 0 }]);
});

test("a cookie or a group that too many flows have for an index still finds them all", () => {
  const rig = new Rig();
  rig.backend.groupMod(group(1));
  for (let n = 1; n <= 33_000; n++) {
    rig.backend.flowMod(host(n, { cookie: 5n, instructions: { apply: [toGroup(1), output(n)] } }));
  }
  expect(rig.flows({ cookie: 5n, cookieMask: WHOLE }).length).toBe(33_000);
  rig.backend.groupMod(group(1, "delete"));
  expect(rig.flows().length).toBe(0);
});

test("the indexes agree with a scan through adds, replacements, changes and deletions", () => {
  const rig = new Rig();
  for (const id of [1, 2, 3]) rig.backend.groupMod(group(id));
  const steps = fc.record({
    command: fc.constantFrom("add", "add", "add", "modifyStrict", "deleteStrict"),
    n: fc.nat(2999),
    cookie: fc.bigInt(0n, 40n),
    groups: fc.subarray([1, 2, 3]),
  });
  fc.sample(fc.noBias(steps), { seed: 1, numRuns: 9000 }).forEach((step, index) => {
    const { command, n, cookie, groups } = step;
    rig.backend.flowMod(host(n, { command, cookie, instructions: { apply: groups.map(toGroup) } }));
    if (index % 500 !== 499) return;
    const all = rig.flows();
    const outGroup = 1 + (n % 3);
    const usesGroup = (flow) => flow.instructions.apply.some((it) => it.groupId === outGroup);
    expect(rig.flows({ cookie, cookieMask: WHOLE })).toEqual(
      all.filter((it) => it.cookie === cookie),
    );
    expect(rig.flows({ outGroup })).toEqual(all.filter(usesGroup));
  });
});

test("a flow with a new mask costs no more among many masks than among few", () => {
  const rig = new Rig();
  const { isWithin } = Mask.prototype;
  onTestFinished(() => void Object.assign(Mask.prototype, { isWithin }));
  let comparisons = 0;
  // A spy would keep millions of calls.
  Mask.prototype.isWithin = function (other) {
    comparisons++;
    return isWithin.call(this, other);
  };
  const costOfThousand = (_, thousands) => {
    comparisons = 0;
    for (let n = 1000 * thousands; n < 1000 * (thousands + 1); n++) {
      const mask = Math.imul(n + 1, 2654435761) >>> 0;
      const ipv4Dst = { value: (Math.imul(n, 0x7feb352d) & mask) >>> 0, mask };
      rig.backend.flowMod(flowMod({ priority: n, match: { ethType: 0x800, ipv4Dst } }));
    }
    return comparisons;
  };
  const costs = Array.from({ length: 16 }, costOfThousand);
  expect(costs[8]).toBeLessThan(2 * costs[1]);
  expect(costs[15]).toBeLessThan(1.1 * costs[8]);
  expect(costs[15]).toBeLessThan(500 * 1000);
});

describe("CHECK_OVERLAP on a wide match", () => {
  const arp = { priority: 10, match: { ethType: 0x806 }, instructions: { apply: [toGroup(1)] } };

  /** Starts the add on a clock that makes every batch seem slow. */
  function start() {
    const rig = large();
    rig.backend.flowMod(host(0, { command: "deleteStrict" }));
    let now = rig.clock.now();
    vi.spyOn(rig.clock, "now").mockImplementation(() => (now += 1));
    vi.spyOn(rig.clock, "soon").mockImplementation((resume) => void setImmediate(resume));
    const adding = rig.backend.flowMod(flowMod({ ...arp, flags: FlowFlag.checkOverlap }));
    expect(adding).toBeInstanceOf(Promise);
    const isAdded = async () => (await rig.backend.aggregateStats(flowMod(arp))).flowCount === 1;
    return { backend: rig.backend, adding, isAdded };
  }

  test("lets other work run, and then adds the flow", async () => {
    const { adding, isAdded } = start();
    await adding;
    expect(await isAdded()).toBe(true);
  });

  test.each([
    // It takes the deleted flow's place, which the search has passed.
    [
      "FLOW_MOD_FAILED.OVERLAP",
      (it) => it.flowMod(flowMod({ priority: 10, match: { inPort: 1 } })),
    ],
    ["BAD_ACTION.BAD_OUT_GROUP", (it) => it.groupMod(group(1, "delete"))],
  ])("fails with %s after a change meanwhile", async (reason, change) => {
    const { backend, adding, isAdded } = start();
    change(backend);
    await expect(adding).rejects.toMatchObject({ reason });
    expect(await isAdded()).toBe(false);
  });
});
