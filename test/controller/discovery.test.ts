import { expect, test } from "vitest";
import { linkViews, switchViews } from "../../controller/fabric/views.js";
import { buildLldp, parseLldp } from "../../src/packet/lldp.js";
import { loadTopology } from "../../src/topology/index.js";
import { SimulatedCable, Simulator } from "../support/simulator.js";

const linksUp = (network) =>
  [...linkViews(network.fabric)].flatMap(({ a, b, up }) => (up ? [`${a.switch}-${b.switch}`] : []));

/** Makes two hosts pass each other every probe that they get. */
function relayProbes(a, b) {
  for (const [near, far] of [
    [a, b],
    [b, a],
  ]) {
    const receive = near.port.onSend;
    near.port.onSend = (frame) => (parseLldp(frame) ? far.send(frame) : receive(frame));
  }
}

test("links, parallel ones too, and clusters are found", async () => {
  const network = await Simulator.start("linear:4");
  network.cable("s2", "s3").set(false);
  network.addCable({ switch: "s1", port: 9 }, { switch: "s2", port: 9 });
  network.run(500);
  expect(linksUp(network)).toEqual(["s1-s2", "s1-s2", "s3-s4"]);
  expect([...switchViews(network.fabric)].map(({ cluster }) => Number(cluster))).toEqual([
    1, 1, 3, 3,
  ]);
  expect(network.broadcast("h1")).toEqual(["h2"]);
});

test("a host cannot forge a probe, or alter one", async () => {
  const network = await Simulator.start("linear:3");
  const [h1, h3] = [network.host("h1"), network.host("h3")];
  for (const host of [h1, h3]) {
    host.port.setStatus({ up: false });
    host.port.setStatus({ up: true });
  }
  network.run(50);
  const { token } = parseLldp(h1.probes.at(-1));
  h1.send(buildLldp(1, { dpid: 3n, portNo: 1, token }));
  h3.send(buildLldp(3, { dpid: 1n, portNo: 1, token: token.replace(/\d+/, (time) => time - 1) }));
  network.run(500);
  expect(linksUp(network)).toEqual(["s1-s2", "s2-s3"]);
});

test("recorded probes make no link, even on ports that have just come up", async () => {
  const network = await Simulator.start("linear:3");
  const [h1, h3] = [network.host("h1"), network.host("h3")];
  const recorded = [h1.probes.at(-1), h3.probes.at(-1)];
  network.run(600);
  for (const up of [false, true]) for (const host of [h1, h3]) host.port.setStatus({ up });
  h3.send(recorded[0]);
  h1.send(recorded[1]);
  network.run(1_000);
  expect(linksUp(network)).toEqual(["s1-s2", "s2-s3"]);
  expect(network.broadcast("h1")).toEqual(["h2", "h3"]);
});

test("two hosts that relay live probes make no link, and are reported", async () => {
  const network = await Simulator.start("linear:3");
  relayProbes(network.host("h1"), network.host("h3"));
  network.run(11_000);
  expect(linksUp(network)).toEqual(["s1-s2", "s2-s3"]);
  expect(network.warnings().join()).toContain("probes pass between two host ports");
  expect(network.unicast("h1", "h3")).toEqual(["h3"]);
});

test("two host ports wired together do not loop, or steal other hosts", async () => {
  const network = await Simulator.start("linear:4");
  new SimulatedCable(["s1", "s3"], [network.host("h1").port, network.host("h3").port]);
  network.run(6_000);
  expect(network.broadcast("h2")).toEqual(["h4"]);
  expect(network.unicast("h4", "h2")).toEqual(["h2"]);
});

test("a silently dead link is noticed within 3 s, never floods, and returns", async () => {
  const network = await Simulator.start("ring:4");
  network.cable("s1", "s2").passing = false;
  network.run(2_900);
  expect(network.unicast("h1", "h2")).toEqual(["h2"]);
  network.run(20_000);
  network.cable("s1", "s2").passing = true;
  expect(network.broadcast("h1")).toEqual(["h2", "h3", "h4"]);
  // A BFD session that is down sends once a second.
  network.run(1_000);
  network.unicast("h1", "h2");
  expect(network.cablesUsed()).toEqual(["s1-s2"]);
});

