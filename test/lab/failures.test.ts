/** The failures that the lab can cause, as the rest of the network sees them. */
import { chmodSync } from "node:fs";
import { expect, onTestFinished, vi } from "vitest";
import { Lab, type LabOptions } from "../../lab/lab.js";
import { dropFrames } from "../../lab/network/drop.js";
import { networkForTest, pings } from "../support/network.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";
import { LAB, OPEN_VSWITCH } from "./support.js";

const scratch = scratchFolder();
const PACE = { rate: 100, size: 100 };

async function startLab(options: LabOptions) {
  const lab = await Lab.start(options);
  onTestFinished(() => lab.close());
  return lab;
}

/** Streams both ways between two hosts. Gives the means to ask which way frames now get through. */
async function crossing(lab: Lab, a: string, b: string) {
  const ways = [];
  for (const [from, to] of [
    [a, b],
    [b, a],
  ].map((pair) => pair.map((name) => lab.host(name)))) {
    const receiver = await to.listen(to.ipv4);
    const stream = await from.stream(to.ipv4, PACE);
    await receiver.untilFlowing(stream);
    // A host whose ARP goes unanswered stops sending, which would hide a working direction.
    const neighbour = `neighbour replace ${to.ipv4} lladdr ${to.mac} dev eth0 nud permanent`;
    await from.namespace.batch("ip", [neighbour]);
    ways.push({ receiver, stream });
  }
  const flowing = () =>
    Promise.all(
      ways.map(async ({ receiver, stream }) => {
        const mark = stream.sent + 1;
        await waitFor("a datagram to be sent", () => stream.sent >= mark);
        await receiver.untilCounted();
        return receiver.hasReached(stream, mark);
      }),
    );
  return (expected: boolean[]) => expect.poll(flowing).toEqual(expected);
}

for (const [switches, needs] of [
  ["banyan", LAB],
  ["ovs", OPEN_VSWITCH],
] as const) {
  testWith(needs, `links of ${switches} switches fail silently and one way`, async () => {
    const topology = "linear:2";
    const lab = await startLab({ topology, switches, controllers: [["--app", "simple-switch"]] });
    const expectFlowing = await crossing(lab, "h1", "h2");
    for (const [a, b, state, expected] of [
      ["s1", "s2", "silent", [false, false]],
      ["s1", "s2", "one-way", [false, true]],
      ["s2", "s1", "one-way", [true, false]],
      ["s1", "s2", "up", [true, true]],
      ["h1", "s1", "one-way", [false, true]],
      ["s1", "h1", "one-way", [true, false]],
      ["h1", "s1", "up", [true, true]],
    ] as const) {
      await lab.setLink(a, b, state);
      await expectFlowing([...expected]);
      expect(await lab.network.core.run("ip link show up type veth")).not.toContain("NO-CARRIER");
    }
  });

  testWith(needs, `one of the ${switches} switches in a process fails alone`, async () => {
    const lab = await startLab({ topology: "linear:5", switches });
    const [through, beside] = [await crossing(lab, "h1", "h3"), await crossing(lab, "h4", "h5")];
    const s2 = lab.switchControl("s2");
    const connected = async () =>
      (await lab.controller.view("switches")).filter((view) => view.connected).length;
    for (const [fail, recover] of [
      ["pause", "resume"],
      ["kill", "start"],
    ]) {
      await s2[fail]();
      await through([false, false]);
      await waitFor("the controller to lose s2", async () => (await connected()) === 4);
      await lab.ready();
      await beside([true, true]);
      await s2[recover]();
      await lab.ready();
      await through([true, true]);
    }
    await s2.pause();
    await s2.kill();
    await s2.start();
    await lab.ready();
    expect(await pings(lab.host("h2").namespace, lab.host("h1").ipv4)).toBe(true);
  });
}

/** Sends a frame on "near" by a packet socket, and prints whether it reached "far". */
const PROBE = `
import socket, sys
far = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
far.bind(("far", 0x88b5))
far.settimeout(1)
near = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
near.bind((sys.argv[1], 0))
near.setsockopt(263, 20, sys.argv[2] == "bypass")
try:
    near.send(bytes(12) + b"\\x88\\xb5" + bytes(46))
    far.recv(60)
    print("arrived")
except OSError as error:
    print("refused" if error.errno else "lost")
`;

for (const nftables of [true, false]) {
  const name = `dropped frames vanish for every sender, ${nftables ? "with" : "without"} nftables`;
  testWith([...LAB, "python3", "nftables"], name, async () => {
    if (!nftables) {
      chmodSync(scratch.write("bin/nft", "#!/bin/sh\nexit 127\n"), 0o755);
      vi.stubEnv("PATH", `${scratch.path("bin")}:${process.env.PATH}`);
      onTestFinished(() => void vi.unstubAllEnvs());
    }
    const network = await networkForTest();
    const { core } = network;
    await network.addCables([{ ends: ["near", "far"] }, { ends: ["feed", "fed"] }]);
    await core.batch("tc", [
      "qdisc add dev fed clsact",
      "filter add dev fed ingress u32 match u32 0 0 action mirred egress redirect dev near",
    ]);
    const send = async (from: string, how = "") =>
      (await core.run(["python3", "-c", PROBE, from, how])).trim();

    await dropFrames(core, ["near"], "link", true);
    expect([await send("near"), await send("feed")]).toEqual(["lost", "lost"]);
    if (nftables) expect(await send("near", "bypass")).not.toBe("arrived");
    await dropFrames(core, ["near"], "link", false);
    expect([await send("near"), await send("feed")]).toEqual(["arrived", "arrived"]);
  });
}
