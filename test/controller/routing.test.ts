import { describe, expect, test } from "vitest";
import { hostViews } from "../../controller/fabric/views.js";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { arp, ethernet, frame, padded } from "../support/frames.js";
import { plainFrame, Simulator } from "../support/simulator.js";

describe.each(["proactive", "reactive"])("%s routing", (routing) => {
  const start = (spec, settings = {}) =>
    Simulator.start(spec, { settings: { routing, ...settings } });

  test("takes the shortest path, and steady traffic raises no packet-in", async () => {
    const network = await start("ring:5");
    expect(network.unicast("h3", "h5")).toEqual(["h5"]);
    expect(network.unicast("h3", "h5")).toEqual(["h5"]);
    expect(network.cablesUsed()).toEqual(["s3-s4", "s4-s5"]);
    expect(network.packetIns()).toEqual([]);
  });

  test("follows link costs", async () => {
    const network = await start("ring:3", { ports: [{ dpid: 1n, portNo: 2, cost: 5 }] });
    network.unicast("h1", "h2");
    expect(network.cablesUsed()).toEqual(["s1-s3", "s2-s3"]);
  });

  test("floods to an unknown address, but not to a host in another cluster", async () => {
    const network = await start("linear:4");
    expect(network.deliver("h1", plainFrame(1, 0x99))).toEqual(["h2", "h3", "h4"]);
    network.cable("s3", "s4").set(false);
    network.run(50);
    expect(network.unicast("h1", "h4")).toEqual([]);
  });

  test("does nothing when the destination is on the ingress port", async () => {
    const network = await start("linear:2");
    network.deliver("h1", plainFrame(0x77, BROADCAST_MAC));
    expect(network.deliver("h1", plainFrame(1, 0x77))).toEqual([]);
    expect(network.cablesUsed()).toEqual([]);
  });

  test("delivers a new host's first frames once, and in order", async () => {
    const network = await start("ring:4");
    const frames = [1, 2, 3].map((serial) => plainFrame(0x77, 3, { serial }));
    for (const sent of frames) network.host("h1").send(sent);
    network.run(50);
    expect(network.host("h3").received).toEqual(frames);
    expect(network.host("h2").received).toEqual([]);
  });

  test("follows a host that moves, and moves back", async () => {
    const network = await start("linear:3");
    expect(network.unicast("h2", "h1")).toEqual(["h1"]);
    for (const place of ["h3", "h1"]) {
      network.deliver(place, plainFrame(1, BROADCAST_MAC));
      expect(network.unicast("h2", "h1")).toEqual([place]);
    }
  });

  test("forgets a quiet host and its rules, and keeps one that talks", async () => {
    const network = await start("linear:3", { hostTimeout: 10_000 });
    for (let second = 0; second < 15; second++) {
      network.unicast("h1", "h2");
      network.run(1_000);
    }
    expect([...hostViews(network.fabric)].map(({ mac }) => mac)).toEqual(["00:00:00:00:00:01"]);
    expect(network.switch("s1").dump().join()).not.toContain("00:00:00:00:00:02");
    expect(network.unicast("h1", "h2")).toEqual(["h2", "h3"]);
  });
});

test("a host is learned once, at its edge, and every switch gets a rule for it", async () => {
  const network = await Simulator.start("ring:4");
  network.deliver("h1", plainFrame(0x77, BROADCAST_MAC));
  expect(network.packetIns()).toHaveLength(1);
  for (const sw of network.switches.values()) {
    expect(sw.flows().some(({ match }) => match.ethDst === 0x77)).toBe(true);
  }
});

test("a host's IPv4 address is read from its first ARP, and from that one only", async () => {
  const network = await Simulator.start("linear:2");
  const request = padded(frame(ethernet({ src: 1, dst: BROADCAST_MAC }), arp({ spa: "10.0.0.7" })));
  expect(network.deliver("h1", request)).toEqual(["h2"]);
  expect([...hostViews(network.fabric)][0].ip).toBe("10.0.0.7");
  expect(network.deliver("h1", request)).toEqual(["h2"]);
  expect(network.packetIns()).toEqual([]);
});

describe("a reactive route", () => {
  const settings = { routing: "reactive", routeTimeout: 5_000 };
  const isRoute = ({ match }) => match.ethSrc === 1 && match.ethDst === 3;
  const holders = (network) =>
    [...network.switches.values()].filter((sw) => sw.flows().some(isRoute)).map((sw) => sw.name);

  test("is pushed destination first, with a cookie, and goes when idle", async () => {
    const network = await Simulator.start("linear:4", { settings });
    network.host("h1").send(plainFrame(1, 3));
    const seen = new Set();
    for (let step = 0; step < 20; step++) {
      network.run(0.5);
      seen.add(holders(network).join());
    }
    expect([...seen]).toEqual(["", "s3", "s2,s3", "s1,s2,s3"]);
    expect(network.switch("s2").flows().find(isRoute).cookie).not.toBe(0n);
    network.run(7_000);
    expect(holders(network)).toEqual([]);
    expect(network.unicast("h1", "h3")).toEqual(["h3"]);
  });

  test.each([
    ["fails", (network) => network.cable("s2", "s3").set(false)],
    [
      "costs more",
      ({ fabric: { network } }) =>
        network.links.setCost(network.graph.port({ dpid: 1n, portNo: 2 }), 9),
    ],
  ])("moves at once when one of its links %s", async (_what, event) => {
    const network = await Simulator.start("ring:5", { settings });
    network.unicast("h1", "h3");
    event(network);
    network.run(20);
    expect(holders(network)).toEqual(["s1", "s3", "s4", "s5"]);
    expect([network.unicast("h1", "h3"), network.packetIns()]).toEqual([["h3"], []]);
  });
});