test("a link's probes slow down while the network converges, and then resume", async () => {
  const network = await Simulator.start("ring:6");
  network.run(2_000);
  let probes = 0;
  network.cable("s5", "s6").loses = (frame) => {
    if (parseLldp(frame)) probes++;
    return false;
  };
  const probesIn2Seconds = () => {
    network.run(100);
    probes = 0;
    network.run(2_000);
    return probes;
  };
  expect(probesIn2Seconds()).toBe(8);
  network.runtime.reconciler.setPaused(true);
  network.cable("s1", "s2").set(false);
  expect(probesIn2Seconds()).toBeLessThanOrEqual(2);
  network.runtime.reconciler.setPaused(false);
  network.run(2_000);
  expect(probesIn2Seconds()).toBe(8);
});

test("edge ports are probed less often while the network converges, but not never", async () => {
  const network = await Simulator.start("ring:6");
  network.run(2_000);
  const { probes } = network.host("h4");
  const probesIn30Seconds = () => {
    probes.length = 0;
    network.run(30_000);
    return probes.length;
  };
  expect(probesIn30Seconds()).toBe(6);
  network.runtime.reconciler.setPaused(true);
  network.cable("s1", "s2").set(false);
  network.run(0);
  expect(probesIn30Seconds()).toBe(1);
  network.runtime.reconciler.setPaused(false);
  network.run(2_000);
  expect(probesIn30Seconds()).toBe(6);
});

test("a switch that dies is routed round, and is used again when it returns", async () => {
  const network = await Simulator.start("ring:4");
  await network.switch("s2").halt();
  network.run(2_900);
  expect(network.unicast("h1", "h3")).toEqual(["h3"]);
  expect([...switchViews(network.fabric)].map(({ name }) => name)).toEqual(["s1", "s3", "s4"]);
  await network.switch("s2").boot();
  network.switch("s2").connect();
  network.run(600);
  expect(network.broadcast("h2")).toEqual(["h1", "h3", "h4"]);
});

test("a host plugged in where a link was becomes reachable", async () => {
  const network = await Simulator.start("ring:3");
  const cable = network.cable("s1", "s2");
  cable.set(false);
  network.run(50);
  network.addHost({ name: "new", mac: 0x77, switch: "s1", port: 2 }).port.setStatus({ up: true });
  network.run(2_500);
  expect(network.broadcast("new")).toEqual(["h1", "h2", "h3"]);
  expect([...linkViews(network.fabric)]).toHaveLength(2);
});

test("a topology file gives names and costs, and its differences are reported once", async () => {
  const topology = loadTopology("ring:3");
  topology.links[0].cost = 5;
  topology.switches.push({ name: "attic", dpid: 9n });
  topology.links[1].a.port = 7;
  const network = await Simulator.start("ring:3", { settings: { topology } });
  network.run(15_000);
  network.unicast("h1", "h2");
  expect(network.cablesUsed()).toEqual(["s1-s3", "s2-s3"]);
  network.cable("s1", "s2").set(false);
  network.run(6_000);
  expect(
    network.notices.filter(({ kind }) => kind === "topologyDiffers").map((n) => n.summary),
  ).toEqual([
    "switch attic is not connected",
    "link s2:7-s3:2 was not discovered",
    "link s2:3-s3:2 is not in the topology file",
  ]);
});

test("a link too small for a detour's frames is reported, until it is raised", async () => {
  const network = await Simulator.start("ring:3");
  const cable = network.addCable({ switch: "s1", port: 9 }, { switch: "s2", port: 9 });
  cable.mtu = 1500;
  network.run(4_000);
  const tooSmall = () => [...linkViews(network.fabric)].filter((link) => link.mtuTooSmall);
  expect(tooSmall().map(({ a }) => a.port)).toEqual([9]);
  expect(network.warnings().join()).toContain("MTU is too small");
  cable.mtu = 1504;
  network.run(1_000);
  expect(tooSmall()).toEqual([]);
});
