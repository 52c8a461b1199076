import { describe, expect, test } from "vitest";
import { flowMod, output, packetOut } from "../../src/openflow/builders.js";
import {
  arp,
  ethernet,
  filler,
  frame,
  ipv4,
  ipv6,
  mpls,
  offloaded,
  padded,
  pbb,
  tcp,
  udp,
  vlan,
} from "../support/frames.js";
import { Rig } from "./rig.js";

const data = filler(50);
const over = (...layers) => frame(ethernet(), ...layers, data);
const act = (type, ethType?) => ({ type, ...(ethType && { ethType }) });
const [pushVlan, pushMpls, pushPbb] = [
  act("pushVlan", 0x8100),
  act("pushMpls", 0x8847),
  act("pushPbb", 0x88e7),
];
const [popVlan, popPbb] = [act("popVlan"), act("popPbb")];
const customer = ethernet({ dst: 0xc1, src: 0xc2 });

function run(actions, input) {
  const rig = new Rig();
  rig.backend.flowMod(flowMod({ instructions: { apply: [...actions, output(2)] } }));
  return rig.send(input)[2];
}

test.each([
  ["push_vlan starts at zero", [pushVlan], over(ipv4()), over(vlan(0), ipv4())],
  [
    "push_vlan copies the tag beneath",
    [act("pushVlan", 0x88a8)],
    over(vlan(7, { pcp: 3 })),
    over(vlan(7, { pcp: 3, tpid: 0x88a8 }), vlan(7, { pcp: 3 })),
  ],
  ["pop_vlan takes the outer tag", [popVlan], over(vlan(1), vlan(2)), over(vlan(2))],
  [
    "pushes outgrow the headroom",
    Array(40).fill(pushVlan),
    over(),
    over(...Array(40).fill(vlan(0))),
  ],
  [
    "push_mpls copies IPv4's TTL",
    [pushMpls],
    over(vlan(1), ipv4({ ttl: 9 })),
    over(vlan(1), mpls({ ttl: 9 }), ipv4({ ttl: 9 })),
  ],
  [
    "push_mpls copies IPv6's",
    [pushMpls],
    over(ipv6({ ttl: 9 })),
    over(mpls({ ttl: 9 }), ipv6({ ttl: 9 })),
  ],
  ["push_mpls has no TTL for ARP", [pushMpls], over(arp()), over(mpls({ ttl: 0 }), arp())],
  [
    "push_mpls copies the label beneath",
    [pushMpls],
    over(mpls({ label: 5, tc: 2 })),
    over(mpls({ label: 5, tc: 2 }), mpls({ label: 5, tc: 2 })),
  ],
  [
    "pop_mpls names what it uncovers",
    [act("popMpls", 0x86dd)],
    over(vlan(1), mpls(), ipv6()),
    over(vlan(1), ipv6()),
  ],
  [
    "push_pbb copies addresses and priority",
    [pushPbb],
    over(vlan(1, { pcp: 6 })),
    over(pbb({ pcp: 6 }), ethernet(), vlan(1, { pcp: 6 })),
  ],
  [
    "push_pbb copies the I-SID beneath",
    [pushPbb],
    over(pbb({ isid: 9 }), customer),
    over(pbb({ isid: 9 }), ethernet(), pbb({ isid: 9 }), customer),
  ],
  [
    "pop_pbb restores the customer's addresses",
    [popPbb],
    over(pbb(), customer, ipv4()),
    frame(customer, ipv4(), data),
  ],
  [
    "pop_pbb keeps a backbone tag",
    [popPbb],
    over(vlan(3), pbb(), customer),
    frame(customer, vlan(3), data),
  ],
  [
    "a pop without its tag does nothing",
    [popVlan, popPbb, act("popMpls", 0x0800)],
    over(arp()),
    over(arp()),
  ],
  ["set_nw_ttl", [{ type: "setNwTtl", ttl: 200 }], over(ipv4()), over(ipv4({ ttl: 200 }))],
  ["dec_ttl on IPv6", [act("decNwTtl")], over(ipv6()), over(ipv6({ ttl: 63 }))],
  [
    "set and dec_mpls_ttl",
    [{ type: "setMplsTtl", ttl: 9 }, act("decMplsTtl")],
    over(mpls()),
    over(mpls({ ttl: 8 })),
  ],
  [
    "copy_ttl_in to IPv4",
    [act("copyTtlIn")],
    over(mpls({ ttl: 5 }), ipv4()),
    over(mpls({ ttl: 5 }), ipv4({ ttl: 5 })),
  ],
  [
    "copy_ttl_in to a label",
    [act("copyTtlIn")],
    over(mpls({ ttl: 5 }), mpls()),
    over(mpls({ ttl: 5 }), mpls({ ttl: 5 })),
  ],
  [
    "copy_ttl_out from IPv6",
    [act("copyTtlOut")],
    over(mpls(), ipv6({ ttl: 5 })),
    over(mpls({ ttl: 5 }), ipv6({ ttl: 5 })),
  ],
  [
    "copy_ttl_out from IP in IP",
    [act("copyTtlOut")],
    over(ipv4(), ipv4({ ttl: 5 })),
    over(ipv4({ ttl: 5 }), ipv4({ ttl: 5 })),
  ],
  [
    "a TTL action without a TTL does nothing",
    ["decNwTtl", "decMplsTtl", "copyTtlIn"].map((it) => act(it)),
    over(arp()),
    over(arp()),
  ],
])("%s", (_, actions, input, expected) => {
  expect(run(actions, input)).toEqual([expected]);
});

