import { describe, expect, test } from "vitest";
import { readConfig } from "../../controller/config.js";
import { BROADCAST_MAC, readMac } from "../../src/packet/addresses.js";
import { parseIp, readIpHeader } from "../../src/packet/ip.js";
import { vidOf } from "../../src/packet/vlan.js";
import { pimHello, query, report } from "../multicast/messages.js";
import { membershipIn } from "../multicast/network.js";
import { scratchFolder } from "../support/scratch.js";
import { ServedNetwork } from "../support/served-network.js";
import { plainFrame } from "../support/simulator.js";
import { campus, noticesOf, whoSaw } from "./campus.js";

const GROUP = "239.1.1.1";
const HOSTS = {
  access10: { switch: 1, nativeVlan: 10 },
  trunk10: { switch: 2, vid: 10, taggedVlans: [10, 20] },
  open10: { switch: 3, vid: 10 },
  access20: { switch: 2, nativeVlan: 20 },
  hybrid10: { switch: 3, nativeVlan: 10, taggedVlans: [20] },
  plain: { switch: 1, taggedVlans: "all" },
};
const marked = (frame) => Buffer.concat([frame, Buffer.from("marked")]);

describe.each(["proactive", "reactive"])("with %s routing", (routing) => {
  const start = (hosts = HOSTS) => campus(hosts, { settings: { routing } });

  test("broadcast and unicast stay in their VLAN, tagged as each port wants", async () => {
    const network = await start();
    expect(network.broadcast("access10")).toEqual(["trunk10", "open10", "hybrid10"]);
    for (const to of ["trunk10", "open10", "hybrid10"]) {
      expect([network.unicast("access10", to), network.unicast(to, "access10")]).toEqual([
        [to],
        ["access10"],
      ]);
    }
    network.deliver("access10", marked(plainFrame(1, 4)));
    expect(whoSaw(network, "marked")).toEqual(["trunk10", "open10", "hybrid10", "plain"]);
    network.deliver("plain", marked(plainFrame(6, BROADCAST_MAC)));
    expect(whoSaw(network, "marked")).toEqual(["open10"]);
  });

  test.each([
    ["access10", [10]],
    ["access10", [20]],
    ["access10", [10, 20]],
    ["trunk10", []],
    ["trunk10", [30]],
  ])("%s may not send with the tags %j", async (name, tags) => {
    const network = await start();
    network.deliver(name, marked(plainFrame(0x77, BROADCAST_MAC, { tags })));
    expect(whoSaw(network, "marked")).toEqual([]);
  });

  test.each([
    ["trunk10", [10, 20], ["open10", "plain"]],
    ["hybrid10", [0, 20], ["trunk10", "open10", "plain"]],
  ])("a frame from %s with the tags %j never loses the first", async (name, tags, reached) => {
    const network = await start();
    network.join("access10", GROUP);
    const { mac } = network.host(name);
    const stream = network.datagram(name, GROUP, { vid: undefined });
    const tagged = Buffer.concat([
      stream.subarray(0, 12),
      plainFrame(0, 0, { tags }).subarray(12, 20),
      stream.subarray(12),
    ]);
    for (const [frame, expected] of [
      [plainFrame(mac, BROADCAST_MAC, { tags }), reached],
      [plainFrame(mac, 1, { tags }), []],
      [tagged, []],
    ]) {
      for (let n = 0; n < 2; n++) network.deliver(name, marked(frame));
      expect(whoSaw(network, "marked")).toEqual(expected);
    }
  });

  test("one MAC address is a host in each of two VLANs", async () => {
    const network = await start({
      ...HOSTS,
      a: { switch: 1, mac: 0x77, vid: 10 },
      b: { switch: 3, mac: 0x77, vid: 20 },
    });
    for (let n = 0; n < 3; n++) {
      network.announce();
      expect([network.unicast("access10", "a"), network.unicast("access20", "b")]).toEqual([
        ["a"],
        ["b"],
      ]);
    }
    expect(noticesOf(network, "hostMoved")).toEqual([]);
  });

  test("every id and priority passes unchanged, over a link and round it", async () => {
    const network = await start({ a: { switch: 1 }, b: { switch: 2 }, c: { switch: 3 } });
    const tags = [0, 1, 3071, 3072, 3500, 4094, 4095].flatMap((vid) =>
      [0, 6, 7].map((priority) => (priority << 13) | vid),
    );
    const check = () => {
      for (const tag of tags) {
        for (const [from, to] of [
          ["b", "a"],
          ["a", "b"],
        ])
          network.unicast(from, to, { tags: [tag] });
        expect(network.unicast("a", "b", { tags: [tag] }), `${tag}`).toEqual(["b"]);
        expect(network.broadcast("a", { tags: [tag] }), `${tag}`).toEqual(["b", "c"]);
        const frame = network.datagram("a", GROUP, { vid: 1 });
        frame.writeUInt16BE(tag, 14);
        expect(network.deliver("a", frame), `${tag}`).toEqual(["b"]);
      }
    };
    network.fabric.apps.staticMembers.add({ dpid: 2n, portNo: 12 }, parseIp(GROUP));
    check();
    network.killController();
    for (const cable of network.cables) {
      cable.set(false);
      check();
      cable.set(true);
    }
  });
});

