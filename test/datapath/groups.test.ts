import { describe, expect, test } from "vitest";
import { bucket, output, toGroup } from "../../src/openflow/builders.js";
import { GroupId } from "../../src/openflow/constants.js";
import { parseGroup } from "../../src/openflow/text/index.js";
import { limits } from "../../switch/userspace/limits.js";
import {
  arp,
  ethernet,
  filler,
  frame,
  ipv4,
  ipv6,
  mpls,
  offloaded,
  tcp,
  udp,
  vlan,
} from "../support/frames.js";
import { errorOf, Rig } from "./rig.js";

const datagram = (ip = {}, ports = {}) => frame(ethernet(), ipv4(ip), udp(ports), filler(30));
const withGroups = (...groups: string[]) =>
  groups.reduce((rig, text) => rig.group(text), new Rig()).add("actions=group:1");
const remove = (rig, groupId) =>
  rig.backend.groupMod({
    type: "groupMod",
    command: "delete",
    groupId,
    groupType: "all",
    buckets: [],
  });
const add = (rig, groupId, buckets, command = "add") =>
  rig.backend.groupMod({ type: "groupMod", command, groupId, groupType: "all", buckets });
const range = (length) => Array.from({ length }, (_, n) => n);

describe("buckets", () => {
  test("each works on its own copy, and leaves the original for later actions", () => {
    const rig = withGroups("group_id=1,type=all,bucket=output:2,bucket=dec_ttl,output:3");
    rig.add("ip,actions=group:1,set_field:10.9.9.9->ip_dst,output:4", "priority=0,actions=drop");
    rig.flowMod("deleteStrict", "table=0");
    expect(rig.send(datagram())).toEqual({
      2: [datagram()],
      3: [datagram({ ttl: 63 })],
      4: [datagram({ dst: "10.9.9.9" })],
    });
  });

  test("one that names the ingress port is skipped, and IN_PORT sends back", () => {
    expect(withGroups("group_id=1,type=all,bucket=1,bucket=2").exits(datagram())).toEqual([2]);
    expect(withGroups("group_id=1,type=all,bucket=in_port").exits(datagram())).toEqual([1]);
  });

  test("their actions run as a set", () => {
    const rig = new Rig();
    add(rig, 1, [bucket([output(3), output(2), { type: "decNwTtl" }])]);
    expect(rig.add("actions=group:1").send(datagram())).toEqual({ 2: [datagram({ ttl: 63 })] });
  });

  test("an expired TTL drops that copy alone", () => {
    const rig = withGroups("group_id=1,type=all,bucket=dec_ttl,output:2,bucket=3");
    expect(rig.exits(datagram({ ttl: 1 }))).toEqual([3]);
  });

  test("a chain tags an unsegmented, tagged frame into a detour and back", () => {
    const rig = withGroups(
      "group_id=4,type=indirect,bucket=in_port",
      "group_id=3,type=indirect,bucket=push_vlan:0x88a8,set_field:4103->vlan_vid,group:4",
      "group_id=2,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:1,group:3",
      "group_id=1,type=all,bucket=group:2,bucket=3",
    );
    rig.ports[2].setStatus({ up: false });
    const data = filler(2000);
    const segments = (...tags) =>
      [0, 1].map((n) =>
        frame(
          ethernet(),
          ...tags,
          ipv4({ id: n }),
          tcp({ sequence: n * 1000 }),
          data.subarray(n * 1000, n * 1000 + 1000),
        ),
      );
    const whole = frame(ethernet(), vlan(5), ipv4(), tcp(), data);
    expect(rig.send(offloaded(whole, 1000))).toEqual({
      1: segments(vlan(7, { tpid: 0x88a8 }), vlan(5)),
      3: segments(vlan(5)),
    });
  });
});

describe("fast failover", () => {
  test("follows the carrier, there and back", () => {
    const rig = withGroups(
      "group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,output:3",
    );
    const exitsAfter = (portNo, up) => (rig.ports[portNo].setStatus({ up }), rig.exits(datagram()));
    expect([exitsAfter(2, false), exitsAfter(3, false), exitsAfter(2, true)]).toEqual([
      [3],
      [],
      [2],
    ]);
    expect(rig.backend.drops()).toEqual({ noLiveBucket: 1 });
  });

  test("watches a group, which lives while one of its buckets does", () => {
    const rig = withGroups(
      "group_id=2,type=ff,bucket=watch_port:2,output:2",
      "group_id=1,type=ff,bucket=watch_group:2,group:2,bucket=watch_port:4,output:4",
    );
    expect(rig.exits(datagram())).toEqual([2]);
    rig.backend.removePort(2);
    expect(rig.exits(datagram())).toEqual([4]);
    rig.group("group_id=2,type=ff,bucket=watch_port:3,output:3", "modify");
    expect(rig.exits(datagram())).toEqual([3]);
  });
});

