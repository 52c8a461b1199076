import { describe, expect, test } from "vitest";
import { silentLogger } from "../../../src/log/logger.js";
import { flowQuery } from "../../../src/openflow/builders.js";
import { NO_BUFFER } from "../../../src/openflow/constants.js";
import { formatFlow, parseFlow } from "../../../src/openflow/text/index.js";
import { MemoryPort } from "../../../switch/ports/memory-port.js";
import { ethernet, filler, frame, ipv4, udp, vlan } from "../../support/frames.js";
import { agentRig, multipart, toController } from "../rig.js";
import * as of10 from "./peer.js";

const { action, flowMod } = of10;
const [NO_MATCH, ACTION] = [0, 1];
const NO_FLOOD = 16;
const datagram = (...tags) => frame(ethernet(), ...tags, ipv4(), udp(), filler(40));

function rig10() {
  const warnings: string[] = [];
  const rig = agentRig({ ...silentLogger, warn: (_, text) => warnings.push(text) });
  const flows = () =>
    [...rig.backend.flowStats(flowQuery())].map((flow) => formatFlow({ ...flow, flags: 0 })).sort();
  return { ...rig, warnings, flows, peer: of10.connect10(rig) };
}

describe("a frame that matches no flow", () => {
  test("goes to 1.0 peers alone, and is dropped again once they have left", async () => {
    const { peer, connect, inject, backend } = rig10();
    const peer13 = connect();
    const data = inject();
    expect(await peer.exchange()).toMatchObject([{ reason: NO_MATCH, inPort: 1, data }]);
    expect(peer13.exchange()).toEqual([]);
    expect(backend.drops()).toEqual({});
    peer.close();
    inject();
    expect(backend.drops()).toEqual({ tableMiss: 1 });
  });

  test.each([128, 0, 0x7fff, 0xffff])(
    "comes whole and unbuffered at miss_send_len %i",
    async (length) => {
      const { peer, inject } = rig10();
      await peer.exchange(of10.setMissLength(length));
      const data = inject(1000);
      expect(await peer.exchange()).toMatchObject([{ bufferId: NO_BUFFER, data }]);
    },
  );

  test("is buffered for a peer that chose a short length, and for no other", async () => {
    const rig = rig10();
    const other = of10.connect10(rig);
    await rig.peer.exchange(of10.setMissLength(20));
    const frames = [rig.inject(), rig.inject(300)];
    const [first, second] = await rig.peer.exchange();
    expect(first.data).toEqual(frames[0].subarray(0, 20));
    expect((await other.exchange()).map(({ data }) => data)).toEqual(frames);

    const release = of10.packetOut(first.bufferId, [action.output(2)], 1);
    const install = flowMod({ inPort: 1 }, [action.output(2)], { bufferId: second.bufferId });
    expect(await rig.peer.exchange(release, install, release)).toMatchObject([{ error: [1, 7] }]);
    expect(rig.sent).toEqual(frames);
  });
});

test("a 1.3 table-miss entry says NO_MATCH in 1.3 and ACTION in 1.0", async () => {
  const { peer, connect, inject } = rig10();
  const peer13 = connect();
  peer13.exchange(toController());
  inject();
  expect(peer13.exchange()).toMatchObject([{ reason: "noMatch" }]);
  expect(await peer.exchange()).toMatchObject([{ reason: ACTION }]);
});

