import { afterAll, beforeAll, expect, test } from "vitest";
import { addNumberedHosts, type Namespace, Network, pings } from "../support/network.js";
import { describeWith, testWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { REPEATER, startRepeater, strayFrame, transfer } from "./support.js";

describeWith(["namespaces", "iproute2", "iputils-ping", "python3"], "an interface port", () => {
  let network: Network, core: Namespace, h1: Namespace, h2: Namespace;

  beforeAll(async () => {
    network = await Network.create();
    core = network.core;
    [h1, h2] = await addNumberedHosts(network, 2, { ipv6: true });
    await network.addCables([
      { ends: ["idle", "idle-peer"] },
      { ends: ["near", "far"], mtu: 9000 },
    ]);
  });
  afterAll(() => network.close());

  const linkOf = async (name: string) =>
    JSON.parse(await core.run(`ip -j -d link show ${name}`))[0];

  const carriesEverything = () =>
    transfer(h1, h2, "tcp,10.0.0.2", "udp,10.0.0.2", "tcp,fd00::2", "udp,fd00::2");

  test.each(["borrow", "copy", "finish"])(
    "carries hosts' offloaded TCP and UDP (%s)",
    async (mode) => {
      const repeater = await startRepeater(core, ["p1", "p2"]);
      await repeater.ask("mode", mode);
      await carriesEverything();
      const { gso, cramped } = await repeater.state(0);
      expect(gso).toBeGreaterThan(0);
      expect(cramped).toBe(0);
    },
  );

  test.each([
    ["0x88a80007", 1504],
    ["0x81000007", 1500],
  ])("moves the offloads with tag %s, over a link of MTU %i", async (TAG, mtu) => {
    const ends = [`trunk${mtu}a`, `trunk${mtu}b`] as const;
    await network.addCables([{ ends, mtu }]);
    const repeater = await startRepeater(core, ["p1", ...ends, "p2"], { TAG });
    await repeater.ask("mode", "tag");
    await carriesEverything();
    await h1.run("ping -c 8 -l 8 -w 40 -M do -s 1472 10.0.0.2");
    expect(await repeater.state(2)).toMatchObject({ cramped: 0 });
  });

  test("carries TCP and UDP inside the hosts' own tunnel", async () => {
    for (const [host, self, peer] of [
      [h1, 1, 2],
      [h2, 2, 1],
    ] as const) {
      await host.run(
        `ip link add vx up type vxlan id 1 remote 10.0.0.${peer} dstport 4789 udpcsum dev eth0 &&
         ip address add 10.9.0.${self}/24 dev vx && ip address add fd09::${self}/64 dev vx nodad`,
      );
    }
    const repeater = await startRepeater(core, ["p1", "p2"]);
    await transfer(h1, h2, "tcp,10.9.0.2", "udp,10.9.0.2", "tcp+options,fd09::2");
    expect((await repeater.state(0)).gso).toBeGreaterThan(0);
    expect((await repeater.state(1)).lost.sent).toBe(0);
  });

  test("puts back the outer tag with its own TPID, and never reads its own output", async () => {
    const repeater = await startRepeater(core, ["near", "idle", "far"]);
    for (const tags of ["", "8100a00b", "81000000", "88a80007", "88a800078100000b"]) {
      const frame = strayFrame(72, tags);
      await repeater.ask("send", 0, frame);
      await repeater.until(2, { last: frame, cramped: 0 });
    }
    expect(await repeater.state(0)).toMatchObject({ frames: 0 });
  });

  test("holds a line-up's frames while the process is busy", async () => {
    const repeater = await startRepeater(core, ["near", "idle", "far"]);
    await repeater.ask("send", 0, strayFrame(), 2000);
    await repeater.until(2, { frames: 2000 });
  });

  test("accounts for every frame when its ring overflows, and keeps working", async () => {
    const repeater = await startRepeater(core, ["near", "idle", "far"]);
    // The sender shares the receiver's thread, so nothing is read until all are sent.
    await repeater.ask("send", 0, strayFrame(9000), 20);
    await repeater.ask("send", 0, strayFrame(), 5000);
    const { lost } = await repeater.state(2);
    expect(lost.received).toBeGreaterThan(0);
    await repeater.until(2, { frames: 5020 - lost.received });
    await repeater.ask("send", 0, strayFrame(61));
    await repeater.until(2, { last: strayFrame(61) });
  });

  test("keeps small and large frames in order, across the rings and the ways round them", async () => {
    const repeater = await startRepeater(core, ["near", "idle", "far"]);
    const lengths = Array.from({ length: 300 }, (_, n) => (n % 150 === 140 ? 5000 + n : 60 + n));
    for (const round of [1, 2, 3]) {
      await repeater.ask("sendLengths", 0, strayFrame(), lengths);
      await repeater.until(2, { frames: 300 * round });
      expect(await repeater.ask("lengths", 2)).toEqual(lengths);
    }
  });

  test("refuses what does not fit the MTU, and follows changes to it", async () => {
    await network.addCables([{ ends: ["narrow", "narrow-peer"] }]);
    const repeater = await startRepeater(core, ["narrow"]);
    const fits = (length: number, tags = "") => repeater.ask("send", 0, strayFrame(length, tags));
    expect([await fits(1514), await fits(1518, "81000001")]).toEqual([true, true]);
    expect([await fits(1515), await fits(1518, "88a80001")]).toEqual([false, false]);
    expect((await repeater.state(0)).lost.sent).toBe(0);
    await core.run("ip link set narrow mtu 1600 address 02:00:00:00:00:77");
    await repeater.until(0, { announced: { mtu: 1600, mac: 0x020000000077 } });
    expect(await fits(1614)).toBe(true);
  });

  test.each(["close", "kill"])("is promiscuous until %s", async (ending) => {
    await waitFor("earlier ports to go", async () => (await linkOf("near")).promiscuity === 0);
    const repeater = await startRepeater(core, ["near"]);
    expect((await linkOf("near")).promiscuity).toBe(1);
    await (ending === "close" ? repeater.ask("close", 0) : repeater.program.kill());
    await waitFor("the mode to be restored", async () => (await linkOf("near")).promiscuity === 0);
  });

  testWith(["root", "tcpdump"], "sends through tc, and in sight of tcpdump", async () => {
    await network.addCables([{ ends: ["shaped", "shaped-peer"] }]);
    await core.run("tc qdisc add dev shaped root tbf rate 8bit burst 2000 limit 2000");
    const repeater = await startRepeater(core, ["shaped"]);
    const tcpdump = core.spawn("tcpdump --immediate-mode -ni shaped -Q out -c 1");
    await tcpdump.untilOutput(/listening/);
    await repeater.ask("send", 0, strayFrame(1000), 10);
    await tcpdump.untilOutput(/02:00:00:00:00:fd > 02:00:00:00:00:fe/);
    // Two frames fit the bucket, and two the queue.
    expect(await repeater.state(0)).toMatchObject({ up: true, lost: { sent: 6 } });
    expect(await repeater.ask("transmitted", 0)).toEqual({ packets: 2, bytes: 2000 });
    await core.run("tc qdisc del dev shaped root");
    const peer = await startRepeater(core, ["shaped-peer"]);
    await repeater.ask("send", 0, strayFrame(99), 10);
    await peer.until(0, { frames: 10, last: strayFrame(99) });
  });

  test("sees lost carrier at the first failed send, while the kernel delays the event", async () => {
    // Linux reports carrier once a second at most, unless a veth's ends differ in index.
    await core.run(
      `ip link add slow index 90 up type veth peer name slow index 90 netns ${h1.pid}`,
    );
    const repeater = await startRepeater(core, ["slow"]);
    await h1.run("ip link set slow up");
    await repeater.until(0, { up: true });
    await h1.run("ip link set slow down");
    expect(await repeater.ask("upAfterSending", 0, strayFrame())).toBe(false);
  });

  test("takes no notice of joining and leaving a bridge, or of a new name", async () => {
    await network.addCables([{ ends: ["member", "member-peer"] }]);
    const repeater = await startRepeater(core, ["member"]);
    await core.attempt(
      "ip link add br0 type bridge && ip link set member master br0 && ip link del br0",
    );
    expect((await repeater.state(0)).announced?.present).not.toBe(false);
    await core.batch("ip", [
      "link set member down",
      "link set member name renamed",
      "link set renamed mtu 1400 up",
    ]);
    await repeater.until(0, { announced: { present: true, up: true, mtu: 1400 } });
  });

  test.each([{}, { BUSY_POLL: "1" }])(
    "outlives its interface under traffic (%o)",
    async (environment) => {
      const repeater = await startRepeater(core, ["p1", "p2"], environment);
      const traffic = h1.spawn("ping -q -b -i 0.002 -s 3000 -w 60 10.0.0.255");
      await network.setInterfaces(["p2"], "down");
      await repeater.until(1, { announced: { present: true, up: false } });
      await network.setInterfaces(["p2"], "up");
      expect(await pings(h2, "10.0.0.1")).toBe(true);

      const create = `link add p2 up type veth peer eth0 address 02:00:00:00:00:02 netns ${h2.pid}`;
      await core.run("ip link del p2");
      await repeater.until(1, { announced: { present: false, up: false } });
      // While it is stopped, a whole generation comes and goes.
      await core.batch("ip", [create]);
      await repeater.until(1, { announced: { present: true } });
      repeater.program.signal("SIGSTOP");
      await core.batch("ip", ["link del p2", create, "link del p2", create]);
      repeater.program.signal("SIGCONT");
      await h2.batch("ip", ["address add 10.0.0.2/24 dev eth0", "link set eth0 up"]);
      await repeater.until(1, { announced: { present: true, up: true } });
      await transfer(h1, h2, "tcp,10.0.0.2");
      expect((await linkOf("p2")).promiscuity).toBe(1);
      await traffic.kill();
    },
  );

  test("catches up after more events than its socket holds", async () => {
    const repeater = await startRepeater(core, ["far"]);
    repeater.program.signal("SIGSTOP");
    await core.batch(
      "ip",
      Array.from({ length: 500 }, (_, n) => `link set far mtu ${8501 + n}`).concat(
        "link set far mtu 7000",
      ),
    );
    repeater.program.signal("SIGCONT");
    await repeater.until(0, { announced: { mtu: 7000 } });
  });

  test("works in a user namespace, and lets the process end once it is closed", async () => {
    const script = `ip link add one up type veth peer two && exec ${REPEATER.join(" ")} one two`;
    const output = await core.run(["unshare", "-rn", "sh", "-c", script], { input: "" });
    expect(output).toContain("ready");
  });

  test.each([
    ["nowhere", [], /no such interface.*ip link/],
    ["lo", [], /not an Ethernet interface/],
    ["sixteen-letters-", [], /no such interface/],
    ["tap:sixteen-letters-", [], /1 to 15 bytes/],
    ["dpdk:0", [], /write INTERFACE, tap:NAME/],
    ["p1", ["setpriv", "--bounding-set=-net_raw"], /CAP_NET_RAW.*sudo/],
  ])("says in one line why %s does not open", async (spec, prefix, cure) => {
    const { stderr } = await core.attempt([...prefix, ...REPEATER, spec]);
    expect(stderr).toMatch(/^UserError: cannot open port .*\n$/);
    expect(stderr).toMatch(cure);
  });
});
