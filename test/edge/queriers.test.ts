import { describe, expect, test } from "vitest";
import { readConfig } from "../../controller/config.js";
import { BROADCAST_MAC, readMac } from "../../src/packet/addresses.js";
import { formatIp, parseIp } from "../../src/packet/ip.js";
import { loadTopology } from "../../src/topology/index.js";
import { control, oldReport, pimHello, query } from "../multicast/messages.js";
import { membershipIn, MulticastNetwork } from "../multicast/network.js";
import { scratchFolder } from "../support/scratch.js";
import { campus } from "./campus.js";

const GROUP = "239.1.1.1";
const HOSTS = { head: { switch: 1 }, tv: { switch: 2 }, stranger: { switch: 3 } };
const scratch = scratchFolder();

/** An IGMPv3 general query with these codes for its response time, robustness and interval. */
const queryWith = (host, response, robustness, interval) =>
  control(
    host,
    "224.0.0.1",
    Buffer.of(0x11, response, 0, 0, 0, 0, 0, 0, robustness, interval, 0, 0),
  );

/** The sources of the IPv4 queries that reach a host in one query interval. */
function queriesAt(network, name) {
  network.forget();
  network.run(125_000);
  return network.host(name).received.flatMap((frame) => {
    const { type, from } = membershipIn(frame) ?? {};
    if (type !== "query" || typeof from !== "number") return [];
    return formatIp(from) + (readMac(frame, 0) === BROADCAST_MAC ? " broadcast" : "");
  });
}

describe("a host's claim to be a router", () => {
  test.each([
    ["a query with the longest times", (host) => queryWith(host, 0xff, 7, 0xff)],
    ["a query with the longest response time", (host) => queryWith(host, 0xe0, 2, 1)],
    ["a hello that holds for ever", (host) => pimHello(host, 4, 0xffff)],
  ])("by %s ends within ten minutes, and costs viewers nothing", async (_what, claim) => {
    const network = await campus(HOSTS);
    network.join("tv", GROUP);
    network.deliver("stranger", claim(network.host("stranger")), 4_000);
    expect(network.cast("head", GROUP)).toEqual(["tv", "stranger"]);
    expect(queriesAt(network, "tv")).toContain("223.255.255.254");
    const counts = await network.watch("head", GROUP, ["tv"], () => network.run(472_000), 1_000);
    expect([counts.lost, network.cast("head", GROUP)]).toEqual([0, ["tv"]]);
  });

  test.each([
    [undefined, ["head"]],
    ["auto", ["head", "stranger"]],
  ])("where a router port is named and `router` is %s leaves %j", async (router, routers) => {
    const ports = [{ dpid: 1n, portNo: 11, router: "always" }];
    const network = await campus(HOSTS, { multicast: { ports, ...(router && { router }) } });
    const stranger = network.host("stranger");
    for (const frame of [query(stranger, "0.0.0.0"), pimHello(stranger, 6)]) stranger.send(frame);
    network.run(100);
    for (const group of [GROUP, "ff15::1"]) expect(network.cast("tv", group)).toEqual(routers);
  });

  test("by a router's MAC address does not get its report flooded as a query", async () => {
    const network = await campus(HOSTS);
    network.deliver("head", query(network.host("head"), "0.0.0.0"), 4_000);
    network.killController();
    network.deliver("stranger", oldReport(network.host("head"), "join", GROUP));
    expect(network.heard("tv", "report")).toEqual([]);
  });
});

describe.each([
  [GROUP, "0.0.0.0", "10.9.9.9", "IGMPv3"],
  ["ff15::1", "::", "2001:db8::9", "MLDv2"],
])("a static member of %s", (text, general, source, protocol) => {
  const group = parseIp(text);
  const PORT = { dpid: 2n, portNo: 12 };
  const VLANS = {
    head: { switch: 1, nativeVlan: 10 },
    tv: { switch: 2, nativeVlan: 10 },
    stranger: { switch: 3, nativeVlan: 20 },
  };
  const answerTo = (network, name, frame = query(network.host(name), general)) => {
    network.deliver(name, frame);
    return network.heard(name, "report");
  };

  test("is reported to its VLAN's router when it is added, and at each query until it is removed", async () => {
    const network = await campus(VLANS);
    const { staticMembers } = network.fabric.apps;
    answerTo(network, "head");
    staticMembers.add(PORT, group, [parseIp(source)]);
    network.run(20);
    const records = (type) => [{ type, group, sources: [parseIp(source)] }];
    expect(network.heard("head", "report")).toMatchObject([
      { protocol, records: records("allow") },
    ]);
    expect(answerTo(network, "head")).toMatchObject([{ protocol, records: records("isInclude") }]);
    expect(answerTo(network, "stranger")).toEqual([]);
    staticMembers.remove(PORT, group);
    expect(answerTo(network, "head")).toEqual([]);
  });

  test("is reported to an old router in its own version", async () => {
    const network = await campus(VLANS);
    network.fabric.apps.staticMembers.add(PORT, group);
    const [to, message] =
      protocol === "IGMPv3"
        ? ["224.0.0.1", Buffer.of(0x11, 100, 0, 0, 0, 0, 0, 0)]
        : ["ff02::1", Buffer.concat([Buffer.of(130, 0, 0, 0, 3, 0xe8)], 24)];
    expect(answerTo(network, "head", control(network.host("head"), to, message))).toMatchObject([
      { protocol: protocol === "IGMPv3" ? "IGMPv2" : "MLDv1", records: [{ group }] },
    ]);
  });
});

