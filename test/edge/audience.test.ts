/** Who may send to a group, and who may not watch it. */
import { describe, expect, test } from "vitest";
import { parseIp, parsePrefix } from "../../src/packet/ip.js";
import { addressOf, control, pimHello } from "../multicast/messages.js";
import { plainFrame } from "../support/simulator.js";
import { campus, noticesOf } from "./campus.js";

describe.each(["239.1.1.5", "ff15::5"])("a viewer's own stream to the channel %s", (group) => {
  const start = async () => {
    const hosts = {
      head: { switch: 1, nativeVlan: 100 },
      student: { switch: 1, nativeVlan: 20 },
      tv: { switch: 2, nativeVlan: 20 },
      friend: { switch: 3, nativeVlan: 20 },
    };
    const network = await campus(hosts, { multicast: { vlan: 100, sourceTimeout: 5_000 } });
    network.join("tv", group);
    return network;
  };

  test.each([
    ["head", "student"],
    ["student", "head"],
  ])("is kept out with a warning while the channel lasts, if %s begins", async (...order) => {
    const network = await start();
    for (const name of order) network.cast(name, group);
    expect([network.cast("head", group), network.cast("student", group)]).toEqual([["tv"], []]);
    expect(noticesOf(network, "streamKeptOut")).toEqual([expect.stringContaining(group)]);
    for (let n = 0; n < 8; n++) network.cast("student", group, {}, 1_000);
    expect(network.cast("student", group)).toEqual(["tv"]);
  });

  test("reaches a member that asks for it alone, until that takes the channel too", async () => {
    const network = await start();
    network.cast("head", group);
    network.join("friend", group, { include: [addressOf(network.host("student"), group)] });
    expect(network.cast("student", group)).toEqual(["friend"]);
    network.join("friend", group);
    expect(network.cast("student", group)).toEqual([]);
  });

  test("does not reach a router, which could take it into other VLANs", async () => {
    const network = await start();
    network.deliver("friend", pimHello(network.host("friend"), group.includes(":") ? 6 : 4));
    network.cast("head", group);
    expect(network.cast("student", group)).toEqual([]);
  });

  test("leaves service discovery alone", async () => {
    const network = await start();
    const discovery = group.includes(":") ? "ff05::c" : "239.255.255.250";
    network.join("tv", discovery);
    network.cast("head", discovery);
    expect(network.cast("student", discovery)).toEqual(["tv"]);
  });
});

describe("a send list", () => {
  const HOSTS = { a: { switch: 1 }, b: { switch: 1 }, c: { switch: 2 } };
  const FLOODED = ["239.255.255.250", "224.0.0.251", "224.0.0.1", "ff02::fb", "ff02::1"];
  const prefixes = (...texts) => texts.map((text) => parsePrefix(text));
  const start = (send, own?) => {
    const ports = own ? [{ dpid: 1n, portNo: 12, send: own }] : [];
    return campus(HOSTS, { multicast: { flood: prefixes("239.255.255.248/29"), send, ports } });
  };
  /** The second datagram meets the flows that the first one caused. */
  const passing = (network, from) =>
    FLOODED.filter((group) => [1, 2].some(() => network.cast(from, group).includes("c")));

  test.each([
    ["allows nothing", { allow: [] }, []],
    ["allows some", { allow: prefixes("239.0.0.0/8", "ff02::fb") }, [FLOODED[0], FLOODED[3]]],
    ["denies some", { deny: prefixes("239.255.255.250", "224.0.0.0/8") }, FLOODED.slice(3)],
    [
      "does both",
      { allow: prefixes("0.0.0.0/0"), deny: prefixes("224.0.0.251") },
      [FLOODED[0], FLOODED[2]],
    ],
  ])("that %s binds flooded groups, on every port or on one", async (_what, list, wanted) => {
    const general = await start(list, {});
    expect([passing(general, "a"), passing(general, "b")]).toEqual([wanted, FLOODED]);
    expect(general.refused("sendDenied")).toBe(FLOODED.length - wanted.length);
    const single = await start({}, list);
    expect([passing(single, "a"), passing(single, "b")]).toEqual([FLOODED, wanted]);
  });

  test("stops routing protocols only by denying them, and never neighbour discovery", async () => {
    const network = await start({ allow: [] }, { deny: prefixes("224.0.0.5", "ff00::/8") });
    const send = (name, group, protocol, type) =>
      network.deliver(
        name,
        control(network.host(name), group, Buffer.of(type, 0, 0, 0), { protocol }),
      );
    network.cast("b", "ff02::1");
    expect([send("a", "224.0.0.5", 89, 2), send("b", "224.0.0.5", 89, 2)]).toEqual([
      ["b", "c"],
      [],
    ]);
    for (const name of "ab") {
      expect(send(name, "ff02::1:ff00:3", 58, 135)).toContain("c");
      expect(send(name, "ff02::1", 58, 134)).toContain("c");
    }
  });
});

describe("a blocked host", () => {
  const HOSTS = { head: { switch: 1 }, tv: { switch: 2 }, other: { switch: 2 } };
  const TV = { dpid: 2n, portNo: 12, mac: 2 };
  const GROUP = "239.1.1.1";

  test.each([
    [GROUP, {}],
    [GROUP, { version: 2 }],
    ["ff15::1", {}],
  ])(
    "loses %s %j and its unicast at once, and has them again when unblocked",
    async (group, wish) => {
      const network = await campus(HOSTS);
      const gets = () => [network.cast("head", group), network.unicast("head", "tv")];
      for (const name of ["tv", "other"]) network.join(name, group, wish);
      expect(gets()).toEqual([["tv", "other"], ["tv"]]);
      network.fabric.apps.acl.block(TV);
      network.run(20);
      expect(gets()).toEqual([["other"], []]);

      await network.runtime.state.flush();
      network.killController();
      network.startController();
      network.run(400_000);
      expect(gets()).toEqual([["other"], []]);
      network.fabric.apps.acl.unblock(TV);
      network.run(500);
      expect(gets()).toEqual([["tv", "other"], ["tv"]]);
    },
  );

  test("is not let back in by a report that was on its way", async () => {
    const network = await campus(HOSTS);
    network.fabric.apps.acl.block(TV, 2_000);
    network.join("tv", GROUP);
    expect(network.cast("head", GROUP)).toEqual([]);
    network.run(3_500);
    expect(network.cast("head", GROUP)).toEqual(["tv"]);
  });

  test("is no router", async () => {
    const network = await campus(HOSTS);
    network.deliver("tv", pimHello(network.host("tv"), 4));
    for (const [change, wanted] of [
      ["block", []],
      ["unblock", ["tv"]],
    ]) {
      network.fabric.apps.acl[change](TV);
      network.run(20);
      expect(network.cast("head", GROUP)).toEqual(wanted);
    }
  });

  test("takes nothing from its port's static member, nor from the owner of an address that it borrowed", async () => {
    const network = await campus(HOSTS);
    network.fabric.apps.staticMembers.add(TV, parseIp(GROUP));
    for (const mac of [2, 3]) network.fabric.apps.acl.block({ ...TV, mac });
    network.run(20);
    expect(network.cast("head", GROUP)).toEqual(["tv"]);
    expect(network.deliver("head", plainFrame(1, 3))).toEqual(["other"]);
  });
});
