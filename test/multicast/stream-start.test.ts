/** A viewer is tuned in before the stream starts. Control messages take time, and so do cables. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { MulticastNetwork } from "./network.js";

const GROUP = "239.1.1.1";
const serialIn = (frame) =>
  Number(/datagram (\d+)/.exec(Buffer.from(frame).toString("latin1"))?.[1]);

async function tuned(groups = [GROUP], more = {}) {
  const network = await MulticastNetwork.start("linear:3", {}, {}, more);
  for (const cable of network.cables) cable.delay = 0.1;
  network.addHost({ name: "new", mac: 0x77, ip: 0x0a000077, switch: "s1", port: 9 });
  for (const group of groups) network.join("h3", group, {}, 1);
  network.run(500);
  network.forget();
  return network;
}

/** Sends a datagram after each of `gaps`. Returns, for each group, the serials sent and received. */
function send(network, from, gaps, groups = [GROUP]) {
  const sent = groups.map(() => []);
  gaps.forEach((gap, n) => {
    network.run(gap);
    const frame = network.datagram(from, groups[n % groups.length]);
    sent[n % groups.length].push(serialIn(frame));
    network.host(from).send(frame);
  });
  network.run(500);
  const got = network.host("h3").received.map(serialIn);
  return sent.map((serials) => ({ sent: serials, got: got.filter((it) => serials.includes(it)) }));
}

test.each(["h1", "new"])(
  "from %s, a lone datagram, a short burst and a slow stream arrive whole",
  async (from) => {
    for (const gaps of [[0], Array(40).fill(0.5), Array(10).fill(40)]) {
      const [{ sent, got }] = send(await tuned(), from, gaps);
      expect(got).toEqual(sent);
    }
  },
);

test("lone datagrams to several groups at one instant all arrive", async () => {
  const groups = [GROUP, "239.1.1.2", "239.1.1.3"];
  for (const { sent, got } of send(await tuned(groups), "h1", [0, 0, 0], groups))
    expect(got).toEqual(sent);
});

test("at any steady rate, all datagrams arrive in order from the first that does", async () => {
  const gaps = fc.constantFrom(0.2, 1, 2, 5, 10, 20, 40, 100);
  const holds = async (gap, from, seed) => {
    const count = Math.max(10, 400 / gap);
    const [{ sent, got }] = send(await tuned([GROUP], { seed }), from, Array(count).fill(gap));
    expect(got.length).toBeGreaterThan(count / 2);
    expect(got).toEqual(sent.slice(-got.length));
  };
  await fc.assert(
    fc.asyncProperty(gaps, fc.constantFrom("h1", "new"), fc.integer({ min: 1, max: 1e6 }), holds),
    { seed: 1, numRuns: 60 },
  );
});

test("so they do in a video, which comes in bursts", async () => {
  for (const pause of [15, 38, 95]) {
    const gaps = Array.from({ length: 200 }, (_, n) => (n % 10 === 0 ? pause : 0.2));
    const [{ sent, got }] = send(await tuned(), "h1", gaps);
    expect(got.length).toBeGreaterThan(100);
    expect(got).toEqual(sent.slice(-got.length));
  }
});

test("and when so many streams start that the port's meter drops some of their frames", async () => {
  const groups = Array.from({ length: 200 }, (_, n) => `239.2.0.${n}`);
  const network = await tuned(groups);
  network.switch("s1").latency = 10;
  for (const { sent, got } of send(network, "h1", Array(20_000).fill(0.1), groups)) {
    expect(got.length).toBeGreaterThan(0);
    expect(got).toEqual(sent.slice(-got.length));
  }
});