describe("a flow-mod", () => {
  test("with no wildcard has the highest priority, and ignores what its protocol lacks", async () => {
    const { peer, flows } = rig10();
    // As POX writes an ARP packet's match.
    const exact = { wildcards: 0, inPort: 1, dlVlan: 0xffff, dlType: 0x806, nwProto: 2, nwSrc: 9 };
    await peer.exchange(flowMod(exact, []), flowMod({ tpDst: 80, nwDst: 1, inPort: 2 }, []));
    expect(flows()).toEqual([
      "in_port=2 actions=drop",
      "priority=65535,arp,in_port=1,vlan_tci=0x0000/0x1fff,dl_src=00:00:00:00:00:00,dl_dst=00:00:00:00:00:00,arp_spa=0.0.0.9,arp_tpa=0.0.0.0,arp_op=2 actions=drop",
    ]);
  });

  test("matches the protocol within IPv6, unless it is 0", async () => {
    const { peer, flows } = rig10();
    await peer.exchange(
      ...[6, 0].map((nwProto) => flowMod({ dlType: 0x86dd, nwProto, tpDst: 22 }, [])),
    );
    expect(flows()).toEqual(["ipv6 actions=drop", "tcp6,tp_dst=22 actions=drop"]);
  });

  test("that modifies nothing adds its flow", async () => {
    const { peer, flows } = rig10();
    await peer.exchange(
      flowMod({ inPort: 1 }, [action.output(2)], { command: of10.MODIFY, cookie: 2n ** 64n - 1n }),
      flowMod({ inPort: 1 }, [], { command: of10.MODIFY_STRICT, priority: 5 }),
    );
    expect(flows()).toEqual(["in_port=1 actions=output:2", "priority=5,in_port=1 actions=drop"]);
  });

  test("that modifies sets the cookie and keeps the counters, which an add resets", async () => {
    const { peer, flows, inject, backend } = rig10();
    const packets = () => backend.aggregateStats(flowQuery()).packetCount;
    await peer.exchange(flowMod({ inPort: 1 }, [], { cookie: 1n }));
    inject();
    await peer.exchange(flowMod({}, [action.output(2)], { command: of10.MODIFY, cookie: 7n }));
    expect([flows(), packets()]).toEqual([["cookie=0x7, in_port=1 actions=output:2"], 1n]);
    await peer.exchange(flowMod({ inPort: 1 }, []));
    expect(packets()).toBe(0n);
  });

  test("that deletes reaches every table, and reports only what 1.0 can say", async () => {
    const { peer, connect, flows } = rig10();
    const lines = ["in_port=1", "table=1,in_port=1", "ipv6,ipv6_dst=::1"];
    connect().exchange(...lines.map((line) => parseFlow(`send_flow_rem,${line},actions=`)));
    const removals = await peer.exchange(flowMod({}, [], { command: of10.DELETE }));
    expect(removals.map(({ bytes }) => bytes.subarray(8, 48))).toEqual([of10.match({ inPort: 1 })]);
    expect(flows()).toEqual([]);
  });

  test.each([
    ["an emergency flow", flowMod({}, [], { flags: 4 }), [3, 5]],
    ["an unknown command", flowMod({}, [], { command: 9 }), [3, 4]],
    ["an overlap", flowMod({ inPort: 2 }, [], { flags: 2 }), [3, 1]],
    ["a VLAN id of 13 bits", flowMod({ dlVlan: 4096 }, []), [3, 5]],
    ["a RARP address", flowMod({ dlType: 0x8035, nwSrc: 1 }, []), [3, 5]],
    ["output to NONE", flowMod({}, [action.output(of10.NONE)]), [2, 4]],
    ["enqueue to FLOOD", flowMod({}, [action.enqueue(of10.FLOOD, 1)]), [2, 4]],
    ["a Nicira action", flowMod({}, ["ffff0010000023200012000000000000"]), [2, 2]],
    ["a short action", flowMod({}, ["00040008ffffffff"]), [2, 1]],
  ])("is refused with 1.0's own error for %s", async (_, request, error) => {
    const { peer, flows } = rig10();
    const [refusal] = await peer.exchange(flowMod({ dlType: 1 }, []), request);
    expect(refusal.error).toEqual(error);
    expect(refusal.bytes.subarray(12)).toEqual(request);
    expect(flows()).toHaveLength(1);
  });
});