describe("the controller's queries", () => {
  test("come from an address that snooping switches heed, and from one that every host does", async () => {
    const network = await campus(HOSTS);
    expect(queriesAt(network, "tv")).toEqual(["223.255.255.254", "0.0.0.0 broadcast"]);
  });

  test.each([
    [undefined, "223.1.1.1", []],
    ["10.0.0.200", "10.0.0.100", []],
    ["10.0.0.200", "10.0.0.201", ["10.0.0.200"]],
    ["0.0.0.0", "10.0.0.201", []],
  ])("from %s, beside a router at %s, come from %j", async (address, src, wanted) => {
    const multicast = address && { querierAddress: parseIp(address) };
    const network = await campus(HOSTS, { multicast });
    network.deliver("head", query(network.host("head"), "0.0.0.0", { src }), 4_000);
    expect(queriesAt(network, "tv")).toEqual(wanted);
    expect(network.cast("tv", GROUP)).toEqual(["head"]);
  });

  test("make no router of a port by which they come back", async () => {
    const network = await campus(HOSTS);
    queriesAt(network, "tv");
    for (const frame of network.host("tv").received) network.host("stranger").send(frame);
    network.run(100);
    for (const group of [GROUP, "ff15::1"]) expect(network.cast("head", group)).toEqual([]);
  });

  test.each(["224.0.0.1", "127.0.0.1", "255.255.255.255", "fe80::1"])(
    "cannot come from %s",
    (ip) => {
      const path = scratch.write("c.yaml", `multicast:\n  querier-address: "${ip}"\n`);
      expect(() => readConfig(path)).toThrow(/:2\b.*querier-address/);
    },
  );
});

test.each([
  [undefined, undefined],
  ["10.0.0.201", "10.0.0.202"],
])(
  "streams cross both ways between two fabrics that query from %s and %s",
  async (...addresses) => {
    const fabrics = [];
    for (const [n, address] of addresses.entries()) {
      const { switches, hosts } = loadTopology("single:1");
      const topology = {
        switches: [{ ...switches[0], dpid: BigInt(n + 1) }],
        hosts: [{ ...hosts[0], mac: n + 1, ip: 0x0a000001 + n }],
        links: [],
      };
      const multicast = address && { querierAddress: parseIp(address) };
      const fabric = new MulticastNetwork(topology, { multicast });
      fabric.clock = fabrics[0]?.clock ?? fabric.clock;
      // A port keeps the clock that it was made with.
      fabric.switch("s1").ports.clear();
      fabric.host("h1").plugInto(fabric.switch("s1").port(1));
      fabrics.push(fabric);
    }
    const ends = fabrics.map((fabric) => fabric.switch("s1").port(9));
    for (const [near, far] of [ends, ends.toReversed()]) near.onSend = (frame) => far.inject(frame);
    for (const fabric of fabrics) {
      await fabric.boot();
      fabric.startController();
    }
    const [a, b] = fabrics;
    a.run(5_000);
    const groups = [GROUP, "ff15::1"];
    for (const group of groups) for (const fabric of fabrics) fabric.join("h1", group);
    const casts = groups.flatMap((group) => [
      [a, b, group],
      [b, a, group],
    ]);
    for (let second = 0; second < 700; second += 2) {
      a.run(1_500);
      for (const [from, to, group] of casts) {
        to.forget();
        from.cast("h1", group, {}, 125);
        const got = to.host("h1").received.filter((frame) => frame.includes("datagram"));
        expect(got.length, `${group} at ${second} s`).toBe(1);
      }
    }
  },
);