test("a stream reaches only the members in its VLAN", async () => {
  const network = await campus(HOSTS);
  for (const name of network.hosts.keys()) network.join(name, GROUP);
  expect(network.cast("access10", GROUP)).toEqual(["trunk10", "open10", "hybrid10"]);
  expect(whoSaw(network, "datagram")).toEqual(["trunk10", "open10", "hybrid10"]);
  for (const name of ["access20", "plain"]) network.cast(name, GROUP);
  expect(whoSaw(network, "datagram")).toEqual([]);
  expect(network.trees().map(({ vlan }) => vlan)).toEqual([10, 20, undefined]);
});

test("a restart changes no rule", async () => {
  const network = await campus(
    { ...HOSTS, head: { switch: 1, nativeVlan: 100 } },
    { multicast: { vlan: 100 } },
  );
  for (const name of network.hosts.keys()) network.join(name, GROUP);
  network.deliver("head", pimHello(network.host("head"), 4));
  for (const name of ["head", "access10"]) network.cast(name, GROUP);
  network.deliver("plain", plainFrame(6, BROADCAST_MAC, { tags: [0x2000] }));
  network.run(4_000);
  network.killController();
  network.forget();
  network.startController();
  network.run(15_000);
  expect(network.switchesChanged()).toEqual([]);
});

test("a trunk of every VLAN needs few flows", async () => {
  const taggedVlans = Array.from({ length: 4_094 }, (_, n) => n + 1);
  const network = await campus({
    a: { switch: 1, vid: 2_000, taggedVlans },
    b: { switch: 2, nativeVlan: 2_000 },
    c: { switch: 3 },
  });
  expect([network.broadcast("a"), network.broadcast("b"), network.broadcast("c")]).toEqual([
    ["b"],
    ["a"],
    [],
  ]);
  expect(network.switch("s1").flows().length).toBeLessThan(300);
});

