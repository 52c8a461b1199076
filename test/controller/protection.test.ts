import { expect, test } from "vitest";
import { linkViews } from "../../controller/fabric/views.js";
import { LINK_MTU } from "../../controller/network/link-trials.js";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { plainFrame, Simulator } from "../support/simulator.js";

const cutAndRepair = (network, cable) => () => {
  network.run(5);
  cable.set(false);
  network.run(60);
  cable.set(true);
  network.run(60);
};

test.each(["ring:6", "mesh:4"])(
  "on %s unicast loses nothing to a cut or a repair",
  async (spec) => {
    const network = await Simulator.start(spec);
    for (const cable of network.cables) {
      const toH3 = (serial) => plainFrame(1, 3, { serial });
      const counts = await network.stream("h1", ["h3"], toH3, cutAndRepair(network, cable));
      expect(counts).toEqual({ lost: 0, duplicated: 0 });
    }
  },
);

test("a moving broadcast tree duplicates nothing, and pauses for one round trip at most", async () => {
  const network = await Simulator.start("ring:6");
  for (const cable of network.cables) {
    const shout = (serial) => plainFrame(2, BROADCAST_MAC, { serial });
    const counts = await network.stream("h2", ["h5"], shout, cutAndRepair(network, cable), 1);
    expect(counts.duplicated).toBe(0);
    expect(counts.lost).toBeLessThanOrEqual(2);
  }
});

test("after a cut the path is the new shortest, and that is protected in turn", async () => {
  const network = await Simulator.start("mesh:4");
  network.cable("s1", "s2").set(false);
  network.run(50);
  network.unicast("h1", "h2");
  expect(network.cablesUsed()).toEqual(["s1-s3", "s2-s3"]);
  network.killController();
  network.cable("s1", "s3").set(false);
  expect(network.unicast("h1", "h2")).toEqual(["h2"]);
});

test("every VLAN id and priority crosses links and bypasses unchanged, at full size", async () => {
  const network = await Simulator.start("ring:4");
  const ownIds = network
    .switch("s3")
    .flows()
    .flatMap(({ match }) => (match.vlanVid > 0 ? [match.vlanVid & 0xfff] : []));
  expect(ownIds.length).toBeGreaterThan(2);
  const own = [...new Set(ownIds)].flatMap((id) => [[0xc000 | id], [0xe000 | id]]);
  const everyTag = [[], [10], [0xe00a], [0xa000], ...own];
  const expectUnchanged = () => {
    for (const tags of everyTag) {
      for (const name of ["h3", "h4"]) expect(network.broadcast(name, { tags })).toHaveLength(3);
      expect(network.unicast("h1", "h3", { tags, length: 1514 })).toEqual(["h3"]);
    }
  };
  for (const cable of network.cables) cable.mtu = LINK_MTU;
  expectUnchanged();
  network.killController();
  network.cable("s1", "s2").set(false);
  expectUnchanged();
});

function flap(network, cable) {
  for (let count = 0; count < 5; count++) {
    for (const up of [false, true]) {
      cable.set(up);
      network.run(150);
    }
  }
}

test("a flapping link is avoided until it has been steady", async () => {
  const network = await Simulator.start("ring:3");
  flap(network, network.cable("s1", "s2"));
  network.unicast("h1", "h2");
  expect(network.cablesUsed()).toEqual(["s1-s3", "s2-s3"]);
  expect([...linkViews(network.fabric)][0]).toMatchObject({ up: true, damped: true, cost: 1 });
  network.run(6_000);
  network.unicast("h1", "h2");
  expect(network.cablesUsed()).toEqual(["s1-s2"]);
});

test("a flapping link that is the only way is used at once", async () => {
  const network = await Simulator.start("linear:2");
  flap(network, network.cable("s1", "s2"));
  expect(network.unicast("h1", "h2")).toEqual(["h2"]);
});
