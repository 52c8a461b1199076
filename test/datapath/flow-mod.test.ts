import { describe, expect, test } from "vitest";
import { silentLogger } from "../../src/log/logger.js";
import { flowMod, flowQuery, output, setField } from "../../src/openflow/builders.js";
import { ALL_TABLES, FlowFlag, PortNumber } from "../../src/openflow/constants.js";
import { UserspaceBackend } from "../../switch/userspace/userspace-backend.js";
import { FakeClock } from "../support/fake-clock.js";
import { ethernet, filler, frame, ipv4, tcp } from "../support/frames.js";
import { errorOf, Rig } from "./rig.js";

const segment = (dst = 80) => frame(ethernet(), ipv4(), tcp({ dst }), filler(46));
const cookies = (rig, query?) => rig.flows(query).map((flow) => Number(flow.cookie));

describe("add", () => {
  test("replaces an identical flow, keeps its counters, and reports no removal", () => {
    const rig = new Rig("ip,cookie=1,send_flow_rem,actions=2");
    rig.send(segment());
    rig.clock.advance(5000);
    rig.add("ip,cookie=2,actions=3");
    expect(rig.flows()).toMatchObject([
      { cookie: 2n, flags: 0, packetCount: 1n, byteCount: 100n, durationSec: 0 },
    ]);
    expect([rig.exits(segment()), rig.removed]).toEqual([[3], []]);
    expect(rig.add("ip,reset_counts,actions=3").flows()).toMatchObject([{ packetCount: 0n }]);
  });

  test("checks for overlap only when asked, and only at the same priority", () => {
    const rig = new Rig("priority=5,ip,nw_src=10.0.0.0/8,actions=2");
    const attempt = (text) => errorOf(() => rig.add(`check_overlap,${text},actions=2`));
    expect(attempt("priority=5,tcp,tp_dst=80")).toBe("FLOW_MOD_FAILED.OVERLAP");
    expect(attempt("priority=5,ip,nw_src=10.1.0.0/16")).toBe("FLOW_MOD_FAILED.OVERLAP");
    expect(attempt("priority=6,tcp,tp_dst=80")).toBeUndefined();
    expect(attempt("priority=5,ip,nw_src=11.0.0.0/8")).toBeUndefined();
    expect(attempt("priority=5,arp,arp_spa=10.0.0.1")).toBeUndefined();
    expect(
      errorOf(() => rig.flowMod("modify", "check_overlap,priority=5,actions=3")),
    ).toBeUndefined();
  });

  test("takes a zero mask as no field and a full mask as exact, and dumps what was written", () => {
    const rig = new Rig();
    const masked = {
      ethType: 0x0800,
      ethSrc: { value: 0, mask: 0 },
      ipv4Dst: { value: 7, mask: 0xffffffff },
    };
    for (const match of [{ ethType: 0x0800, ipv4Dst: 7 }, masked]) {
      rig.backend.flowMod(flowMod({ match }));
      expect(rig.flows().map((flow) => flow.match)).toEqual([match]);
    }
  });

  test("dumps the widest values intact", () => {
    const rig = new Rig()
      .group("group_id=4294967040,type=all")
      .meter("meter=7,kbps,bands=type=drop,rate=1");
    const flow = {
      tableId: 252,
      priority: 0xffff,
      cookie: 2n ** 64n - 2n,
      idleTimeout: 0xffff,
      hardTimeout: 0xfffe,
      flags: FlowFlag.noByteCounts,
      match: {
        inPort: PortNumber.local,
        metadata: 2n ** 64n - 1n,
        ethSrc: 0xffeeddccbbaa,
        ethType: 0x86dd,
        ipv6Dst: { value: 0xf0n << 120n, mask: (0xffn << 120n) | 1n },
      },
      instructions: {
        meter: 7,
        apply: [{ type: "output", port: PortNumber.controller, maxLength: 128 }, output(2)],
        clear: true,
        write: [{ type: "group", groupId: 0xffffff00 }, setField("tunnelId", 2n ** 63n)],
        metadata: { value: 1n, mask: 3n },
        goto: 253,
      },
    };
    rig.backend.flowMod(flowMod(flow));
    expect(rig.flows()).toMatchObject([flow]);
  });

  test("accepts masks on transport ports", () => {
    const rig = new Rig("tcp,tp_dst=0x400/0xfc00,actions=2");
    expect([1023, 1024, 2047, 2048].map((port) => rig.exits(segment(port)))).toEqual([
      [],
      [2],
      [2],
      [],
    ]);
  });

  const apply = (...actions) => ({ instructions: { apply: actions } });
  test.each([
    ["BAD_MATCH.BAD_PREREQ", { match: { tcpDst: 80 } }],
    ["BAD_MATCH.BAD_MASK", { match: { ethType: { value: 0, mask: 1 } } }],
    ["BAD_MATCH.BAD_WILDCARDS", { match: { ethDst: { value: 3, mask: 1 } } }],
    ["BAD_MATCH.BAD_VALUE", { match: { vlanVid: 0x2000 } }],
    ["BAD_ACTION.BAD_OUT_GROUP", apply({ type: "group", groupId: 1 })],
    ["BAD_ACTION.BAD_OUT_PORT", apply(output(PortNumber.any))],
    ["BAD_ACTION.BAD_OUT_PORT", apply(output(PortNumber.table))],
    ["BAD_ACTION.BAD_ARGUMENT", apply({ type: "pushVlan", ethType: 0x0800 })],
    ["BAD_ACTION.BAD_SET_TYPE", apply(setField("inPort", 1))],
    ["BAD_ACTION.BAD_SET_ARGUMENT", apply(setField("vlanPcp", 8))],
    ["BAD_ACTION.MATCH_INCONSISTENT", apply(setField("ipv4Dst", 1))],
    [
      "BAD_ACTION.BAD_EXPERIMENTER",
      apply({ type: "experimenter", experimenter: 1, data: Buffer.alloc(0) }),
    ],
    ["BAD_ACTION.TOO_MANY", apply(...Array(4091).fill(output(2)))],
    ["BAD_INSTRUCTION.BAD_TABLE_ID", { tableId: 3, instructions: { goto: 3 } }],
    ["BAD_INSTRUCTION.BAD_TABLE_ID", { instructions: { goto: 254 } }],
    ["METER_MOD_FAILED.UNKNOWN_METER", { instructions: { meter: 1 } }],
    ["FLOW_MOD_FAILED.BAD_TABLE_ID", { tableId: 254 }],
    ["FLOW_MOD_FAILED.BAD_TABLE_ID", { tableId: ALL_TABLES }],
    ["FLOW_MOD_FAILED.BAD_TABLE_ID", { tableId: ALL_TABLES, command: "modify" }],
    ["FLOW_MOD_FAILED.BAD_FLAGS", { flags: 32 }],
  ])("refuses with %s, and changes nothing", (error, request) => {
    const rig = new Rig("actions=2");
    const before = rig.flows();
    expect(errorOf(() => rig.backend.flowMod(flowMod(request)))).toBe(error);
    expect(rig.flows()).toEqual(before);
  });
});