describe("actions", () => {
  const urgent = vlan(3, { pcp: 5 });
  const provider = (vid) => vlan(vid, { pcp: 5, tpid: 0x88a8 });
  test.each([
    ["an id, on no tag", {}, [action.vlan(7)], [], [vlan(7)]],
    ["an id", {}, [action.vlan(7)], [urgent], [vlan(7, { pcp: 5 })]],
    ["an id, on two tags", {}, [action.vlan(7)], [provider(4), urgent], [provider(7), urgent]],
    ["a priority, on no tag", {}, [action.pcp(2)], [], [vlan(0, { pcp: 2 })]],
    ["a priority", {}, [action.pcp(2)], [urgent], [vlan(3, { pcp: 2 })]],
    ["both", {}, [action.pcp(2), action.vlan(7)], [urgent], [vlan(7, { pcp: 2 })]],
    ["an id, after a strip", {}, [action.strip, action.vlan(7)], [urgent], [vlan(7)]],
    [
      "an id, after a matched tag's strip",
      { dlVlan: 3 },
      [action.strip, action.vlan(7)],
      [urgent],
      [vlan(7)],
    ],
    ["an id, a strip and an id", {}, [action.vlan(6), action.strip, action.vlan(7)], [], [vlan(7)]],
  ])(
    "setting %s changes only that, and dumps as written",
    async (_, fields, actions, tags, after) => {
      const { peer, input, clock, sent } = rig10();
      const all = [...actions, action.output(2, 0)];
      expect(await peer.exchange(flowMod(fields, all))).toEqual([]);
      input.inject(datagram(...tags));
      clock.settle();
      expect(sent).toEqual([datagram(...after)]);
      const [{ bytes }] = await peer.exchange(of10.dumpFlows());
      expect(bytes.toString("hex", 12 + 88)).toBe(all.join(""));
    },
  );

  test("in a packet-out, they follow the frame itself", async () => {
    const { peer, sent } = rig10();
    const send = (data, ...actions) => of10.packetOut(data, [...actions, action.output(2)]);
    await peer.exchange(
      send(datagram(vlan(3, { pcp: 5 })), action.vlan(7)),
      send(datagram(vlan(3)), action.pcp(2)),
      send(datagram(), action.pcp(2)),
      send(datagram(), action.strip, action.tpDst(9)),
    );
    expect(sent).toEqual([
      datagram(vlan(7, { pcp: 5 })),
      datagram(vlan(3, { pcp: 2 })),
      datagram(vlan(0, { pcp: 2 })),
      frame(ethernet(), ipv4(), udp({ dst: 9 }), filler(40)),
    ]);
  });

  test("enqueue's queue is for its own port alone", async () => {
    const { peer, flows } = rig10();
    await peer.exchange(flowMod({}, [action.enqueue(1, 5), action.output(2)]));
    expect(flows()).toEqual(["actions=set_queue:5,output:1,set_queue:0,output:2"]);
  });

  test("they need no protocol in the match, and leave other frames alone", async () => {
    const { peer, input, inject, sent } = rig10();
    await peer.exchange(flowMod({}, [action.nwDst(0x01020304), action.tpDst(9), action.output(2)]));
    input.inject(datagram());
    const other = inject();
    const rewritten = frame(ethernet(), ipv4({ dst: "1.2.3.4" }), udp({ dst: 9 }), filler(40));
    expect(sent).toEqual([rewritten, other]);
  });

  test("one for a header that the match rules out does nothing", async () => {
    const { peer, flows } = rig10();
    await peer.exchange(flowMod({ dlType: 0x806 }, [action.nwDst(1), action.output(2)]));
    expect(flows()).toEqual(["arp actions=output:2"]);
  });
});

test.each([17, 6, 1])(
  "a later fragment of protocol %i matches ports of 0 alone",
  async (nwProto) => {
    const { peer, input, sent } = rig10();
    const ports = (tpSrc, tpDst) => ({ dlType: 0x800, nwProto, tpSrc, tpDst });
    await peer.exchange(flowMod(ports(0, 0), [action.output(2)]), flowMod(ports(1, 1), []));
    const fragments = [0x2000, 0x2009, 0x0012].map((fragment) =>
      frame(
        ethernet(),
        ipv4({ protocol: nwProto, fragment }),
        Buffer.from(nwProto === 1 ? [1, 1] : [0, 1, 0, 1]),
        filler(40),
      ),
    );
    for (const fragment of fragments) input.inject(fragment);
    expect(await peer.exchange()).toEqual([]);
    expect(sent).toEqual(fragments.slice(1));
  },
);

