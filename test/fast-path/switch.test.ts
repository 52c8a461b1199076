/** The fast path as its users meet it: `banyan switch` between Linux hosts. */
import { readFileSync } from "node:fs";
import { setTimeout as observe } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { describe, expect, test } from "vitest";
import { transfer } from "../ports/support.js";
import { BANYAN, runCli } from "../support/cli.js";
import { ethernet, filler, frame, ipv4, udp } from "../support/frames.js";
import { networkForTest, pings } from "../support/network.js";
import { describeWith, testWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { DATAGRAM, FAST_PATH, start, WIRE } from "./support.js";

const sentBy = async (ctl, port: string) =>
  /tx pkts=(\d+), bytes=(\d+), drop=(\d+)/
    .exec(await ctl("dump-ports", port))
    .slice(1)
    .map(Number);

describeWith([...FAST_PATH, "iputils-ping", "python3"], "the fast path", () => {
  test("carries offloaded TCP and UDP through tags and address and port rewrites", async () => {
    const tags = "push_vlan:0x8100,mod_vlan_vid:7,push_vlan:0x8100,mod_vlan_vid:8";
    const flows = [
      "priority=0,actions=flood",
      "priority=1,in_port=4,actions=drop",
      "priority=1,in_port=5,actions=drop",
      `priority=2,in_port=1,ip,actions=mod_nw_src:10.0.0.77,dec_ttl,${tags},output:4`,
      `priority=2,in_port=1,tcp6,actions=set_field:fd00::77->ipv6_src,${tags},output:4`,
      "priority=3,in_port=5,dl_vlan=8,actions=pop_vlan,goto_table:1",
      "table=1,dl_vlan=7,actions=pop_vlan,output:2",
      "priority=2,in_port=2,ip,actions=mod_nw_dst:10.0.0.1,output:1",
      "priority=2,in_port=2,tcp6,actions=set_field:fd00::1->ipv6_dst,output:1",
    ];
    const { hosts, cache } = await start(flows, { ipv6: true });
    const [h1, h2] = hosts;
    for (const address of ["10.0.0.77", "fd00::77"]) {
      await h2.run(`ip neighbour add ${address} lladdr 02:00:00:00:00:01 dev eth0`);
    }
    await waitFor("large frames of both families to be cached", async () => {
      await transfer(h1, h2, "tcp,10.0.0.2", "udp,10.0.0.2", "tcp,fd00::2");
      const { flows } = await cache();
      return flows.filter((it) => it.byteCount > 3000 * it.packetCount).length >= 5;
    });
  });

  test("loses and doubles nothing while a flow enters and leaves the cache", async () => {
    const { ctl, cache, sending, arrivals, counted } = await start(["udp,actions=output:2"]);
    const sender = sending(4000, 500);
    for (let n = 0; sender.running; n++)
      await ctl("mod-flows", `udp,actions=mod_nw_ttl:${9 + (n % 2)},2`);
    await waitFor("the last frame", () => arrivals(2) >= 4000);
    expect([arrivals(2), await counted("udp")]).toEqual([4000, 4000]);
    expect((await cache()).hits).toBeGreaterThan(100);
  });

  test("gives no frame an old action after a barrier", async () => {
    const { ctl, cachedStream, arrivals } = await start(["udp,actions=output:2"]);
    await cachedStream();
    await ctl("add-flow", "priority=40000,udp,nw_dst=10.9.0.0/16,actions=output:3");
    const before = arrivals(2);
    await waitFor("the new path", () => arrivals(3) > 100);
    expect(arrivals(2)).toBe(before);
  });

  test("follows a change to a group that a bucket only watches", async () => {
    const { ctl, cachedStream, arrivals } = await start([
      "group_id=1,type=ff,bucket=watch_port:4,output:4",
      "group_id=2,type=ff,bucket=watch_group:1,output:2,bucket=watch_port:3,output:3",
      "udp,actions=group:2",
    ]);
    await cachedStream();
    await ctl("mod-group", "group_id=1,type=ff,bucket=watch_port:9,output:9");
    const before = arrivals(2);
    await waitFor("the other bucket", () => arrivals(3) > 100 || arrivals(2) > before);
    expect(arrivals(2)).toBe(before);
  });

  test("keeps a flow from its idle timeout, until the traffic ends", async () => {
    const { ctl, cachedStream } = await start(["priority=0,actions=drop"]);
    const sender = await cachedStream();
    await ctl("add-flow", "udp,idle_timeout=2,actions=output:2");
    await waitFor("the flow to outlive its timeout", async () =>
      /duration=([5-9]|\d\d)\..*idle_timeout/.test(await ctl("dump-flows")),
    );
    await sender.kill();
    await waitFor("it to expire", async () => !(await ctl("dump-flows")).includes("udp"));
  });

  test("fails over at once when a carrier is lost", async () => {
    const { hosts, cachedStream, arrivals, counted } = await start([
      "group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,output:3",
      "udp,actions=group:1",
    ]);
    const sender = await cachedStream(200);
    await hosts[1].run("ip link set eth0 down");
    await waitFor("the backup", () => arrivals(3) > 50);
    await sender.kill();
    expect((await counted("udp")) - arrivals(2) - arrivals(3)).toBeLessThan(5);
  });

  test.each([
    ["on", 50],
    ["off", 220],
  ])("stops with its process, and leaves nothing when killed (BFD %s)", async (bfd, lease) => {
    const { process, ctl, cachedStream, arrivals, cache } = await start(["udp,actions=output:2"]);
    await ctl("set-bfd", "3", bfd);
    await cachedStream(100);
    process.child.kill("SIGSTOP");
    await waitFor("the stop", () =>
      /\) T /.test(readFileSync(`/proc/${process.pid}/stat`, "utf8")),
    );
    await observe(lease);
    const before = arrivals(2);
    await observe(300);
    expect(arrivals(2)).toBe(before);
    process.child.kill("SIGCONT");
    const { hits } = await cache();
    await waitFor("the kernel to resume", async () => (await cache()).hits > hits + 10);

    await process.kill();
    const last = arrivals(2);
    await observe(300);
    expect(arrivals(2)).toBe(last);
  });

  test("leaves BFD's frames to the switch, even under an entry that covers them", async () => {
    const { ctl, cachedStream, sending } = await start(["udp,actions=output:2"]);
    await cachedStream();
    const bfd = frame(
      ethernet({ dst: "00:23:20:00:00:01" }),
      ipv4(),
      udp({ dst: 3784 }),
      filler(24),
    );
    await sending(10, 500, bfd).exited;
    await waitFor("them to be counted", async () => /\b10 +bfd/.test(await ctl("drops")));
  });

  test("counts what a full qdisc drops, and shows its frames to captures", async () => {
    const { network, socket, ctl, cachedStream, arrivals, counted } = await start([
      "udp,actions=push_vlan:0x8100,output:2",
    ]);
    await network.core.run("tc qdisc add dev p2 root tbf rate 100kbit burst 2000 limit 2000");
    const sender = await cachedStream();
    const capture = [
      "ctl",
      "capture",
      `unix:${socket}`,
      "2",
      network.path("seen.pcap"),
      "--count",
      "3",
    ];
    expect((await runCli(capture)).code).toBe(0);
    await sender.kill();
    const total = await counted("udp");
    await waitFor("the counters to agree", async () => {
      const [packets, bytes, dropped] = await sentBy(ctl, "2");
      return (
        dropped > 0 &&
        packets + dropped === total &&
        packets === arrivals(2) &&
        bytes >= 104 * packets
      );
    });
  });

  describe("a flow fast enough to be redirected", () => {
    const RATE = 10_000;
    /** Frames that reach IP on port 1, as a redirected one does not. They are for another host. */
    async function reachingIp({ core }) {
      return JSON.parse(await core.run("ip -j -s -s link show p1"))[0].stats64.rx.otherhost;
    }

    test("is edited for each output, and counted exactly", async () => {
      const { network, ctl, cachedStream, arrivals, counted } = await start([
        "udp,actions=output:3,push_vlan:0x8100,output:2",
      ]);
      const sender = await cachedStream(RATE);
      await waitFor("redirects", async () => arrivals(2) > (await reachingIp(network)) + 5000);
      await sender.kill();
      const expected = async () => {
        const total = await counted("udp");
        return [total, total, [total, (DATAGRAM.length + 4) * total, 0]];
      };
      await waitFor("the counters to agree", async () =>
        isDeepStrictEqual([arrivals(2), arrivals(3), await sentBy(ctl, "2")], await expected()),
      );
    });

    test("is copied instead if it has a backup, so that no frame follows a lost carrier", async () => {
      const { network, cache, cachedStream, counted } = await start([
        "group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,output:3",
        "udp,actions=group:1",
      ]);
      const sender = await cachedStream(RATE);
      await waitFor("a long run", async () => (await cache()).hits > 5000);
      await sender.kill();
      expect(await reachingIp(network)).toBeGreaterThanOrEqual(await counted("udp"));
    });

    test("counts the frames that its output drops", async () => {
      const { network, hosts, ctl, cachedStream, arrivals, counted } = await start([
        "udp,actions=2",
      ]);
      const sender = await cachedStream(RATE);
      for (let round = 1; round <= 5; round++) {
        await waitFor(
          "redirects",
          async () => (await counted("udp")) > (await reachingIp(network)) + 1000 * round,
        );
        // A veth drops what is too long for its peer, and keeps its carrier.
        for (const mtu of [68, 1500]) await hosts[1].run(`ip link set eth0 mtu ${mtu}`);
      }
      await sender.kill();
      await waitFor("the counters to agree", async () => {
        const [packets, , drops] = await sentBy(ctl, "2");
        return drops > 0 && packets === arrivals(2) && packets + drops === (await counted("udp"));
      });
    });
  });

  test("follows a station that moves, as a learning bridge", async () => {
    const { network, hosts, cache } = await start([], { flags: ["--fail-mode", "standalone"] });
    await network.setInterfaces(["p4"], "down");
    const [h1, h2, h3] = hosts;
    h1.spawn("ping -i0.01 -w60 10.0.0.2");
    const exits = async () => (await cache()).flows.map((flow) => flow.flow).join("\n");
    await waitFor("the first path", async () =>
      /in_port=1.* actions=output:2$/m.test(await exits()),
    );
    // With its old MAC address, h2's next frame would move the station back.
    await h2.run("ip link set eth0 address 02:00:00:00:00:99; ip address flush dev eth0");
    await h3.run("ip link set eth0 address 02:00:00:00:00:02; ip address add 10.0.0.2/24 dev eth0");
    expect(await pings(h3, "10.0.0.1")).toBe(true);
    await waitFor("the new path", async () =>
      /icmp,in_port=1.* actions=output:3$/m.test(await exits()),
    );
  });

  test("lists its flows, says why a packet's is not cached, and counts hits", async () => {
    const { network, ctl, cachedStream } = await start(
      [
        "meter=1,pktps,band=type=drop,rate=9",
        "tcp,actions=meter:1,2",
        "icmp,actions=controller",
      ].concat("udp,nw_dst=10.9.0.0/16,actions=mod_dl_dst:02:00:00:00:00:07,output:2"),
      { flags: ["--metrics", "127.0.0.1:9000"] },
    );
    await cachedStream();
    expect(await ctl("dump-cache")).toMatch(
      /udp,in_port=1,.*nw_dst=10.9.0.0\/16 actions=set_field:02:00:00:00:00:07->eth_dst,output:2/,
    );
    for (const [packet, verdict] of [
      [DATAGRAM.toString("hex"), "cached"],
      ["udp,nw_dst=10.8.0.1", "not cached yet"],
      ["tcp", "not cached, because it passes a meter"],
      ["icmp", "not cached, because it goes to the controller"],
    ]) {
      expect(await ctl("trace", "in_port=1", packet)).toContain(`fast path: ${verdict}\n`);
    }
    const fetch =
      "fetch('http://127.0.0.1:9000/metrics').then((it) => it.text()).then(console.log)";
    expect(await network.core.run([BANYAN[0], "-e", fetch])).toMatch(/fast_path_hits_total [1-9]/);
  });

  test("takes up an interface that is deleted and made again", async () => {
    const { network, cache, sending, arrivals } = await start([
      "udp,in_port=1,actions=output:4",
      "udp,in_port=5,actions=output:2",
    ]);
    sending(30_000, 500);
    const isCached = async () =>
      (await cache()).flows.some((it) => it.flow.includes("in_port=5") && it.packetCount > 10);
    await waitFor("the first cable", isCached);
    await network.core.run("ip link delete p4");
    await waitFor("its entry to go", async () => !(await isCached()));
    await network.addCables([{ ends: ["p4", "p5"] }]);
    await waitFor("the second cable", isCached);
    const before = arrivals(2);
    await waitFor("frames", () => arrivals(2) > before + 10);
  });

  test("leaves a port to userspace once it has received BIG TCP", async () => {
    const { hosts, ctl, cachedStream } = await start(WIRE, { ipv6: true });
    const [h1, h2] = hosts;
    await cachedStream();
    await h1.run("ip link set eth0 gso_max_size 185000");
    await waitFor("the port to be given up", async () => {
      await transfer(h1, h2, "tcp,fd00::2");
      return (await ctl("trace", "in_port=1,tcp6")).includes("port 1 has received BIG TCP");
    });
    await transfer(h1, h2, "tcp,fd00::2");
    expect(await ctl("dump-cache")).not.toContain("in_port=1");
  });

  test("leaves a port with queues to userspace", async () => {
    const { ctl, cache, cachedStream } = await start(WIRE);
    await cachedStream();
    await ctl("set-queue", "2", "0", "max-rate=10M");
    expect((await cache()).flows.filter((it) => it.flow.includes("output:2"))).toEqual([]);
    expect(await ctl("trace", "in_port=1,udp")).toContain("because port 2 has queues");
  });
});

testWith(["namespaces"], "without privilege, auto says why it is off, and on fails", async () => {
  const prefix = ["unshare", "--map-root-user", "--net"];
  const network = await networkForTest();
  const flags = ["switch", "--listen", `punix:${network.path("socket")}`, "--fast-path"];
  const failed = await runCli([...flags, "on"], { prefix });
  expect(failed.code).toBe(1);
  expect(failed.stderr).toMatch(/cannot use the fast path: it needs CAP_BPF/);
  const running = network.core.spawn([...prefix, ...BANYAN, ...flags, "auto"]);
  await running.until("to say why", () => /fast path is off.*CAP_BPF/.test(running.output));
  // It is in a namespace of its own, which the network does not end.
  await running.kill();
});
