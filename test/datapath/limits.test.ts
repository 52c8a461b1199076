import { expect, test } from "vitest";
import { ethernet, filler, frame } from "../support/frames.js";
import { lower, errorOf, Rig } from "./rig.js";

const data = frame(ethernet(), filler(46));

const flows = {
  add: (rig, n) => rig.add(`ip,nw_dst=10.0.0.0/${8 + n},actions=${n}`),
  removeFirst: (rig) => rig.flowMod("deleteStrict", "ip,nw_dst=10.0.0.0/9"),
};
const groups = {
  add: (rig, n) => rig.group(`group_id=${n},type=all,bucket=2`),
  removeFirst: (rig) => rig.group("group_id=1,type=all", "delete"),
};
const meters = {
  add: (rig, n) => rig.meter(`meter=${n},kbps,bands=type=drop,rate=1`),
  removeFirst: (rig) => rig.meter("meter=1,kbps,bands=type=drop,rate=1", "delete"),
};

test.each([
  ["flows", "FLOW_MOD_FAILED.TABLE_FULL", flows],
  ["masksPerTable", "FLOW_MOD_FAILED.TABLE_FULL", flows],
  ["flowActions", "FLOW_MOD_FAILED.TABLE_FULL", flows],
  ["groups", "GROUP_MOD_FAILED.OUT_OF_GROUPS", groups],
  ["buckets", "GROUP_MOD_FAILED.OUT_OF_BUCKETS", groups],
  ["groupActions", "GROUP_MOD_FAILED.OUT_OF_BUCKETS", groups],
  ["meters", "METER_MOD_FAILED.OUT_OF_METERS", meters],
])("past the limit on %s comes %s, until there is room", (name, error, kind) => {
  lower(name, 2);
  const rig = new Rig();
  for (const n of [1, 2]) kind.add(rig, n);
  const before = rig.state();
  expect(errorOf(() => kind.add(rig, 3))).toBe(error);
  expect(rig.state()).toEqual(before);
  kind.removeFirst(rig);
  expect(errorOf(() => kind.add(rig, 3))).toBeUndefined();
});

test("a full table still takes a replacement", () => {
  lower("flows", 1);
  expect(new Rig("actions=2", "actions=3").exits(data)).toEqual([3]);
});

test("outputs stop at the limit on copies, afresh for each frame", () => {
  lower("copiesPerPacket", 4);
  const rig = new Rig("actions=all,all");
  expect([rig.exits(data).length, rig.exits(data).length]).toEqual([4, 4]);
  expect(rig.backend.drops()).toEqual({ tooManyCopies: 4 });
});

test("pushes stop at the limit on a frame's length", () => {
  lower("frameBytes", 64);
  const rig = new Rig("actions=push_vlan:0x8100,2,push_vlan:0x8100,3");
  expect([rig.exits(data), rig.backend.drops()]).toEqual([[2], { frameTooLong: 1 }]);
});

test.each([
  ["traceSteps", 3],
  ["traceBytes", 59],
])("a trace stops at the limit on %s, and says so", (name, value) => {
  lower(name, value);
  const { steps, truncated } = new Rig("actions=all").backend.trace({ inPort: 1, data });
  expect([steps.length <= 3, truncated]).toEqual([true, true]);
});
