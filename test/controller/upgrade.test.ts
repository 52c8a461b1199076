/** What users stored with earlier releases opens whole. Those releases wrote the state folders here. */
import { cpSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readConfig } from "../../controller/config.js";
import { hostViews } from "../../controller/fabric/views.js";
import { formatEntry } from "../../controller/store/history/entry.js";
import { readHistory } from "../../controller/store/history/reader.js";
import { parsePrefix } from "../../src/packet/ip.js";
import { loadTopology } from "../../src/topology/index.js";
import { MulticastNetwork } from "../multicast/network.js";
import { scratchFolder } from "../support/scratch.js";
import { storedIn } from "./state-folder.js";

const scratch = scratchFolder();
const FORMAT_1 = `${import.meta.dirname}/release-snapshot-1`;
const FORMAT_2 = `${import.meta.dirname}/release-snapshot-2`;

/** Checks a controller that starts from the network's snapshot, and one that starts from what that one stores. */
async function checkTwoStarts(network, check) {
  for (let start = 0; start < 2; start++) {
    network.startController();
    network.run(1_000);
    check(network.fabric);
    await network.runtime.state.flush();
    network.killController();
  }
}

test("a snapshot of format 1 opens whole", async () => {
  const network = new MulticastNetwork("ring:4");
  network.switch("s2").port(9).setStatus({ up: false });
  // A stored address is given to a host that is read back from its switch.
  await network.boot();
  network.startController();
  network.run(1_000);
  network.announce();
  network.killController();
  network.snapshot = readFileSync(`${FORMAT_1}/snapshot.json`, "utf8");
  await checkTwoStarts(network, ({ apps, network: { links, graph } }) => {
    expect(apps.acl.blocks()).toEqual([{ dpid: 2n, portNo: 1, mac: 0x77, until: Infinity }]);
    expect(apps.portSecurity.shutUntil({ dpid: 2n, portNo: 9 })).toBe(Infinity);
    expect(links.costOf(graph.port({ dpid: 1n, portNo: 2 }))).toBe(5);
    expect(network.groups()).toMatchObject([
      { group: "239.1.1.1", members: [{ host: "00:00:00:00:00:03" }] },
      { group: "239.2.2.2", members: [{ switch: "s2", static: true }] },
      { group: "239.3.3.3", members: [{ vlan: 10, protocol: "IGMPv2" }] },
      { group: "ff15::1", members: [{ mode: "include", sources: ["2001:db8::1"] }] },
    ]);
    const addresses = [...hostViews(network.fabric)].map(({ ip }) => ip);
    expect(addresses).toEqual(["10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4"]);
  });
});

describe("a snapshot of format 2 with its journal", () => {
  const COUNTER = {
    count: 2,
    wide: 1n << 70n,
    bytes: Buffer.of(1, 2),
    never: Infinity,
    $key: "é",
  };

  test("opens whole", async () => {
    const config = readConfig(`${FORMAT_2}/controller.yaml`);
    const topology = loadTopology(config.topology);
    let counter, notes;
    const app = ({ persist, collection }) => {
      counter = persist("counter", () => counter);
      notes = collection("notes", ({ id }) => id);
    };
    const network = new MulticastNetwork(topology, {
      settings: { ...config, topology },
      multicast: config.multicast,
      apps: [{ name: "app", app }],
    });
    network.switch("s3").port(5).setStatus({ up: false });
    await network.boot();
    network.snapshot = readFileSync(`${FORMAT_2}/state/snapshot.json`, "utf8");
    network.journal = readFileSync(`${FORMAT_2}/state/snapshot.journal`, "utf8").replace(
      /.*\n/,
      "",
    );
    await checkTwoStarts(network, ({ apps, network: { links, graph } }) => {
      expect(apps.acl.blocks()).toEqual([
        { dpid: 2n, portNo: 1, mac: 0x77, until: Infinity },
        { dpid: 1n, portNo: 1, mac: 0x79, until: Date.parse("2026-01-01T01:00:05.330Z") },
      ]);
      expect(apps.portSecurity.shutUntil({ dpid: 3n, portNo: 5 })).toBe(Infinity);
      expect(links.costOf(graph.port({ dpid: 1n, portNo: 2 }))).toBe(5);
      const { native, tagged } = graph.port({ dpid: 4n, portNo: 5 }).vlans;
      expect([native, ...tagged]).toEqual([10, 20, 21]);
      expect(network.groups()).toMatchObject([
        { group: "239.1.1.1", members: [{ switch: "s3" }], routers: [{ switch: "west" }] },
        { group: "239.2.2.2", members: [{ switch: "s2", static: true }] },
        { group: "239.3.3.3", members: [{ vlan: 20, protocol: "IGMPv2" }] },
        { group: "239.5.5.5", members: [{ vlan: 20, static: true, sources: ["10.0.0.1"] }] },
        { group: "239.6.6.6", members: [{ mode: "exclude", sources: ["10.0.0.9"] }] },
        { group: "ff15::1", members: [{ mode: "include", sources: ["2001:db8::1"] }] },
      ]);
      expect(counter).toEqual(COUNTER);
      expect([...notes.values()].map(({ id }) => id)).toEqual(["padding", "late"]);
    });
  });

  test("is read from its folder", async () => {
    cpSync(`${FORMAT_2}/state`, scratch.path("state"), { recursive: true });
    const loaded = await storedIn(scratch.path("state"));
    const sizes = Object.entries(loaded).map(([name, it]) => [name, Object.keys(it).length]);
    expect(Object.fromEntries(sizes)).toEqual({
      "app/counter": 5,
      "app/notes": 2,
      "fabric/blocks": 2,
      "fabric/costs": 2,
      "fabric/hosts": 7,
      "fabric/members": 4,
      "fabric/portVlans": 2,
      "fabric/routers": 1,
      "fabric/shutPorts": 1,
      "fabric/staticMembers": 2,
      "fabric/vlans": 1,
    });
    expect(loaded["app/counter"]).toEqual(COUNTER);
  });
});