describe("selecting flows", () => {
  const populated = () =>
    new Rig()
      .group("group_id=1,type=all")
      .add(
        "cookie=0x11,priority=1,ip,actions=2",
        "cookie=0x12,priority=2,ip,nw_dst=10.0.0.0/8,idle_timeout=9,actions=write_actions(3)",
        "cookie=0x21,priority=3,tcp,nw_dst=10.0.0.2,actions=group:1",
        "cookie=0x22,priority=4,table=9,tcp,actions=2",
      );

  test.each([
    [
      "equal or narrower, not overlap",
      { match: { ethType: 0x0800, ipv4Dst: { value: 0x0a000000, mask: 0xff000000 } } },
      [0x12, 0x21],
    ],
    ["one table", { tableId: 9 }, [0x22]],
    ["cookie", { cookie: 0x20n, cookieMask: 0xf0n }, [0x21, 0x22]],
    ["an applied output", { outPort: 2 }, [0x11, 0x22]],
    ["a written output", { outPort: 3 }, [0x12]],
    ["port 0, which is not ANY", { outPort: 0 }, []],
    ["group", { outGroup: 1 }, [0x21]],
    ["group 0, which is not ANY", { outGroup: 0 }, []],
  ])("statistics and delete select by %s", (_, query, selected) => {
    const rig = populated();
    const others = cookies(rig).filter((cookie) => !selected.includes(cookie));
    expect(cookies(rig, query)).toEqual(selected);
    expect(rig.backend.aggregateStats(flowQuery(query))).toMatchObject({
      flowCount: selected.length,
    });
    rig.backend.flowMod(flowMod({ ...flowQuery(query), command: "delete" }));
    expect(cookies(rig)).toEqual(others);
  });

  test("a strict request needs the same match and priority, and heeds the filters", () => {
    const rig = populated().flowMod("deleteStrict", "priority=2,ip");
    rig.flowMod("deleteStrict", "priority=1,ip", { outPort: 3 });
    expect(cookies(rig)).toHaveLength(4);
    expect(cookies(rig.flowMod("deleteStrict", "priority=1,ip"))).toEqual([0x12, 0x21, 0x22]);
  });

  test("modify changes instructions alone, by cookie, whatever out_port and out_group say", () => {
    const rig = populated();
    rig.send(segment());
    const before = rig.flows();
    const instructions = { apply: [output(4)] };
    const filters = { cookie: 1n, cookieMask: 0xfn, outPort: 77, outGroup: 77 };
    rig.backend.flowMod(flowMod({ command: "modify", instructions, hardTimeout: 5, ...filters }));
    const expected = before.map((flow) => (flow.cookie & 1n ? { ...flow, instructions } : flow));
    expect(rig.flows()).toEqual(expected);
  });

  test.each(["modify", "modifyStrict"])("%s never inserts", (command) => {
    expect(new Rig().flowMod(command, "ip,actions=2").flows()).toEqual([]);
  });

  test("a dump goes on while flows come and go", () => {
    const rig = populated();
    const dump = rig.backend.flowStats(flowQuery())[Symbol.iterator]();
    dump.next();
    rig.flowMod("delete", "tcp,nw_dst=10.0.0.2").add("cookie=5,table=1,actions=2");
    expect([...dump].map((flow) => flow.cookie)).toEqual([0x12n, 0x22n]);
  });

  test("long requests give way to other work, and end complete", async () => {
    const clock = new FakeClock();
    let [time, turns] = [0, 0];
    Object.assign(clock, { now: () => time++, soon: (task) => (turns++, setImmediate(task)) });
    const backend = new UserspaceBackend({ clock, log: silentLogger });
    for (let n = 0; n < 9000; n++) backend.flowMod(flowMod({ match: { ethDst: n } }));
    const dumped = [...(await backend.flowStats(flowQuery()))];
    expect(dumped.every((flow, n) => flow.match.ethDst === n) && dumped.length).toBe(9000);
    await backend.flowMod(flowMod({ command: "delete" }));
    expect(await backend.aggregateStats(flowQuery())).toMatchObject({ flowCount: 0 });
    expect(turns).toBeGreaterThan(20);
    backend.flowMod(flowMod({ match: { ethDst: 7 } }));
    expect([...(await backend.flowStats(flowQuery()))]).toMatchObject([{ match: { ethDst: 7 } }]);
  });
});

