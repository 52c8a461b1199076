/** BFD is slow on an idle link, so one can be dead for a second before anyone knows. */
import { expect, test } from "vitest";
import { MulticastNetwork } from "../multicast/network.js";

const GROUP = "239.1.1.1";

/** A stream from s1 to s3 of a ring, which is about to move to the other way round. */
async function moveAfter(harm) {
  const network = await MulticastNetwork.start("ring:4");
  const { graph, links } = network.fabric.network;
  const viaS2 = graph.port({ dpid: 2n, portNo: 2 });
  links.setCost(viaS2, 0.5);
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  network.run(5_000);
  const counts = await network.watch("h1", GROUP, ["h3"], () => {
    harm(network.cable("s3", "s4"));
    links.setCost(viaS2, 5);
    network.run(5_000);
  });
  network.cast("h1", GROUP);
  return [counts, network.cablesUsed()];
}

test("a stream does not move onto a link that has died unnoticed", async () => {
  expect(await moveAfter((cable) => (cable.passing = false))).toEqual([
    { lost: 0, duplicated: 0 },
    ["s1-s2", "s2-s3"],
  ]);
});

test("it does move onto one that is only slow", async () => {
  expect(await moveAfter((cable) => (cable.delay = 20))).toEqual([
    { lost: 0, duplicated: 0 },
    ["s1-s4", "s3-s4"],
  ]);
});