test("a modify that changes a cookie leaves the flow's age and timeout running", async () => {
  const { peer, connect, clock, flows } = rig10();
  connect().exchange(parseFlow("cookie=1,hard_timeout=10,actions=1"));
  clock.advance(8_000);
  await peer.exchange(flowMod({}, [action.output(2)], { command: of10.MODIFY, cookie: 2n }));
  expect(flows()).toEqual(["cookie=0x2, hard_timeout=10, actions=output:2"]);
  clock.advance(2_100);
  expect(flows()).toEqual([]);
});

test("NO_FLOOD keeps a port out of FLOOD but not ALL, and 1.3 peers do not see the bit", async () => {
  const { peer, connect, sent } = rig10();
  const [status] = await peer.exchange(of10.portMod(2, 2, NO_FLOOD, NO_FLOOD));
  expect(status.bytes.readUInt32BE(40)).toBe(NO_FLOOD);
  await peer.exchange(of10.packetOut(datagram(), [action.output(of10.FLOOD)]));
  expect(sent).toEqual([]);
  await peer.exchange(of10.packetOut(datagram(), [action.output(of10.ALL)]));
  expect(sent).toEqual([datagram()]);
  expect(connect().exchange(multipart("portDescriptions"))[0].body[1].config).toBe(0);
});

test("a port whose number needs more than 16 bits is not taken for another", async () => {
  const { peer, backend, clock, warnings } = rig10();
  const high = new MemoryPort("high", clock, { mac: 9 });
  backend.addPort(0x10001, high);
  high.inject(datagram());
  const replies = await peer.exchange(
    of10.message(5),
    of10.message(16, "00040000ffff000000000000"),
  );
  expect(replies.map(({ bytes }) => bytes.length)).toEqual([32 + 2 * 48, 12 + 2 * 104]);
  expect(warnings).toEqual([expect.stringContaining("cannot list every port")]);
});

describe("a dump", () => {
  const many = Array.from({ length: 2000 }, (_, n) => parseFlow(`udp,tp_dst=${n},actions=2`));

  test("comes in parts that each fit a message", async () => {
    const { peer, connect } = rig10();
    connect().exchange(...many);
    const parts = await peer.exchange(of10.dumpFlows());
    expect(parts.reduce((sum, { bytes }) => sum + (bytes.length - 12) / 96, 0)).toBe(2000);
    expect(parts.map(({ bytes }) => bytes[11]).join("")).toMatch(/^1+0$/);
  });

  test.each([
    "ipv6,ipv6_dst=::1,actions=",
    "dl_dst=01:00:00:00:00:00/01:00:00:00:00:00,actions=",
    "ip,nw_dst=10.0.0.1/255.0.0.255,actions=",
    "tcp,tp_dst=80/0xfff0,actions=",
    "ip,nw_ecn=1,actions=",
    "vlan_tci=0x1000/0x1000,actions=",
    "arp,arp_op=257,actions=",
    "in_port=65537,actions=",
    "metadata=1,actions=",
    "actions=output:65537",
    "actions=goto_table:2",
    "actions=write_actions(2)",
    "ip,actions=dec_ttl,2",
    "actions=push_vlan:0x8100,set_field:4097->vlan_vid,2",
    "dl_vlan=0xffff,actions=push_vlan:0x88a8,set_field:4097->vlan_vid,2",
    "actions=set_queue:1,normal",
    "arp,actions=set_field:1.1.1.1->arp_tpa",
  ])("is refused whole for %s, and the log names the cure", async (line) => {
    const { peer, connect, warnings } = rig10();
    expect(connect().exchange(...many.slice(0, 300), parseFlow(`table=1,${line}`))).toEqual([]);
    expect(await peer.exchange(of10.dumpFlows())).toMatchObject([{ error: [1, 5] }]);
    expect(warnings).toEqual([expect.stringContaining("use -O OpenFlow13")]);
    const [part] = await peer.exchange(of10.dumpFlows({ dlType: 0x800, nwProto: 17, tpDst: 1 }));
    expect(part.bytes).toHaveLength(12 + 96);
  });
});