test.each([FORMAT_1, `${FORMAT_2}/state`])("a history of format 1 opens whole", async (folder) => {
  const lines = ["groups", "trees"].flatMap((log) =>
    readFileSync(`${folder}/${log}.log`, "utf8").trim().split("\n").slice(1),
  );
  const read = [];
  for await (const entry of readHistory(folder)) read.push(formatEntry(entry));
  expect(read.sort()).toEqual(lines.sort());
});

test("a config file of version 1 opens whole", () => {
  const at = (name) => `${FORMAT_2}/${name}`;
  const groups = (...texts) => texts.map((text) => parsePrefix(text));
  expect(readConfig(at("controller.yaml"))).toMatchObject({
    listen: ["ptcp:6653:0.0.0.0", "pssl:6654", "punix:/run/banyan/controller.sock"],
    apps: ["fabric", at("app.js")],
    topology: at("network.yaml"),
    stateDir: at("state"),
    etcd: ["http://127.0.0.1:2379/campus"],
    resyncInterval: 45_000,
    http: "127.0.0.1:8081",
    tokenFile: at("token"),
    logLevel: "warn",
    privateKey: at("key.pem"),
    certificate: at("certificate.pem"),
    caCert: at("ca.pem"),
    routing: "reactive",
    dropIpv6: false,
    hostTimeout: 600_000,
    routeTimeout: 90_000,
    bfd: { interval: 20, idleInterval: 200, multiplier: 4 },
    maxMacs: 16,
    onViolation: "restrict",
    reopenAfter: 0,
    packetInRate: { switch: 3000, port: 600, membership: 1200 },
    ports: [
      { dpid: 2n, portNo: 5, nativeVlan: 10, taggedVlans: [20, 30, 31, 32], edge: true },
      { dpid: 3n, portNo: 5, maxMacs: 1, onViolation: "shutdown" },
      { dpid: 3n, portNo: 3, cost: 2.5 },
    ],
    policy: [
      { match: { tcpDst: 23 }, action: "drop" },
      { dpid: 1n, match: { inPort: 1 }, action: "drop", priority: 200, hardTimeout: 3_600_000 },
      { match: { ipProto: 1 }, action: "forward", priority: 50 },
      { match: { udpDst: 7 }, action: "flood" },
    ],
    multicast: {
      snoopLinkLocal: true,
      vlan: 100,
      flood: groups("239.255.255.250/32"),
      queryInterval: 60_000,
      responseTime: 5_000,
      sourceTimeout: 120_000,
      maxGroups: 64,
      maxSources: 32,
      join: { allow: groups("239.0.0.0/8", "ff15::/16"), deny: groups("239.9.0.0/16") },
      send: { allow: groups("239.0.0.0/8"), deny: groups("239.8.0.0/16") },
      router: "auto",
      ports: [
        { dpid: 1n, portNo: 1, maxGroups: 8, maxSources: 4000, router: "never" },
        { dpid: 2n, portNo: 5, join: { deny: groups("239.7.0.0/16") }, send: { allow: [] } },
      ],
    },
  });
});

describe("a topology of version 1 opens whole", () => {
  const load = (name) => loadTopology(`${FORMAT_2}/${name}`, expect.unreachable);
  const link = (a, aPort, b, bPort, more) => ({
    a: { switch: a, port: aPort },
    b: { switch: b, port: bPort },
    ...more,
  });

  test("as a list of links", () => {
    expect(load("network.yaml")).toMatchObject({
      description: "A ring of four",
      switches: [
        { name: "s1", dpid: 1n, label: "Bibliothèque", position: { x: 10, y: 20 } },
        { name: "s2", dpid: 2n, location: { latitude: -37.8, longitude: 144.9 } },
        { name: "s3", dpid: 3n },
        { name: "west", dpid: 4n },
      ],
      links: [
        link("s1", 2, "s2", 2),
        link("s2", 3, "s3", 2, { bandwidth: 10, delayMs: 5 }),
        link("s3", 3, "west", 2, { lossPercent: 0.5, cost: 4 }),
        link("west", 3, "s1", 3),
      ],
      hosts: [
        { ip: 0x0a000001, prefixLength: 24, mac: 1, label: "Head end", position: { x: 1, y: 2 } },
        { switch: "s2", port: 1, location: { latitude: -33.9, longitude: 151.2 } },
        { name: "h3" },
        { name: "h4" },
        { name: "desk", nativeVlan: 10 },
        { name: "phone", nativeVlan: 10, taggedVlans: [20, 30, 31, 32] },
        { name: "hub" },
        { name: "spare" },
      ],
    });
  });

  test("as a table of ports", () => {
    const both = { bandwidth: 10, delayMs: 2, lossPercent: 0.5 };
    expect(load("table.json")).toMatchObject({
      description: "Two switches on parallel links",
      switches: [{ dpid: 1n }, { name: "edge", dpid: 0xa3n }],
      links: [
        link("s1", 23, "edge", 21, { ...both, cost: 1 }),
        link("s1", 24, "edge", 22, { ...both, cost: 5 }),
      ],
      hosts: [
        { port: 1, ip: 0x0a000001, prefixLength: 24, mac: 0x0200_0000_0001, nativeVlan: 10 },
        { switch: "edge", nativeVlan: 10, taggedVlans: [20, 30, 31] },
      ],
    });
  });
});
