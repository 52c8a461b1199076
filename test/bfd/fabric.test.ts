/** BFD under the controller, on the simulator. */
import { setImmediate as turn } from "node:timers/promises";
import { expect, test } from "vitest";
import { noticesOf } from "../edge/campus.js";
import { MulticastNetwork } from "../multicast/network.js";
import { isBfd } from "./rig.js";

const GROUP = "239.1.1.1";

/** The controller takes a reply only between turns of the real event loop. */
async function runWithReplies(network, milliseconds: number) {
  for (let time = 0; time < milliseconds; time += 100) await turn(network.run(100));
}

async function start() {
  const network = await MulticastNetwork.start("ring:5");
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  await runWithReplies(network, 5000);
  return network;
}

test("the controller's probes and queries leave the links idle", async () => {
  const network = await start();
  let packets = 0;
  network.cable("s1", "s2").loses = (frame) => {
    if (isBfd(frame)) packets++;
    return false;
  };
  network.run(300_000);
  expect(packets / 2 / 300).toBeLessThan(3);
});

test.each([100, 1000])("a silent link is found between datagrams %i ms apart", async (gap) => {
  const network = await start();
  const fail = async () => {
    network.run(3 * gap + 10);
    network.cable("s1", "s2").passing = false;
    network.run(4000);
  };
  const datagram = () => network.datagram("h1", GROUP);
  expect(await network.stream("h1", ["h3"], datagram, fail, gap)).toEqual({
    lost: 0,
    duplicated: 0,
  });
});

test("a link stays while BFD is up, though it is too slow for probes", async () => {
  const network = await start();
  network.cable("s1", "s2").loses = (frame) => !isBfd(frame);
  await runWithReplies(network, 15_000);
  expect(noticesOf(network, "linkDown")).toEqual([]);
});
