/** A flow's frames stay in order, and all arrive, as it passes between the process and the kernel. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eventually } from "../../lab/wait.js";
import { parseFlow } from "../../src/openflow/text/index.js";
import { RING_SLOTS } from "../../switch/ports/limits.js";
import { controlling } from "../ctl/support.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { FAST_PATH, start } from "./support.js";

const NUMBERED = ["python3", "-S", join(import.meta.dirname, "numbered.py")];
/** Frames. A flow that keeps the ring full needs a few ringfuls to enter the cache. */
const BETWEEN_CHANGES = 6 * RING_SLOTS.deep;
const POLLING = { timeoutMs: 45_000, intervalMs: 5 };

/** Keeps taking the flow out of the cache while it is sent, and returns what became of its frames. */
async function sendThroughChanges(outputs: string, count: number, burst: number, pause: number) {
  // Each has a processor where there are two. Linux may reorder what a sender that moves has sent.
  const cpus = /Cpus_allowed_list:(.*)/.exec(readFileSync("/proc/self/status", "utf8"))[1];
  const [first, last] = [0, -1].map((n) => ["taskset", "-c", cpus.trim().split(/[-,]/).at(n)]);
  const { hosts, socket, ctl, cache, arrivals } = await start([`udp,actions=${outputs}`], {
    prefix: last,
  });
  const { client } = await controlling(`unix:${socket}`);
  const receiver = hosts[1].spawn([...NUMBERED, "receive"]);
  await receiver.untilOutput(/ready/);
  const sender = hosts[0].spawn([...first, ...NUMBERED, "send", count, burst, pause].map(String));
  for (let n = 0; sender.running; n++) {
    await client.apply([parseFlow(`udp,actions=mod_nw_ttl:${9 + (n % 2)},${outputs}`)]);
    const before = arrivals(2);
    await eventually(() => arrivals(2) > before + BETWEEN_CHANGES || !sender.running, POLLING);
  }
  client.close();
  const dropped = async () => Number(/rx .*?drop=(\d+)/.exec(await ctl("dump-ports", "1"))[1]);
  await waitFor("every frame's fate", async () => arrivals(2) + (await dropped()) >= count);
  receiver.child.stdin.end();
  await receiver.exited;
  const { arrived, late } = JSON.parse(receiver.stdout.replace("ready", ""));
  return { late, unexplained: count - arrived - (await dropped()), hits: (await cache()).hits };
}

describeWith([...FAST_PATH, "python3"], "a flow that enters the cache", () => {
  test("stays in order when it comes in bursts", async () => {
    const { hits, ...faults } = await sendThroughChanges("2", 300_000, 20, 0.0005);
    expect(faults).toEqual({ late: 0, unexplained: 0 });
    expect(hits).toBeGreaterThan(0);
  });

  test("stays in order when it is too fast for the process, and its losses are counted", async () => {
    const { hits, ...faults } = await sendThroughChanges("2,3,3,3,3,3,3,3", 400_000, 400_000, 0);
    expect(faults).toEqual({ late: 0, unexplained: 0 });
    expect(hits).toBeGreaterThan(0);
  });
});