describe("padding", () => {
  const tagged = padded(frame(ethernet(), vlan(1), arp()));

  test("a popped frame is 60 bytes, for ports and packet-ins alike", () => {
    const rig = new Rig("vlan_vid=0x1001,actions=pop_vlan,2,controller");
    const expected = padded(frame(ethernet(), arp()));
    expect(rig.send(tagged)).toEqual({ 2: [expected] });
    expect(rig.packetIns).toMatchObject([{ data: expected, cookie: 0n }]);
  });

  test("a later push does not carry it along", () => {
    expect(run([popVlan, output(3), pushVlan], tagged)[0]).toHaveLength(60);
  });
});

describe("offloads", () => {
  const payload = filler(2500);
  const whole = (ip = ipv4) => offloaded(frame(ethernet(), vlan(1), ip(), tcp(), payload), 1000);
  const segments = (outer, ip = ipv4) =>
    [0, 1, 2].map((id) => {
      const part = payload.subarray(id * 1000, id * 1000 + 1000);
      return frame(ethernet(), ...outer, ip({ id }), tcp({ sequence: id * 1000 }), part);
    });

  test.each([
    ["a pushed tag", [pushVlan], [vlan(1), vlan(1)]],
    ["a popped tag", [popVlan], []],
    ["MPLS", [pushMpls, pushMpls], [vlan(1), mpls(), mpls()]],
    ["PBB", [pushPbb, pushVlan], [vlan(0), pbb(), ethernet(), vlan(1)]],
    ["MPLS that comes off again", [pushMpls, popVlan, act("popMpls", 0x0800)], []],
  ])("are finished under %s", (_, actions, outer) => {
    expect(run(actions, whole())).toEqual(segments(outer));
    const single = offloaded(over(vlan(1), ipv4(), udp()));
    expect(run(actions, single)).toEqual([over(...outer, ipv4(), udp())]);
  });

  test("are finished for the controller", () => {
    const rig = new Rig("actions=controller");
    rig.send(whole(ipv6));
    expect(rig.packetIns.map((event) => event.data)).toEqual(segments([vlan(1)], ipv6));
  });
});

test("a packet-out leaves the caller's bytes alone", () => {
  const rig = new Rig();
  const input = over(ipv4());
  rig.backend.packetOut(packetOut(input, [act("decNwTtl"), output(2)]));
  expect([input, rig.sent]).toEqual([over(ipv4()), { 2: [over(ipv4({ ttl: 63 }))] }]);
});
