/** Real kernels and real programs, on a ring of four. */
import { readFile, rm } from "node:fs/promises";
import { expect, test } from "vitest";
import { LAB } from "../lab/support.js";
import { describeWith, testWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";
import { datagram, report } from "./messages.js";
import { broadcast, PACE, sharedLab } from "./real-hosts.js";

/** Sends the frames on its input, which are in hex, at about 2,000 a second. */
const SEND_FRAMES = `
import contextlib, socket, sys, time
link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
link.bind(("eth0", 0))
for line in sys.stdin:
    # A full queue refuses a frame, which a storm can spare.
    with contextlib.suppress(OSError):
        link.send(bytes.fromhex(line))
    time.sleep(0.0004)
`;

describeWith(LAB, "on a ring", () => {
  const shared = sharedLab("ring:4");

  async function protocolsOf(group) {
    const view = (await shared.lab.controller.view("groups")).find((each) => each.group === group);
    return view?.members.map(({ protocol }) => protocol) ?? [];
  }

  const expectProtocols = (group, protocols) =>
    expect.poll(() => protocolsOf(group)).toEqual(protocols);

  test.each(["232.1.1.1", "ff3e::1"])(
    "a source-specific join of %s gets that source alone",
    async (group) => {
      const { lab } = shared;
      const [h1, h2, h3] = lab.hosts;
      const [wanted, other] = [await h1.stream(group, PACE), await h2.stream(group, PACE)];
      const receiver = await h3.join(group, { source: h1.addressLike(group) });
      await receiver.untilFlowing(wanted, 20);
      const exits = async () =>
        (await lab.controller.view("trees"))
          .filter((tree) => tree.group === group)
          .map((tree) => tree.exits.length);
      await expect.poll(exits).toEqual([1, 0]);

      receiver.join(h2.addressLike(group));
      receiver.leave(h1.addressLike(group));
      await receiver.untilFlowing(other);
      await expect.poll(exits).toEqual([0, 1]);
    },
  );

  testWith(["ffmpeg"], "a video decodes at two receivers, before and after a cut", async () => {
    const { lab } = shared;
    const [clip, address] = [lab.network.path("clip.nut"), "udp://239.2.2.2:1234"];
    const ffmpeg = (flags) => ["ffmpeg", "-nostdin", "-loglevel", "error", ...flags.split(" ")];
    const checksums = (output) => output.match(/0x[\da-f]{8}$/gm) ?? [];
    const studio = lab.host("h1").namespace;
    await studio.run(ffmpeg(`-f lavfi -i testsrc=s=320x240:d=2 -c:v mpeg2video ${clip}`));
    const pictures = new Set(checksums(await studio.run(ffmpeg(`-i ${clip} -f framecrc -`))));
    expect(pictures.size).toBe(50);

    const watch = ffmpeg(`-analyzeduration 500000 -i ${address} -flush_packets 1 -f framecrc -`);
    const viewers = ["h2", "h3"].map((name) => lab.host(name).namespace.spawn(watch));
    const sender = studio.spawn(
      ffmpeg(`-re -stream_loop -1 -i ${clip} -c copy -f mpegts ${address}?pkt_size=1316`),
    );
    async function untilAllDecoded() {
      for (const viewer of viewers) viewer.stdout = "";
      const decoded = (viewer) =>
        new Set(checksums(viewer.stdout).filter((sum) => pictures.has(sum)));
      for (const viewer of viewers)
        await viewer.until("to decode the clip", () => decoded(viewer).size === pictures.size);
    }
    try {
      await untilAllDecoded();
      await lab.setLink("s1", "s2", "down");
      await lab.ready();
      await untilAllDecoded();
    } finally {
      await Promise.all([sender, ...viewers].map((process) => process.kill()));
      await lab.setLink("s1", "s2", "up");
      await lab.ready();
    }
  });

  test("hosts of every version join, answer a restarted controller, and leave", async () => {
    const { lab } = shared;
    const versions = { h2: [1, 1], h3: [2, 1], h4: [3, 2] };
    for (const [name, [igmp, mld]] of Object.entries(versions)) {
      await lab.host(name).useIgmpVersion(igmp);
      // With no late repeats of a join, only an answer to a query can tell a new controller of it.
      await lab.host(name).namespace.run(`cd /proc/sys/net
        echo ${mld} >ipv6/conf/eth0/force_mld_version
        echo 10 | tee ipv[46]/conf/eth0/*_unsolicited_report_interval`);
    }
    const groups = {
      "239.3.3.3": ["IGMPv1", "IGMPv2", "IGMPv3"],
      "ff15::3": ["MLDv1", "MLDv1", "MLDv2"],
    };
    const streams = [];
    for (const group in groups)
      streams.push(await broadcast(lab, "h1", group, Object.keys(versions)));
    for (const stream of streams) await stream.expectWhole();

    await lab.controller.kill();
    await rm(`${lab.controller.stateFolder}/snapshot.json`);
    await lab.controller.start();
    for (const [group, protocols] of Object.entries(groups))
      await expectProtocols(group, protocols);
    for (const stream of streams) await stream.expectWhole();

    for (const { receivers } of streams) for (const receiver of receivers) receiver.stop();
    await expectProtocols("239.3.3.3", ["IGMPv1"]);
    await expectProtocols("ff15::3", []);
  });

  testWith(
    ["python3"],
    "storms of joins and new sources from one host leave another's stream whole",
    async () => {
      const { lab } = shared;
      const watched = await broadcast(lab, "h1", "239.4.4.4", ["h3"]);
      const noisy = { mac: lab.host("h2").mac, ip: lab.host("h2").ipv4 };
      const groups = ["239.4.4.4", ...Array.from({ length: 59 }, (_, n) => `239.5.5.${n}`)];
      const reports = ["toExclude", "toInclude"].map((type) =>
        report(
          noisy,
          groups.map((group) => [type, group]),
        ),
      );
      const frames = Array.from({ length: 2_000 }, (_, n) => [
        reports[n % 2],
        datagram(noisy, `239.6.${n >> 8}.${n & 255}`, n, { src: noisy.ip }),
      ]);
      const input = frames
        .flat()
        .map((frame) => frame.toString("hex"))
        .join("\n");
      const storm = () => lab.host("h2").namespace.run(["python3", "-c", SEND_FRAMES], { input });
      const sources = async () =>
        (await lab.controller.view("trees")).filter(({ name }) => name === "h2").length;
      // The port's meter lets only a part of each storm through.
      const storms = waitFor("the port's limit of sources", async () => {
        await storm();
        return (await sources()) >= 1_024;
      });

      await lab.controller.process.untilOutput(/sends too much IGMP/);
      const latecomer = await lab.host("h4").join("239.4.4.4");
      await latecomer.untilFlowing(watched.stream);
      await storms;
      await watched.expectWhole();
      expect(await sources()).toBe(1_024);
    },
  );

  test("the controller writes its final state as it stops", async () => {
    const { lab } = shared;
    await broadcast(lab, "h4", "239.7.7.7", ["h3"]);
    expect(await lab.controller.process.kill("SIGTERM")).toMatchObject({ code: 0 });
    const log = (name) => readFile(`${lab.controller.stateFolder}/${name}.log`, "utf8");
    expect(await log("groups")).toMatch(/ final group=239.7.7.7 sources=10.0.0.4 members=h3@s3:1 /);
    expect(await log("trees")).toMatch(/ final group=239.7.7.7 .* path=s4:\d>s3:\d exits=s3:1 /);
  });
});
