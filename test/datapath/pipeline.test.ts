import { describe, expect, test } from "vitest";
import { flowMod, output, packetOut, setField } from "../../src/openflow/builders.js";
import { FragmentHandling, PortNumber } from "../../src/openflow/constants.js";
import { ethernet, filler, frame, ipv4, mpls, udp, vlan } from "../support/frames.js";
import { errorOf, Rig } from "./rig.js";

const over = (...layers) => frame(ethernet(), ...layers, udp(), filler(30));
const datagram = over(ipv4());

describe("tables", () => {
  test("the highest priority wins, and no table-miss entry means drop", () => {
    const rig = new Rig("priority=1,ip,actions=2", "priority=2,udp,in_port=1,actions=3");
    expect([rig.exits(datagram), rig.exits(datagram, 4), rig.exits(frame(ethernet()))]).toEqual([
      [3],
      [2],
      [],
    ]);
    expect(rig.packetIns).toEqual([]);
    expect([...rig.backend.tableStats()][0]).toEqual({
      tableId: 0,
      activeCount: 2,
      lookupCount: 3n,
      matchedCount: 2n,
    });
  });

  test("a miss in a later table drops the action set", () => {
    expect(new Rig("actions=write_actions(2),goto_table:1").exits(datagram)).toEqual([]);
  });

  test("a packet can visit all 254", () => {
    const gotos = Array.from({ length: 253 }, (_, n) => `table=${n},actions=goto_table:${n + 1}`);
    expect(new Rig(...gotos, "table=253,actions=2").exits(datagram)).toEqual([2]);
  });

  test("later tables see the rewritten frame, and what a pop uncovered", () => {
    const rig = new Rig(
      "vlan_vid=0x1001,actions=pop_vlan,goto_table:1",
      "table=1,vlan_vid=0x1002,mpls,actions=pop_mpls:0x0800,goto_table:2",
      "table=2,udp,actions=set_field:9->udp_dst,goto_table:3",
      "table=3,udp,tp_dst=9,actions=2",
    );
    expect(rig.exits(over(vlan(1), vlan(2), mpls(), ipv4()))).toEqual([2]);
  });

  test.each(["output:3", "push_vlan:0x8100"])("later tables see a field set after %s", (first) => {
    const rig = new Rig(
      `udp,actions=${first},set_field:9->udp_dst,goto_table:1`,
      "table=1,udp,tp_dst=9,actions=2",
    );
    expect(rig.exits(datagram)).toContain(2);
  });

  test("metadata is written under its mask, and starts at zero for each packet", () => {
    const rig = new Rig(
      "metadata=0,tun_id=0,actions=set_field:5->tun_id,write_metadata:0xff00000000ff,goto_table:1",
      "table=1,actions=write_metadata:0x100000000010/0xf000000000f0,goto_table:2",
      "table=2,metadata=0x1f000000001f,tun_id=5,actions=2",
    );
    expect([rig.exits(datagram), rig.exits(datagram)]).toEqual([[2], [2]]);
  });

  test("instructions run as apply, clear, write", () => {
    const rig = new Rig(
      "ip,actions=write_actions(dec_ttl,4),goto_table:1",
      "table=1,actions=2,clear_actions,write_actions(3)",
    );
    expect(rig.send(datagram)).toEqual({ 2: [datagram], 3: [datagram] });
  });

  test("an output sends the frame as it is at that moment", () => {
    expect(new Rig("ip,actions=2,dec_ttl,3,dec_ttl,4").send(datagram)).toEqual({
      2: [datagram],
      3: [over(ipv4({ ttl: 63 }))],
      4: [over(ipv4({ ttl: 62 }))],
    });
  });

  test("fragments can be dropped, but not reassembled", () => {
    const rig = new Rig("actions=2");
    rig.backend.setFragmentHandling(FragmentHandling.drop);
    expect([0x4000, 0x2000, 1].map((fragment) => rig.exits(over(ipv4({ fragment }))))).toEqual([
      [2],
      [],
      [],
    ]);
    const reassemble = () => rig.backend.setFragmentHandling(FragmentHandling.reassemble);
    expect(errorOf(reassemble)).toBe("SWITCH_CONFIG_FAILED.BAD_FLAGS");
  });
});

describe("the action set", () => {
  test("runs in the specification's order, whatever order it was written in", () => {
    const rig = new Rig();
    const write = [
      output(2),
      setField("vlanVid", 0x1009),
      { type: "decNwTtl" },
      { type: "pushVlan", ethType: 0x8100 },
      { type: "popMpls", ethType: 0x0800 },
      { type: "copyTtlIn" },
    ];
    rig.backend.flowMod(flowMod({ instructions: { write } }));
    expect(rig.send(over(mpls({ ttl: 20 }), ipv4()))).toEqual({
      2: [over(vlan(9), ipv4({ ttl: 19 }))],
    });
  });

  test("holds the last action of each kind, and one for each field", () => {
    const rig = new Rig(
      "ip,actions=write_actions(set_field:1.1.1.1->ip_src,set_field:2.2.2.2->ip_dst,3),goto_table:1",
      "table=1,ip,actions=write_actions(set_field:3.3.3.3->ip_dst,2)",
    );
    expect(rig.send(datagram)).toEqual({ 2: [over(ipv4({ src: "1.1.1.1", dst: "3.3.3.3" }))] });
  });

  test("lets a group override the output", () => {
    const rig = new Rig().group("group_id=1,type=all,bucket=3");
    expect(rig.add("actions=write_actions(group:1,2)").exits(datagram)).toEqual([3]);
  });
});

