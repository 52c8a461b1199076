import { describe, expect, test } from "vitest";
import { readConfig } from "../../controller/config.js";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { vidOf } from "../../src/packet/vlan.js";
import { formatTopology } from "../../src/topology/format.js";
import { loadTopology } from "../../src/topology/index.js";
import { report } from "../multicast/messages.js";
import { scratchFolder } from "../support/scratch.js";
import { ServedNetwork } from "../support/served-network.js";
import { plainFrame } from "../support/simulator.js";
import { campus, whoSaw } from "./campus.js";

const GROUP = "239.1.1.1";
const scratch = scratchFolder();
const marked = (frame) => Buffer.concat([frame, Buffer.from("marked")]);

/** Who sees a broadcast that `name` sends with these tags. */
function reach(network, name, ...tags) {
  network.deliver(name, marked(plainFrame(network.host(name).mac, BROADCAST_MAC, { tags })), 100);
  return whoSaw(network, "marked");
}

describe.each(["proactive", "reactive"])("with %s routing, a port with no settings", (routing) => {
  const HOSTS = {
    head: { switch: 1, nativeVlan: 100 },
    desk: { switch: 2, nativeVlan: 20 },
    trunk: { switch: 2, taggedVlans: "all" },
    spare: { switch: 2 },
    other: { switch: 3 },
  };
  const start = () => campus(HOSTS, { settings: { routing }, multicast: { vlan: 100 } });

  test("neither sends nor gets tagged frames", async () => {
    const network = await start();
    network.join("desk", GROUP);
    for (const vid of [20, 100, 7, 4095]) expect(reach(network, "spare", vid)).toEqual([]);
    network.cast("spare", GROUP, { vid: 100 });
    expect(whoSaw(network, "datagram")).toEqual([]);
    expect(reach(network, "head")).toEqual(["trunk"]);
    expect(reach(network, "trunk", 20)).toEqual(["desk"]);
    expect(reach(network, "trunk", 7)).toEqual([]);
  });

  test("carries untagged and priority-tagged frames, and can watch a channel", async () => {
    const network = await start();
    for (const tags of [[], [0x6000]]) {
      expect(reach(network, "spare", ...tags)).toEqual(["trunk", "other"]);
      expect(network.unicast("other", "spare", { tags })).toEqual(["spare"]);
    }
    network.join("spare", GROUP);
    expect(network.cast("head", GROUP)).toEqual(["spare"]);
  });
});

test("ports close with the first VLAN that is set while running, and open with the last", async () => {
  const network = await campus({ a: { switch: 1 }, b: { switch: 2 }, c: { switch: 3 } });
  const api = await ServedNetwork.start(network);
  const change = async (method, body?) => {
    await api.json(`${method} switches/s3/ports/13/vlans`, body);
    network.run(200);
  };
  network.join("b", GROUP);
  network.join("b", "239.2.2.2", { vid: 10 });
  network.cast("a", GROUP);
  expect(reach(network, "a", 10)).toEqual(["b", "c"]);

  const closing = () => change("PUT", { nativeVlan: 10 });
  expect(await network.watch("a", GROUP, ["b"], closing)).toEqual({ lost: 0, duplicated: 0 });
  expect([reach(network, "a", 10), reach(network, "c")]).toEqual([[], []]);
  expect(network.cast("c", "239.2.2.2")).toEqual([]);
  expect(whoSaw(network, "datagram")).toEqual([]);
  expect(await api.json("ports")).toContainEqual(
    expect.objectContaining({ port: 11, untaggedOnly: true }),
  );

  network.killController();
  network.forget();
  network.startController();
  network.run(3_000);
  expect(reach(network, "a", 10)).toEqual([]);

  const opening = () => change("DELETE");
  expect(await network.watch("a", GROUP, ["b"], opening)).toEqual({ lost: 0, duplicated: 0 });
  expect(reach(network, "a", 10)).toEqual(["b", "c"]);
});

test("a VLAN on a switch that has yet to connect closes the others' ports", async () => {
  const ports = [{ dpid: 9n, portNo: 1, nativeVlan: 10 }];
  const network = await campus({ a: { switch: 1 }, b: { switch: 2 } }, { settings: { ports } });
  expect([reach(network, "a", 10), reach(network, "a")]).toEqual([[], ["b"]]);
});

