import { expect, test } from "vitest";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { plainFrame } from "../support/simulator.js";
import { campus, noticesOf, roleOf } from "./campus.js";

const passes = (network, mac) =>
  network.deliver("rack", plainFrame(mac, BROADCAST_MAC)).includes("far");

/** The controller reads counters through promises, which settle only between turns of the test. */
async function runSeconds(network, seconds, each = () => {}) {
  for (let n = 0; n < 10 * seconds; n++) {
    if (n % 10 === 0) each();
    network.run(100);
    await Promise.resolve();
  }
}

test("by default a port takes 256 addresses, ignores the next, and stays open", async () => {
  const network = await campus({ rack: { switch: 1 }, far: { switch: 2 } });
  for (let n = 1; n < 255; n++) network.deliver("rack", plainFrame(0x100 + n, BROADCAST_MAC), 5);
  expect([0x900, 0x901, 1].map((mac) => passes(network, mac))).toEqual([true, false, true]);
  expect([roleOf(network, 1n, 11), noticesOf(network, "portRestricted").length]).toEqual([
    "edge",
    1,
  ]);
});

test("silent addresses make room one at a time, but not a sender's or a viewer's", async () => {
  const network = await campus({ rack: { switch: 1, maxMacs: 4 }, far: { switch: 2 } });
  const [sender, first, second] = [0x10, 0x11, 0x12];
  const talking = [sender];
  const talk = () => talking.forEach((mac) => network.host("rack").send(plainFrame(mac, 2)));
  const known = (mac) => network.fabric.network.hosts.get(mac) !== undefined;
  network.join("rack", "239.1.1.1");
  for (const mac of [sender, first, second]) passes(network, mac);
  await runSeconds(network, 3, talk);
  expect([passes(network, 0x20), passes(network, second)]).toEqual([false, true]);

  await runSeconds(network, 10, talk);
  expect([passes(network, 0x20), known(first), known(second)]).toEqual([true, false, true]);
  expect([passes(network, 0x21), known(second)]).toEqual([true, false]);

  talking.push(0x20, 0x21);
  await runSeconds(network, 10, talk);
  expect(passes(network, 0x22)).toBe(false);
  expect(network.cast("far", "239.1.1.1")).toEqual(["rack"]);
});

test("with shutdown, a silent address keeps its place", async () => {
  const rack = { switch: 1, maxMacs: 1, onViolation: "shutdown" };
  const network = await campus({ rack, far: { switch: 2 } });
  await runSeconds(network, 10);
  expect([passes(network, 0x20), noticesOf(network, "portShut").length]).toEqual([false, 1]);
});