describe("select", () => {
  const weighted = "group_id=1,type=select,bucket=weight:1,output:2,bucket=weight:3,output:3";

  test.each([
    ["Ethernet addresses", (n) => frame(ethernet({ src: n }), "x")],
    ["ARP addresses", (n) => frame(ethernet(), arp({ tpa: n }))],
    ["MPLS labels", (n) => frame(ethernet(), mpls({ label: n }))],
    ["IPv4 addresses", (n) => datagram({ src: n })],
    ["IPv6 addresses", (n) => frame(ethernet(), ipv6({ dst: n }))],
    ["ports", (n) => datagram({}, { src: n })],
  ])("spreads %s by weight", (_, build) => {
    const rig = withGroups(weighted);
    const light = range(1000).filter((n) => rig.exits(build(n))[0] === 2);
    expect(Math.abs(light.length - 250)).toBeLessThan(45);
  });

  test("moves only the flows of a bucket that dies", () => {
    const rig = withGroups("group_id=1,type=select,bucket=2,bucket=3,bucket=4");
    const choices = () => range(200).map((src) => rig.exits(datagram({ src }))[0]);
    const before = choices();
    rig.ports[3].setStatus({ up: false });
    const after = choices();
    expect(new Set(after.filter((_, n) => before[n] === 3))).toEqual(new Set([2, 4]));
    expect(after.filter((_, n) => before[n] !== 3)).toEqual(before.filter((port) => port !== 3));
  });

  test("keeps a datagram's fragments together", () => {
    const rig = withGroups(weighted);
    for (const src of range(30)) {
      const later = frame(ethernet(), ipv4({ src, protocol: 17, fragment: 5 }), filler(30));
      expect(rig.exits(later)).toEqual(rig.exits(datagram({ src, fragment: 0x2000 })));
    }
  });
});

describe("group-mod", () => {
  test("groups are dumped as installed, and counted by bucket", () => {
    const texts = [
      "group_id=2,type=indirect,bucket=2",
      "group_id=1,type=all,bucket=group:2,bucket=3",
    ];
    const rig = withGroups(...texts);
    rig.send(datagram());
    expect([...rig.backend.groupDescriptions()]).toEqual(texts.map((text) => parseGroup(text)));
    const once = { packetCount: 1n, byteCount: 72n };
    expect([...rig.backend.groupStats(GroupId.all)]).toMatchObject([
      { groupId: 2, refCount: 1, ...once, buckets: [once] },
      { groupId: 1, refCount: 1, ...once, buckets: [once, once] },
    ]);
  });

  test("deleting a group deletes its flows, and says why", () => {
    const rig = withGroups("group_id=1,type=all");
    rig.add("table=3,send_flow_rem,actions=write_actions(group:1)", "ip,actions=2");
    remove(rig, 1);
    expect(rig.flows().map((flow) => flow.match)).toEqual([{ ethType: 0x0800 }]);
    expect(rig.removed).toMatchObject([{ tableId: 3, reason: "groupDelete" }]);
  });

  test.each([
    ["GROUP_MOD_FAILED.GROUP_EXISTS", (rig) => add(rig, 1, [])],
    ["GROUP_MOD_FAILED.UNKNOWN_GROUP", (rig) => add(rig, 9, [], "modify")],
    ["GROUP_MOD_FAILED.INVALID_GROUP", (rig) => add(rig, GroupId.all, [])],
    ["GROUP_MOD_FAILED.LOOP", (rig) => add(rig, 2, [bucket([toGroup(1)])], "modify")],
    ["GROUP_MOD_FAILED.LOOP", (rig) => add(rig, 9, [bucket([toGroup(9)])])],
    [
      "GROUP_MOD_FAILED.LOOP",
      (rig) => rig.group("group_id=2,type=ff,bucket=watch_group:1,output:2", "modify"),
    ],
    ["GROUP_MOD_FAILED.CHAINED_GROUP", (rig) => remove(rig, 2)],
    ["BAD_ACTION.BAD_OUT_GROUP", (rig) => add(rig, 9, [bucket([toGroup(8)])])],
    [
      "GROUP_MOD_FAILED.OUT_OF_BUCKETS",
      (rig) => add(rig, 9, Array(limits.bucketsPerGroup + 1).fill(bucket([]))),
    ],
  ])("refuses with %s", (error, request) => {
    const rig = withGroups("group_id=2,type=all,bucket=2", "group_id=1,type=all,bucket=group:2");
    expect(errorOf(() => request(rig))).toBe(error);
    expect(rig.exits(datagram())).toEqual([2]);
  });

  test("deleting all groups ignores their chains", () => {
    const rig = withGroups("group_id=2,type=all,bucket=2", "group_id=1,type=all,bucket=group:2");
    remove(rig, GroupId.all);
    expect([[...rig.backend.groupDescriptions()], rig.flows()]).toEqual([[], []]);
  });
});

describe("limits", () => {
  function chain(length, width = 1) {
    const rig = new Rig();
    add(rig, length, [bucket([output(2)])]);
    for (let id = length - 1; id > 0; id--)
      add(rig, id, Array(width).fill(bucket([toGroup(id + 1)])));
    return rig.add("actions=group:1");
  }

  test("a chain may be as deep as the limit, and no deeper", () => {
    const rig = chain(limits.groupDepth);
    expect(rig.exits(datagram())).toEqual([2]);
    const error = "GROUP_MOD_FAILED.CHAINING_UNSUPPORTED";
    expect(errorOf(() => add(rig, 99, [bucket([toGroup(1)])]))).toBe(error);
  });

  test("a chain that grows from below drops what goes too deep", () => {
    const rig = chain(limits.groupDepth);
    add(rig, 99, [bucket([output(2)])]);
    add(rig, limits.groupDepth, [bucket([toGroup(99)])], "modify");
    expect(rig.exits(datagram())).toEqual([]);
    expect(rig.backend.drops()).toEqual({ groupTooDeep: 1 });
  });

  test("groups that would make a billion copies stop at the limit", () => {
    const rig = chain(31, 2);
    expect(rig.exits(datagram()).length).toBeLessThanOrEqual(limits.copiesPerPacket);
    expect(rig.backend.drops()).toEqual({ tooManyCopies: 1 });
  });
});
