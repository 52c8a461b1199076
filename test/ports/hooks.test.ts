/** tc and nftables on a port's interface, and interfaces that are stacked on it. */
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Frame } from "../../src/packet/frame.js";
import { isFor } from "../../switch/ports/kernel/intake.js";
import { DATAGRAM, FAST_PATH, start, WIRE } from "../fast-path/support.js";
import { ethernet, filler, frame, ipv4, udp } from "../support/frames.js";
import { addNumberedHosts, networkForTest, pings } from "../support/network.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { startRepeater, strayFrame, transfer } from "./support.js";

/** Each drops frames of DATAGRAM's length, and passes these. */
const WANTED = frame(ethernet(), ipv4({ dst: "10.9.9.9" }), udp(), filler(70));
const LENGTH = DATAGRAM.length - 14;
const TC_FILTER = `bpf da bytecode '4,40 0 0 16,21 0 1 ${LENGTH},6 0 0 2,6 0 0 0'`;
const nftChain = (family: string, hook: string) =>
  `nft 'table ${family} mine { chain guard { type filter hook ${hook} priority 0; ip length ${LENGTH} drop; }; }'`;
const HOOKS = {
  "tc on ingress": [
    `tc qdisc add dev p1 clsact && tc filter add dev p1 ingress ${TC_FILTER}`,
    "tc filter del dev p1 ingress",
  ],
  "tc in a shared block": [
    `tc qdisc add dev p1 ingress_block 7 ingress && tc filter add block 7 ${TC_FILTER}`,
    "tc filter del block 7",
  ],
  "nftables on ingress": [nftChain("netdev", "ingress device p1"), "nft delete table netdev mine"],
  "inet nftables on ingress": [nftChain("inet", "ingress device p1"), "nft delete table inet mine"],
  "nftables on egress": [nftChain("netdev", "egress device p2"), "nft delete table netdev mine"],
};
const throughIfb = (port: string) => `tc qdisc add dev ${port} ingress &&
  tc filter add dev ${port} ingress u32 match u32 0 0 action mirred egress redirect dev slow`;
const NEEDS = [...FAST_PATH, "tun", "python3", "nftables", "iputils-ping"] as const;

describeWith([...NEEDS], "a port's hooks", () => {
  /** Sends 20 frames that the hooks drop and then 21 that they pass, and returns how many arrive. */
  async function passing({ sending, arrivals }) {
    const before = arrivals(2);
    await sending(20, 1000).exited;
    await sending(21, 1000, WANTED).exited;
    await waitFor("the last frames", () => arrivals(2) >= before + 21);
    return arrivals(2) - before;
  }
  const FLOWS = ["udp,in_port=1,actions=output:2"];

  test.each(Object.keys(HOOKS))(
    "%s applies to a cached flow, until it is removed",
    async (name) => {
      const rig = await start(FLOWS);
      const [add, remove] = HOOKS[name];
      await (await rig.cachedStream()).kill();
      await rig.network.core.run(add);
      await waitFor("it to apply", async () => (await passing(rig)) === 21);
      expect(await rig.ctl("trace", "in_port=1,udp")).toMatch(/because port \d has .* on its/);
      const { hits } = await rig.cache();
      await rig.network.core.run(remove);
      await waitFor("it to end", async () => (await passing(rig)) === 41);
      await waitFor("hits", async () => (await passing(rig)) && (await rig.cache()).hits > hits);
      await waitFor(
        "the TAP to go",
        async () => !/banyan/.test(await rig.network.core.run("ip link")),
      );
    },
  );

  test.each(["tc on ingress", "nftables on ingress"])(
    "%s applies from the start without the fast path, and leaves nothing after a kill",
    async (name) => {
      const prepare = ({ core }) => core.run(HOOKS[name][0]);
      const rig = await start(["in_port=1,udp,actions=2"], { mode: "off", prepare });
      expect(await passing(rig)).toBe(21);
      await rig.process.kill();
      const leftovers = () => rig.network.core.run("ip link; nft list ruleset");
      await waitFor("it to go", async () => !/banyan/.test(await leftovers()));
    },
  );

  test("pass offloads and tags as they are, and add no frame of the machine's", async () => {
    const network = await networkForTest();
    const [h1, h2] = await addNumberedHosts(network, 2, { ipv6: true });
    await network.addCables([{ ends: ["near", "far"] }, { ends: ["idle", "idle-peer"] }]);
    await network.core.run("sysctl -qw net.ipv6.conf.default.disable_ipv6=0");
    for (const name of ["p1", "far"]) {
      await network.core.run(HOOKS["tc on ingress"][0].replaceAll("p1", name));
    }
    const repeater = await startRepeater(network.core, ["p1", "p2", "near", "idle", "far"]);
    await transfer(h1, h2, "tcp,10.0.0.2", "udp,10.0.0.2", "tcp,fd00::2", "udp,fd00::2");
    expect((await repeater.state(0)).gso).toBeGreaterThan(0);
    const before = (await repeater.state(4)).frames;
    for (const tags of ["", "8100a00b", "88a800078100000b"]) {
      await repeater.ask("send", 2, strayFrame(72, tags));
      await repeater.until(4, { last: strayFrame(72, tags) });
    }
    expect([before, (await repeater.state(4)).frames]).toEqual([0, 3]);
  });

  test("a shaper on an ifb device limits each port that shares it, and mixes none", async () => {
    const prepare = ({ core }) =>
      core.run(`ip link add slow up type ifb && ${throughIfb("p1")} && ${throughIfb("p3")} &&
        tc qdisc add dev slow root tbf rate 100kbit burst 2000 limit 2000`);
    const { network, sending, arrivals, counted } = await start(
      ["udp,in_port=1,actions=output:2", "udp,in_port=3,actions=drop"],
      { prepare },
    );
    await sending(2000, 10_000).exited;
    await waitFor("the queue to empty", async () =>
      /backlog 0b/.test(await network.core.run("tc -s qdisc show dev slow")),
    );
    await waitFor("frames to pass", () => arrivals(2) >= 20);
    expect(arrivals(2)).toBeLessThan(1000);
    expect(await counted("in_port=3")).toBe(0);
  });

  test("a stream loses nothing, and doubles nothing, as a filter comes and goes", async () => {
    const { network, ctl, cache, sending, arrivals, counted } = await start(FLOWS);
    const [add, remove] = HOOKS["tc on ingress"];
    const sender = sending(3000, 300, WANTED);
    await waitFor("hits", async () => (await cache()).hits > 20);
    await network.core.run(add);
    await waitFor("it", async () => /a tc filter/.test(await ctl("trace", "in_port=1,udp")));
    await network.core.run(remove);
    await sender.exited;
    await waitFor("the last frame", () => arrivals(2) >= 3000);
    expect([arrivals(2), await counted("udp")]).toEqual([3000, 3000]);
  });

  test("a TCX program applies, though Linux announces none", async () => {
    const { network, ctl, cachedStream, sending, arrivals } = await start(FLOWS);
    const sender = await cachedStream();
    const script = join(import.meta.dirname, "drop-all.py");
    await network.core.spawn(["python3", "-S", script, "p1"]).untilOutput(/ready/);
    await waitFor("it", async () => /a TCX program/.test(await ctl("trace", "in_port=1,udp")));
    await sender.kill();
    await waitFor("nothing to pass", async () => {
      const before = arrivals(2);
      await sending(100, 1000).exited;
      return arrivals(2) === before;
    });
  });

  test("one that cannot apply is named in a warning, and the port works on", async () => {
    const prefix = ["setpriv", "--bounding-set=-net_admin"];
    const prepare = ({ core }) => core.run(HOOKS["tc on ingress"][0]);
    const { process, hosts } = await start(WIRE, { mode: "off", prefix, prepare });
    await process.untilOutput(/whatever a tc filter on its ingress does/);
    expect(await pings(hosts[0], "10.0.0.2")).toBe(true);
  });
});

