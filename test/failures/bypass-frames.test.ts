/** What a bypass does to the frames on it. */
import { expect, test } from "vitest";
import { linkViews } from "../../controller/fabric/views.js";
import { loadTopology } from "../../src/topology/index.js";
import { plainFrame, Simulator } from "../support/simulator.js";

test("a flood on a bypass is not routed as well, by a switch that has learned its destination", async () => {
  const network = await Simulator.start("mesh:4");
  network.addHost({ name: "new", mac: 0x77, ip: 0x0a000077, switch: "s3", port: 9 });
  network.run(1_000);
  // s1 floods for want of the newcomer's rule, which the others have.
  network.switch("s1").rejects = ({ match }) => match?.ethDst === 0x77;
  network.broadcast("new");
  network.killController();
  for (const cable of network.cables) {
    cable.set(false);
    expect(network.deliver("h1", plainFrame(1, 0x77)), `${cable.names}`).toEqual([
      "h2",
      "h3",
      "h4",
      "new",
    ]);
    cable.set(true);
    network.run(2_500);
  }
});

/** Its hosts send tagged frames. The links of the `small` switch have an MTU of 1500. */
async function tagged(name, small) {
  const topology = loadTopology(name);
  const network = new Simulator({
    ...topology,
    hosts: topology.hosts.map((host) => ({ ...host, vid: 10 })),
  });
  for (const cable of network.cables) if (cable.names.includes(small)) cable.mtu = 1500;
  await network.boot();
  network.startController();
  network.run(5_000);
  network.announce();
  return network;
}

test("a bypass avoids links that are too small for a full-size frame in a VLAN", async () => {
  const network = await tagged("mesh:4", "s3");
  network.killController();
  network.cable("s1", "s2").set(false);
  expect(network.unicast("h1", "h2", { length: 1514 })).toEqual(["h2"]);
});

test("a link whose only way round is too small is reported as unprotected, and small frames still take that", async () => {
  const network = await tagged("ring:4", "s3");
  expect([...linkViews(network.fabric)].map(({ bypass }) => bypass)).toEqual(Array(4).fill(null));
  network.killController();
  network.cable("s1", "s2").set(false);
  expect(network.unicast("h1", "h2")).toEqual(["h2"]);
});