describe('tagged VLANs "all"', () => {
  test("are every VLAN but the native one, from the API and after a restart", async () => {
    const network = await campus({
      router: { switch: 1 },
      a: { switch: 2, nativeVlan: 10 },
      b: { switch: 3, nativeVlan: 4094 },
    });
    const api = await ServedNetwork.start(network);
    await api.json("PUT switches/s1/ports/11/vlans", { nativeVlan: 10, taggedVlans: "all" });
    network.killController();
    network.startController();
    network.run(3_000);
    expect([[], [10], [4094]].map((tags) => reach(network, "router", ...tags))).toEqual([
      ["a"],
      [],
      ["b"],
    ]);
    expect(await api.json("ports")).toContainEqual(
      expect.objectContaining({ port: 11, nativeVlan: 10, taggedVlans: "all" }),
    );
  });

  test("are read from a config file and a topology file, and written back", () => {
    const config = scratch.write("c.yaml", "ports: [{ switch: 1, port: 1, tagged-vlans: All }]");
    expect(readConfig(config).ports[0].taggedVlans).toBe("all");
    const text = "switches: [s1]\nhosts: { h1: { switch: s1, vlan: 5, tagged-vlans: all } }";
    const copy = formatTopology(loadTopology(scratch.write("t.yaml", text)));
    expect(loadTopology(scratch.write("t.json", copy)).hosts).toMatchObject([
      { nativeVlan: 5, taggedVlans: "all" },
    ]);
  });

  test("bring a router port the reports of every VLAN", async () => {
    const network = await campus(
      {
        router: { switch: 1, nativeVlan: 10, taggedVlans: "all" },
        viewer: { switch: 2, nativeVlan: 3000 },
      },
      { multicast: { ports: [{ dpid: 1n, portNo: 11, router: "always" }] } },
    );
    network.deliver("viewer", report(network.host("viewer"), [["toExclude", GROUP]]));
    expect(network.heard("router", "report")).toHaveLength(1);
    expect(network.host("router").received.map((frame) => vidOf(frame))).toEqual([3000]);
  });
});

test("a list of every VLAN admits no untagged frame, priority tag or reserved id", async () => {
  const taggedVlans = Array.from({ length: 4_094 }, (_, n) => n + 1);
  const network = await campus({
    a: { switch: 1, taggedVlans },
    b: { switch: 2, taggedVlans: "all" },
  });
  for (const tags of [[], [0], [4095]])
    expect([reach(network, "a", ...tags), network.packetIns()]).toEqual([[], []]);
  for (const vid of [1, 4094, 0xec00]) expect(reach(network, "a", vid)).toEqual(["b"]);
});

test("a port with every VLAN costs its switch few more messages than an access port", async () => {
  const messagesFor = async (vlans) => {
    const ports = Array.from({ length: 50 }, (_, n) => ({ dpid: 1n, portNo: 100 + n, ...vlans }));
    const network = await campus({}, { settings: { ports } });
    for (const { portNo } of ports) network.switch("s1").port(portNo);
    network.run(4_000);
    return network.switch("s1").commands.length;
  };
  const taggedVlans = Array.from({ length: 4_094 }, (_, n) => n + 1);
  expect(await messagesFor({ taggedVlans })).toBeLessThan(
    1.5 * (await messagesFor({ nativeVlan: 1 })),
  );
});

test("the controller sends no frame with two tags out of the first one's access port", async () => {
  const network = await campus({
    a: { switch: 1, nativeVlan: 10 },
    trunk: { switch: 1, taggedVlans: [10] },
  });
  const exits = [11, 12].map((portNo) => ({
    port: network.fabric.network.graph.port({ dpid: 1n, portNo }),
    vlan: 10,
  }));
  const seen = [[10], [10, 20]].map((tags) => {
    network.forget();
    network.fabric.pipeline.send(marked(plainFrame(0x77, BROADCAST_MAC, { tags })), exits);
    network.run(10);
    return whoSaw(network, "marked");
  });
  expect(seen).toEqual([["a", "trunk"], ["trunk"]]);
});