describe("the multicast VLAN", () => {
  const start = () =>
    campus({ ...HOSTS, head: { switch: 1, nativeVlan: 100 } }, { multicast: { vlan: 100 } });

  test("serves members in every VLAN, with one copy on each link, and nothing else crosses", async () => {
    const network = await start();
    const viewers = Object.keys(HOSTS);
    for (const name of viewers) network.join(name, GROUP);
    // The first datagram is delivered by the controller, and the second by the tree.
    for (let n = 0; n < 2; n++) expect(network.cast("head", GROUP)).toEqual(viewers);
    expect(network.cablesUsed()).toEqual(["s1-s2", "s1-s3"]);
    expect(network.broadcast("head")).toEqual([]);
    network.join("head", "239.2.2.2");
    expect(network.cast("access10", "239.2.2.2")).toEqual([]);
    network.leave("trunk10", GROUP);
    expect(network.cast("head", GROUP)).toEqual(viewers.filter((name) => name !== "trunk10"));
  });

  test("serves two VLANs of one port, the sender's own too", async () => {
    const network = await campus({ a: { switch: 1, vid: 100 } }, { multicast: { vlan: 100 } });
    for (const vid of [10, 20])
      network.deliver("a", report(network.host("a"), [["toExclude", GROUP]], { vid }));
    network.cast("a", GROUP);
    expect(
      network
        .host("a")
        .received.filter((it) => it.includes("datagram"))
        .map((it) => vidOf(it)),
    ).toEqual([10, 20]);
  });

  test("joins its router with the viewers of every VLAN, without the controller", async () => {
    const network = await start();
    const general = query(network.host("head"), "0.0.0.0");
    network.deliver("head", general);
    for (const name of ["access20", "open10", "plain"]) network.join(name, GROUP);
    network.killController();
    network.deliver("head", general, 1_000);
    const reports = network
      .host("head")
      .received.filter((it) => membershipIn(it)?.type === "report");
    expect(
      reports.map((it) => [readMac(it, 6), vidOf(it), readIpHeader(it).source]).sort(),
    ).toEqual([3, 4, 6].map((mac) => [mac, undefined, 0]));
  });
});

describe("the API", () => {
  test("sets a port's VLANs without disturbing the rest, and keeps them over a restart", async () => {
    const network = await campus(HOSTS);
    const api = await ServedNetwork.start(network);
    network.join("trunk10", GROUP);
    network.cast("access10", GROUP);
    await network.stream(
      "open10",
      [],
      () => network.datagram("open10", GROUP),
      async () => {
        await api.json("PUT switches/s2/ports/12/vlans", { taggedVlans: [10, "30-32"] });
        await api.json("PUT switches/s2/ports/14/vlans", { nativeVlan: 10 });
        network.run(100);
      },
      1,
    );
    const sent = network
      .host("trunk10")
      .received.filter((it) => it.includes("datagram"))
      .map((it) => Number(/datagram (\d+)/.exec(it)[1]));
    expect(sent.toSorted((a, b) => a - b)).toEqual(sent.map((_, n) => Math.min(...sent) + n));
    network.killController();
    network.startController();
    network.run(2_000);
    expect(network.broadcast("access10")).toContain("access20");
    expect(await api.json("ports")).toContainEqual(
      expect.objectContaining({ port: 12, taggedVlans: [10, 30, 31, 32] }),
    );
    expect(await api.json("hosts")).toContainEqual(expect.objectContaining({ port: 11, vlan: 10 }));

    await api.json("DELETE switches/s2/ports/14/vlans");
    network.run(100);
    expect(network.broadcast("access10")).not.toContain("access20");
  });

  test.each([
    ["12", { nativeVlan: 4095 }, /nativeVlan must be a whole number from 1 to 4094/],
    ["12", { taggedVlans: ["9-3"] }, /a range such as 20-29, not "9-3"/],
    ["12", { nativeVlan: 5, taggedVlans: [5] }, /VLAN 5 cannot be both native and tagged/],
    ["2", { nativeVlan: 5 }, /leads to another switch/],
  ])("refuses on port %s the VLANs %j", async (port, body, cause) => {
    const api = await ServedNetwork.start(await campus(HOSTS));
    const { status, json } = await api.ask(`PUT switches/s2/ports/${port}/vlans`, { body });
    expect([status, json.error]).toEqual([400, expect.stringMatching(cause)]);
  });
});

const scratch = scratchFolder();

test.each([
  ["native-vlan: 0", /:4\b.*native-vlan.*from 1 to 4094/],
  ["tagged-vlans: [20, 4095]", /:4\b.*a VLAN from 1 to 4094.*not "4095"/],
  ["native_vlan: 10", /:4\b.*did you mean "native-vlan"/],
  ["native-vlan: 10\n    tagged-vlans: 5-15", /:2\b.*VLAN 10 cannot be both/],
  ["on-violation: drop", /:4\b.*shutdown, restrict/],
])("a config file with %j is refused with its line", (text, cause) => {
  const path = scratch.write("c.yaml", `ports:\n  - switch: 1\n    port: 1\n    ${text}\n`);
  expect(() => readConfig(path)).toThrow(cause);
});