describe("timeouts", () => {
  test("traffic puts off an idle timeout, but not a hard one", () => {
    const rig = new Rig(
      "tcp,tp_dst=1,idle_timeout=2,send_flow_rem,actions=2",
      "tcp,tp_dst=2,idle_timeout=2,hard_timeout=3,send_flow_rem,actions=2",
      "tcp,tp_dst=3,idle_timeout=1,actions=2",
    );
    rig.clock.advance(1500);
    for (const port of [1, 2]) rig.send(segment(port));
    rig.clock.advance(1499);
    expect([rig.flows().length, rig.removed]).toEqual([2, []]);
    rig.clock.advance(501);
    expect(rig.removed).toMatchObject([
      { reason: "hardTimeout", match: { tcpDst: 2 }, durationSec: 3, durationNsec: 0 },
      {
        reason: "idleTimeout",
        packetCount: 1n,
        byteCount: 100n,
        durationSec: 3,
        durationNsec: 5e8,
      },
    ]);
  });

  test("each of many flows goes on time, whatever was deleted or replaced meanwhile", () => {
    const rig = new Rig();
    const flags = FlowFlag.sendFlowRemoved;
    const request = (n, more) =>
      rig.backend.flowMod(flowMod({ match: { ethDst: n }, flags, ...more }));
    for (let n = 0; n < 3000; n++) request(n, { hardTimeout: 1 + ((n * 7) % 5) });
    for (let n = 0; n < 3000; n += 3) request(n, { command: "deleteStrict" });
    for (let n = 1; n < 3000; n += 3) request(n, { hardTimeout: n % 4 });
    rig.clock.advance(10_000);
    const expired = rig.removed.filter(({ reason }) => reason === "hardTimeout");
    expect([expired.length, rig.flows().length]).toEqual([1750, 250]);
    expect(expired.filter((it) => it.durationSec !== it.hardTimeout)).toEqual([]);
  });

  test("no timer runs without a flow to time out, or after stop", () => {
    const rig = new Rig();
    const { after } = rig.clock;
    let fired = 0;
    rig.clock.after = (delay, task) => after(delay, () => (fired++, task()));
    rig.add("ip,actions=2", "arp,hard_timeout=1,actions=2").flowMod("delete", "arp");
    rig.clock.advance(5000);
    rig.add("arp,hard_timeout=1,actions=2").backend.stop();
    rig.clock.advance(5000);
    expect(fired).toBe(0);
  });
});
