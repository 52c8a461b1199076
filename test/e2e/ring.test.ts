/** The same scenarios between real Linux hosts, whichever switches make the ring. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as observe } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { pingAll } from "../../lab/checks/pingall.js";
import { Lab } from "../../lab/lab.js";
import { FAST_PATH } from "../fast-path/support.js";
import { LAB, OPEN_VSWITCH } from "../lab/support.js";
import { pings } from "../support/network.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

const TRANSFER = [process.execPath, join(import.meta.dirname, "transfer.js")];
/** Light enough that a busy machine overflows no queue on the way. */
const PACE = { rate: 200, size: 200 };
const WHOLE = { lost: 0, duplicated: 0 };

for (const [switches, needs, megabytes, fastPath] of [
  ["banyan", [...LAB, ...FAST_PATH], 100, "on"],
  ["banyan", LAB, 100, "off"],
  ["ovs", OPEN_VSWITCH, 5, "off"],
  ["mixed", OPEN_VSWITCH, 5, "auto"],
] as const) {
  describeWith(needs, `a ring of ${switches} switches, with the fast path ${fastPath}`, () => {
    let lab: Lab;
    let h1, h2, h3, h4;

    beforeAll(async () => {
      vi.stubEnv("BANYAN_FAST_PATH", fastPath);
      lab = await Lab.start({ topology: "ring:4", switches });
      [h1, h2, h3, h4] = lab.hosts;
    });
    afterEach(() => lab.hosts.forEach((host) => host.stopTraffic()));
    afterAll(() => lab?.close());

    /** Waits for `count` more datagrams at each receiver, and returns their counts since last time. */
    async function countsAfter(stream, count, ...receivers) {
      await Promise.all(receivers.map((receiver) => receiver.untilFlowing(stream, count)));
      return receivers.map((receiver) => receiver.takeCounts());
    }

    /** Waits until a stream flows by its final rules, and forgets what happened on the way. */
    async function establish(stream, ...receivers) {
      await countsAfter(stream, 1, ...receivers);
      await lab.ready();
      await countsAfter(stream, 1, ...receivers);
    }

    const treeOf = async (group) =>
      (await lab.controller.view("trees")).find((tree) => tree.group === group);

    function packetsOnLinks() {
      const table = readFileSync(`/proc/${lab.network.core.pid}/net/dev`, "utf8");
      const rows = table.split("\n").map((line) => line.trim().split(/[:\s]+/));
      const names = lab.wiring.trunks.flatMap(({ interfaces }) => interfaces);
      return rows.reduce((sum, row) => sum + (names.includes(row[0]) ? Number(row[2]) : 0), 0);
    }

    test("every pair pings", async () => {
      expect(await pingAll(lab.hosts, { timeoutMs: 30_000 })).toEqual({ sent: 12, dropped: 0 });
      expect(await pings(h1.namespace, h3.ipv6)).toBe(true);
    });

    test(`${megabytes} MB of TCP arrive intact`, async () => {
      if (switches === "banyan") {
        expect(await h1.namespace.run("ethtool -k eth0")).toMatch(/tcp-segmentation-offload: on/);
      }
      const bytes = String(megabytes * 2 ** 20);
      const receiver = h3.namespace.spawn([...TRANSFER, "receive", "5000"]);
      await receiver.untilOutput(/listening/);
      const sent = await h1.namespace.run([...TRANSFER, "send", h3.ipv4, "5000", bytes]);
      await receiver.exited;
      expect(sent).toMatch(new RegExp(`^${bytes} \\w{40}`));
      expect(receiver.stdout).toBe(sent);
    });

    test.each([
      ["239.1.1.1", 4],
      ["ff0e::1", 6],
    ])("members of %s get each datagram once, and others none", async (group, family) => {
      const [staying, leaving] = await Promise.all([h2.join(group), h3.join(group)]);
      const stream = await h1.stream(group, PACE);
      await establish(stream, staying, leaving);
      const unwanted = await h4.unwantedPackets(family);
      expect(await countsAfter(stream, 50, staying, leaving)).toMatchObject([WHOLE, WHOLE]);
      // Neighbour discovery is flooded, so an IPv6 host sees the odd packet that is not for it.
      expect((await h4.unwantedPackets(family)) - unwanted).toBeLessThan(family === 4 ? 1 : 10);

      leaving.stop();
      await waitFor("the branch to go", async () => (await treeOf(group)).exits.length === 1);
      await lab.ready();
      const afterLeaving = await h3.unwantedPackets(family);
      expect(await countsAfter(stream, 50, staying)).toMatchObject([WHOLE]);
      expect((await h3.unwantedPackets(family)) - afterLeaving).toBeLessThan(10);
    });

    test.each(["232.1.1.1", "ff3e::1"])(
      "a member of %s gets its chosen source alone",
      async (group) => {
        const member = await h3.join(group, { source: h1.addressLike(group) });
        const [wanted] = await Promise.all([h1.stream(group, PACE), h2.stream(group, PACE)]);
        await establish(wanted, member);
        const family = group.includes(":") ? 6 : 4;
        const unwanted = await h3.unwantedPackets(family);
        expect(await countsAfter(wanted, 50, member)).toMatchObject([WHOLE]);
        expect((await h3.unwantedPackets(family)) - unwanted).toBeLessThan(10);
      },
    );

    test("a stream resumes after a cut, and moves back after the repair", async () => {
      const group = "239.2.2.2";
      const member = await h2.join(group);
      const stream = await h1.stream(group, PACE);
      await establish(stream, member);

      for (const [state, hops] of [
        ["down", 3],
        ["up", 1],
      ] as const) {
        await lab.setLink("s1", "s2", state);
        await waitFor("the tree to move", async () => (await treeOf(group)).hops.length === hops);
        await establish(stream, member);
        expect(await countsAfter(stream, 20, member)).toMatchObject([WHOLE]);
      }
    });

    test("established traffic loses nothing while the controller is killed and restarted", async () => {
      const group = "239.3.3.3";
      const [member, peer] = await Promise.all([h3.join(group), h4.listen(h4.ipv4)]);
      const [multicast, unicast] = await Promise.all([
        h1.stream(group, PACE),
        h2.stream(h4.ipv4, PACE),
      ]);
      await Promise.all([establish(multicast, member), establish(unicast, peer)]);

      await lab.controller.kill();
      await member.untilFlowing(multicast, 20);
      await lab.controller.start();
      await lab.ready();
      await waitFor("the tree to be known again", () => treeOf(group));
      expect(await countsAfter(multicast, 100, member)).toMatchObject([WHOLE]);
      expect(await countsAfter(unicast, 1, peer)).toMatchObject([WHOLE]);
    });

    test("a broadcast reaches each host once, and leaves no storm", async () => {
      const listeners = await Promise.all([h2, h3, h4].map((host) => host.listen("224.0.0.1")));
      const stream = await h1.stream("224.0.0.1", { ...PACE, count: 10 });
      await waitFor("the broadcasts", () => listeners.every((each) => each.hasReached(stream, 10)));

      const [before, began] = [packetsOnLinks(), performance.now()];
      await observe(500);
      const perSecond = ((packetsOnLinks() - before) * 1000) / (performance.now() - began);
      // Probes and the tests' slow BFD remain. One circling frame would make thousands.
      expect(perSecond).toBeLessThan(200);
      for (const { counts } of listeners) expect(counts).toMatchObject({ received: 10, ...WHOLE });
    });
  });
}