describe("reserved ports", () => {
  test("the ingress port's number is skipped, and IN_PORT sends back", () => {
    expect(new Rig("actions=1,2").exits(datagram)).toEqual([2]);
    expect(new Rig("actions=in_port").exits(datagram)).toEqual([1]);
  });

  test.each(["all", "flood"])("%s is every other port that can send, LOCAL too", (port) => {
    const rig = new Rig(`actions=${port}`);
    rig.addPort(PortNumber.local);
    rig.ports[3].setStatus({ up: false });
    expect(rig.exits(datagram)).toEqual([2, 4, PortNumber.local]);
    expect(rig.exits(datagram, PortNumber.local)).toEqual([1, 2, 4]);
  });

  test("TABLE takes a copy of a packet-out through the pipeline", () => {
    const rig = new Rig("in_port=3,ip,actions=dec_ttl,2");
    rig.backend.packetOut(packetOut(datagram, [output(PortNumber.table), output(4)], 3));
    expect(rig.sent).toEqual({ 2: [over(ipv4({ ttl: 63 }))], 4: [datagram] });
  });

  test.each([
    ["BAD_REQUEST.BAD_PORT", packetOut(datagram, [output(2)], PortNumber.flood)],
    ["BAD_REQUEST.BAD_PACKET", packetOut(filler(13), [output(2)])],
    ["BAD_ACTION.BAD_OUT_PORT", packetOut(datagram, [output(2), output(PortNumber.any)])],
  ])("a packet-out refused with %s sends nothing", (error, request) => {
    const rig = new Rig();
    expect([errorOf(() => rig.backend.packetOut(request)), rig.sent]).toEqual([error, {}]);
  });
});

describe("NORMAL", () => {
  const from = (src, dst, ...tags) => frame(ethernet({ src, dst }), ...tags, filler(46));

  test("floods until it learns, follows a move, and forgets", () => {
    const rig = new Rig("actions=normal");
    expect(rig.exits(from(10, 20), 1)).toEqual([2, 3, 4]);
    expect(rig.exits(from(20, 10), 2)).toEqual([1]);
    expect(rig.exits(from(10, 20), 3)).toEqual([2]);
    expect(rig.exits(from(20, 10), 2)).toEqual([3]);
    expect(rig.exits(from(30, 10), 3)).toEqual([]);
    rig.ports[3].setStatus({ up: false });
    expect(rig.exits(from(20, 10), 2)).toEqual([1, 4]);
    rig.clock.advance(300_001);
    expect(rig.exits(from(10, 20), 1)).toEqual([2, 4]);
  });

  test("keeps VLANs apart, learns no group address, and holds back link-local frames", () => {
    const rig = new Rig("actions=normal");
    rig.send(from(10, 20, vlan(5)), 1);
    rig.send(from("01:00:5e:00:00:01", 20), 1);
    expect(rig.exits(from(20, 10, vlan(5)), 2)).toEqual([1]);
    expect(rig.exits(from(20, 10, vlan(6)), 2)).toEqual([1, 3, 4]);
    expect(rig.exits(from(20, "01:00:5e:00:00:01"), 2)).toEqual([1, 3, 4]);
    expect(rig.exits(from(20, "01:80:c2:00:00:0e"), 2)).toEqual([]);
  });

  test("takes every frame while the switch is standalone", () => {
    const rig = new Rig("actions=2");
    const exitsWhen = (on) => (rig.backend.setStandalone(on), rig.exits(datagram));
    expect([exitsWhen(true), exitsWhen(false)]).toEqual([[2, 3, 4], [2]]);
  });
});

describe("packet-in", () => {
  test("says NO_MATCH only from the table-miss entry, and carries the pipeline's fields", () => {
    const rig = new Rig(
      "priority=0,in_port=2,cookie=7,actions=controller:64",
      "priority=1,in_port=1,actions=set_field:6->tun_id,write_metadata:5,goto_table:4",
      "table=4,priority=0,cookie=8,actions=controller",
    );
    rig.send(datagram, 2);
    rig.send(datagram, 1);
    expect(rig.packetIns).toEqual([
      {
        reason: "action",
        tableId: 0,
        cookie: 7n,
        match: { inPort: 2 },
        data: datagram,
        maxLength: 64,
      },
      {
        reason: "noMatch",
        tableId: 4,
        cookie: 8n,
        match: { inPort: 1, metadata: 5n, tunnelId: 6n },
        data: datagram,
        maxLength: 0xffff,
      },
    ]);
  });

  test("has no cookie from an action set or a bucket", () => {
    const rig = new Rig().group("group_id=1,type=all,bucket=controller");
    rig.add("cookie=7,actions=group:1,write_actions(controller)").send(datagram);
    expect(rig.packetIns.map((event) => event.cookie)).toEqual([2n ** 64n - 1n, 2n ** 64n - 1n]);
  });

  test.each([
    ["ip,actions=dec_ttl", (ttl) => over(ipv4({ ttl }))],
    ["mpls,actions=dec_mpls_ttl", (ttl) => over(mpls({ ttl }), ipv4())],
  ])("%s drops a TTL that would reach zero, and raises INVALID_TTL", (flow, build) => {
    const rig = new Rig(`${flow},2,goto_table:1`, "table=1,actions=3");
    expect([0, 1, 2].map((ttl) => rig.exits(build(ttl)))).toEqual([[], [], [2, 3]]);
    expect(rig.packetIns).toMatchObject(
      [0, 1].map((ttl) => ({ reason: "invalidTtl", data: build(ttl) })),
    );
  });
});