describeWith([...NEEDS], "an interface that is stacked on a port", () => {
  const MAC = "02:00:00:00:00:99";
  const stack = ({ core }) =>
    core.run(`ip link add upper link p1 address ${MAC} type macvlan &&
      ip address add 10.0.0.9/24 dev upper && ip link set upper up`);

  test.each(["before", "after"])("made %s the start, alone gets its unicast", async (when) => {
    const { network, hosts, ctl, cachedStream, sending, arrivals } = await start(
      ["in_port=1,udp,actions=output:2"],
      { prepare: when === "before" ? stack : undefined },
    );
    await cachedStream(10_000).then((sender) => sender.kill());
    if (when === "after") await stack(network);
    expect(await pings(hosts[0], "10.0.0.9")).toBe(true);
    await waitFor("an entry for one address", async () => {
      await sending(100, 1000).exited;
      return (await ctl("dump-cache")).includes("dl_dst");
    });
    const received = async () =>
      Number(await network.core.run("cat /sys/class/net/upper/statistics/rx_packets"));
    const [own, others] = [await received(), arrivals(2)];
    await sending(300, 10_000, frame(ethernet({ dst: MAC }), ipv4(), udp(), filler(58))).exited;
    await sending(1, 1).exited;
    await waitFor("them", async () => (await received()) >= own + 300 && arrivals(2) > others);
    expect(arrivals(2)).toBe(others + 1);
  });

  test("tells its address to a neighbour that had learned the port's own", async () => {
    const prepare = async (network, [h1]) => {
      await stack(network);
      const own = (await network.core.run("cat /sys/class/net/p1/address")).trim();
      await h1.run(`ip neighbour replace 10.0.0.9 lladdr ${own} dev eth0 nud stale`);
    };
    const { hosts } = await start(["actions=drop"], { prepare });
    await expect.poll(() => hosts[0].run("ip neighbour show 10.0.0.9")).toContain(MAC);
  });

  test("works from another namespace", async () => {
    const { network, hosts } = await start(["actions=drop"]);
    await network.core.run(`ip link add upper link p1 netns ${hosts[2].pid} type macvlan`);
    await hosts[2].run("ip address add 10.7.0.3/24 dev upper && ip link set upper up");
    await hosts[0].run("ip address add 10.7.0.1/24 dev eth0");
    expect(await pings(hosts[0], "10.7.0.3")).toBe(true);
  });

  test("a bridge that the port belongs to gets nothing", async () => {
    const prepare = ({ core }) =>
      core.run(`ip link add br0 up type bridge && ip link set p1 master br0 &&
        ip address add 10.0.0.9/24 dev br0`);
    const { hosts } = await start(WIRE, { prepare });
    const [h1] = hosts;
    expect([await pings(h1, "10.0.0.2"), await pings(h1, "10.0.0.9", 1)]).toEqual([true, false]);
  });
});

describe("a VLAN interface on a port", () => {
  test.each([
    ["81002063", true],
    ["81000064", false],
    ["", false],
  ])("claims its address under the tag %j: %s", (tag, isClaimed) => {
    const data = Frame.from(Buffer.from(strayFrame(72, tag), "hex"));
    expect(isFor([{ mac: 0x0200000000fe, vid: 99 }], data)).toBe(isClaimed);
  });
});
