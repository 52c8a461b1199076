import { expect, test } from "vitest";
import { ethernet, filler, frame, ipv4, udp } from "../support/frames.js";
import { Rig } from "./rig.js";

const datagram = (ttl = 64) => frame(ethernet(), ipv4({ ttl }), udp(), filler(30));
const trace = (rig, more = {}) => rig.backend.trace({ inPort: 1, data: datagram(), ...more }).steps;

const busy = () =>
  new Rig()
    .meter("meter=1,pktps,burst,bands=type=drop,rate=1,burst_size=1")
    .group("group_id=2,type=ff,bucket=watch_port:9,output:9,bucket=watch_port:2,dec_ttl,output:2")
    .group("group_id=1,type=all,bucket=group:2,bucket=1")
    .add(
      "cookie=5,ip,idle_timeout=5,actions=meter:1,goto_table:3",
      "table=3,actions=write_actions(group:1)",
    );

test("a trace names each table, flow, meter, action, group and bucket", () => {
  expect(trace(busy())).toMatchObject([
    { depth: 0, type: "table", tableId: 0, flow: { cookie: 5n } },
    { depth: 0, type: "meter", meterId: 1 },
    { depth: 0, type: "table", tableId: 3 },
    { depth: 0, type: "actionSet" },
    { depth: 0, type: "action", action: { groupId: 1 } },
    { depth: 0, type: "group", groupId: 1, groupType: "all" },
    { depth: 0, type: "bucket", index: 0 },
    { depth: 1, type: "action", action: { groupId: 2 } },
    { depth: 1, type: "group", groupId: 2, groupType: "fastFailover" },
    { depth: 1, type: "bucket", index: 1 },
    { depth: 2, type: "action", action: { type: "decNwTtl" } },
    { depth: 2, type: "action", action: { port: 2 } },
    { depth: 2, type: "output", portNo: 2, data: Uint8Array.from(datagram(63)) },
    { depth: 0, type: "bucket", index: 1 },
    { depth: 1, type: "action", action: { port: 1 } },
    { depth: 1, type: "drop", reason: "ingressPort" },
  ]);
});

test("it sends nothing, counts nothing, spends no tokens and keeps no flow alive", () => {
  const rig = busy();
  rig.clock.advance(4000);
  const before = rig.state();
  trace(rig);
  trace(rig, { data: datagram(1) });
  expect([rig.state(), rig.sent, rig.packetIns]).toEqual([before, {}, []]);
  rig.clock.advance(1000);
  expect(rig.flows()).toHaveLength(1);

  const other = busy();
  trace(other);
  expect(other.exits(datagram())).toEqual([2]);
  expect(trace(other).slice(1)).toMatchObject([{ band: "drop" }, { reason: "meter" }]);
});

test("it teaches NORMAL nothing", () => {
  const rig = new Rig("actions=normal");
  trace(rig);
  expect(rig.exits(frame(ethernet({ src: 9, dst: "02:00:00:00:00:01" })), 2)).toEqual([1, 3, 4]);
});

test("it may start with metadata and a tunnel id", () => {
  const steps = trace(new Rig("metadata=3,tun_id=4,actions=2"), { metadata: 3n, tunnelId: 4n });
  expect(steps.at(-1)).toMatchObject({ type: "output", portNo: 2 });
});

test.each([
  ["tableMiss", "arp,actions=2"],
  ["noOutput", "actions=drop"],
  ["invalidTtl", "ip,actions=mod_nw_ttl:1,dec_ttl,2"],
  ["ingressPort", "actions=1"],
  ["noSuchPort", "actions=9"],
  ["portDown", "actions=4"],
  ["noLiveBucket", "actions=group:1"],
])("a trace and the drop counters agree on %s", (reason, flow) => {
  const rig = new Rig().group("group_id=1,type=all").add(flow);
  rig.ports[4].setStatus({ up: false });
  expect(trace(rig).at(-1)).toMatchObject({
    type: "drop",
    reason,
    explanation: expect.any(String),
  });
  rig.send(datagram());
  expect(rig.backend.drops()).toEqual({ [reason]: 1 });
});
