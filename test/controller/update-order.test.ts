/** Changes reach switches of different speeds in an order that harms no frame. */
import { expect, test } from "vitest";
import { CookieKind, kindOf } from "../../controller/pipeline/ids.js";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { MulticastNetwork } from "../multicast/network.js";
import { plainFrame, Simulator } from "../support/simulator.js";

const SEEDS = [1, 2, 3, 4, 5, 6];

/** Makes each link of s1 dear and cheap in turn, which moves routes and the broadcast tree. */
function reprice(network) {
  const { links, graph } = network.fabric.network;
  for (const portNo of [2, 3]) {
    for (const cost of [20, 1]) {
      links.setCost(graph.port({ dpid: 1n, portNo }), cost);
      network.run(150);
    }
  }
}

test.each(SEEDS)(
  "a switch that reorders between barriers rejects nothing (seed %i)",
  async (seed) => {
    const network = await MulticastNetwork.start("ring:5", {}, {}, { seed });
    network.join("h3", "239.1.1.1", {}, 100);
    network.cast("h1", "239.1.1.1", {}, 200);
    reprice(network);
    network.cable("s1", "s2").set(false);
    network.leave("h3", "239.1.1.1", 500);
    expect(network.warnings()).toEqual(["link down"]);
  },
);

test.each(SEEDS)("unicast loses nothing while its routes move (seed %i)", async (seed) => {
  for (const routing of ["proactive", "reactive"]) {
    const network = await Simulator.start("ring:7", { seed, settings: { routing } });
    network.run(200);
    network.deliver("h1", plainFrame(1, 3), 200);
    const toH3 = (serial) => plainFrame(1, 3, { serial });
    const counts = await network.stream("h1", ["h3"], toH3, () => reprice(network));
    expect(counts, routing).toEqual({ lost: 0, duplicated: 0 });
  }
});

test.each(SEEDS)("no broadcast comes twice while its tree moves (seed %i)", async (seed) => {
  const network = await Simulator.start("ring:5", { seed });
  network.run(200);
  const toAll = (serial) => plainFrame(1, BROADCAST_MAC, { serial });
  const counts = await network.stream("h1", ["h2", "h3", "h4", "h5"], toAll, () =>
    reprice(network),
  );
  expect(counts.duplicated).toBe(0);
});

test.each(SEEDS)("nor if the switches keep sending by the old tree (seed %i)", async (seed) => {
  const network = await Simulator.start("ring:5", { seed });
  network.run(200);
  // With every link ever used still in their groups, only the flows stand between them and a loop.
  for (const sw of network.switches.values()) {
    const linksOf = ({ buckets }) =>
      buckets.filter(({ actions }) => actions[0].type === "group").length;
    const held = (groupId) => sw.groups().find((group) => group.groupId === groupId);
    sw.rejects = (mod) =>
      mod.groupType === "all" &&
      mod.command === "modify" &&
      linksOf(mod) < linksOf(held(mod.groupId));
  }
  const toAll = (serial) => plainFrame(1, BROADCAST_MAC, { serial });
  const counts = await network.stream("h1", ["h2", "h3", "h4", "h5"], toAll, () =>
    reprice(network),
  );
  expect(counts.duplicated).toBe(0);
});

test("a join and a leave in one update leave the new viewer alone", async () => {
  const network = await MulticastNetwork.start("single:3");
  network.join("h2", "239.1.1.1");
  network.cast("h1", "239.1.1.1");
  network.join("h3", "239.1.1.1", {}, 0);
  network.leave("h2", "239.1.1.1");
  expect(network.cast("h1", "239.1.1.1")).toEqual(["h3"]);
  network.leave("h3", "239.1.1.1");
  const [entry] = network
    .switch("s1")
    .flows()
    .filter(({ cookie }) => kindOf(cookie) === CookieKind.tree);
  expect(entry.instructions.apply ?? []).toEqual([]);
});
