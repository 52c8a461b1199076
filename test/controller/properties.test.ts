import fc from "fast-check";
import { expect, test } from "vitest";
import {
  distance,
  dumpAll,
  eventLists,
  play,
  reachableFrom,
  startAfresh,
  startRandom,
  topologies,
  withoutTags,
} from "./random-network.js";

const runs = (numRuns) => ({
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.PROPERTY_RUNS ?? numRuns),
});

function expectDelivery(network, topology, { shortest }) {
  for (const from of network.hosts.keys()) {
    const reachable = reachableFrom(network, topology, from);
    expect(network.broadcast(from), `broadcast from ${from}`).toEqual(reachable);
    for (const to of reachable) {
      expect(network.unicast(from, to), `${from} to ${to}`).toEqual([to]);
      if (!shortest) continue;
      const costs = network.cables.map(({ carried }, n) => carried.length * topology.links[n].cost);
      expect(costs.reduce((a, b) => a + b)).toBe(distance(network, topology, from, to));
    }
  }
}

test("after any events, frames take shortest paths once, and nothing is left over", async () => {
  const property = fc.asyncProperty(topologies, eventLists(), async (topology, events) => {
    const network = await startRandom(topology);
    await play(network, events);
    expectDelivery(network, topology, { shortest: true });

    // A host that has moved in silence was found only now, and its old port is watched for 3 s.
    network.run(4_000);
    const lived = dumpAll(network);
    await startAfresh(network);
    // A silent cable looks like two host ports to a controller that never saw it work.
    if (network.cables.every((cable) => cable.passing)) {
      expect(withoutTags(lived)).toEqual(withoutTags(dumpAll(network)));
    }
  });
  await fc.assert(property, runs(25));
});

test("reactive routing delivers after any events, and its routes all expire", async () => {
  const property = fc.asyncProperty(topologies, eventLists(), async (topology, events) => {
    const network = await startRandom(topology, { routing: "reactive", routeTimeout: 3_000 });
    expectDelivery(network, topology, { shortest: true });
    await play(network, events);
    expectDelivery(network, topology, { shortest: true });
    network.run(5_000);
    expect(dumpAll(network).filter((line) => /idle_timeout=3\b/.test(line))).toEqual([]);
  });
  await fc.assert(property, runs(10));
});

test("with the controller stopped, any one link can fail and all who have a way get through", async () => {
  const property = fc.asyncProperty(topologies, eventLists(), async (topology, events) => {
    const network = await startRandom(topology);
    await play(network, events);
    network.killController();
    for (const cable of network.cables.filter(({ up, passing }) => up && passing)) {
      cable.set(false);
      expectDelivery(network, topology, { shortest: false });
      cable.set(true);
      network.run(50);
    }
  });
  await fc.assert(property, runs(15));
});
