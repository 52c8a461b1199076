/** BFD under the controller, on the simulator. */
import { expect, test } from "vitest";
import { MulticastNetwork } from "../multicast/network.js";
import { isBfd } from "./rig.js";

const GROUP = "239.1.1.1";

async function start() {
  const network = await MulticastNetwork.start("ring:5");
  network.join("h3", GROUP);
  network.cast("h1", GROUP);
  network.run(5000);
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
