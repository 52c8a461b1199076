/** The fast path, and the machine's own limits and settings. */
import { readFileSync } from "node:fs";
import { setTimeout as observe } from "node:timers/promises";
import { expect, test } from "vitest";
import { machineObstacle } from "../../switch/fast-path/machine.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { FAST_PATH, start } from "./support.js";

test("there is no fast path on a PREEMPT_RT kernel", () => {
  expect(machineObstacle("#1 SMP PREEMPT_RT Debian 6.12.9-1")).toMatch(/PREEMPT_RT/);
  expect(machineObstacle("#1 SMP PREEMPT_DYNAMIC Debian 6.12.9-1")).toBeUndefined();
});

const copies = (count: number, port: number) => Array(count).fill(`output:${port}`).join();

/** With segmentation left to software, one call puts all of a burst on the wire at once. */
async function sendBurst(host, datagrams: number) {
  await host.run(`ethtool -K eth0 tx-udp-segmentation off &&
    ip neighbour replace 10.0.0.99 lladdr 02:00:00:00:00:99 dev eth0`);
  const program = `import socket
out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
out.setsockopt(socket.IPPROTO_UDP, 103, 100)
out.sendto(bytes(100 * ${datagrams}), ("10.0.0.99", 9))`;
  await host.run(["python3", "-S", "-c", program]);
}

describeWith([...FAST_PATH, "python3", "ethtool"], "the fast path", () => {
  test.each([1000, -5])("keeps its lease in a time namespace at %i s", async (offset) => {
    const prefix = ["unshare", "--time", `--monotonic=${offset}`];
    const { process, cachedStream, arrivals } = await start(["udp,actions=2"], { prefix });
    await cachedStream(100);
    process.child.kill("SIGSTOP");
    await waitFor("the stop", () =>
      /\) T /.test(readFileSync(`/proc/${process.pid}/stat`, "utf8")),
    );
    await observe(220);
    const before = arrivals(2);
    await observe(300);
    expect(arrivals(2)).toBe(before);
  });

  test("delivers a burst whose copies would overflow the kernel's backlog", async () => {
    const { hosts, ctl, cache, sending, arrivals } = await start([
      `udp,in_port=1,actions=${copies(4, 4)}`,
      `udp,in_port=5,actions=${copies(100, 2)}`,
    ]);
    await waitFor("hits", async () => {
      await sending(5, 100).exited;
      return (await cache()).hits > 0;
    });
    const sent = async () =>
      Number(/n_packets=(\d+)/.exec(await ctl("dump-flows", "in_port=1"))[1]);
    const before = await sent();
    await sendBurst(hosts[0], 60);
    await waitFor("every copy", () => arrivals(2) === 400 * (before + 60));
    expect(await ctl("trace", "in_port=5,udp")).toContain("100 copies to veths could overflow");
  });

  test("stops multiplying bursts once the backlog has overflowed all the same", async () => {
    const { hosts, process, ctl, cache, cachedStream } = await start([
      `udp,in_port=1,actions=${copies(15, 4)}`,
      `udp,in_port=5,vlan_tci=0,actions=push_vlan:0x8100,${Array(15).fill("in_port").join()}`,
      `udp,in_port=4,actions=${copies(15, 2)}`,
      `udp,in_port=3,actions=${copies(2, 2)}`,
    ]);
    await cachedStream(2);
    await waitFor("every hop", async () => (await cache()).flows.length === 3);
    await waitFor("an overflow", async () => {
      await sendBurst(hosts[0], 60);
      return /backlog overflowed/.test(process.output);
    });
    expect(await ctl("trace", "in_port=3,udp")).toContain("2 copies to veths could overflow");
    expect((await cache()).flows).toEqual([]);
  });
});
