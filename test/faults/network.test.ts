/** Faults on one real network, in turn. A stream from h1 to h3 runs through them all. */
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { defaultSettings } from "../../controller/fabric/settings.js";
import { decodeSnapshot } from "../../controller/store/snapshot-format.js";
import { Lab } from "../../lab/lab.js";
import { ourHello } from "../../src/channel/hello.js";
import { encodeMessage } from "../../src/openflow/codec.js";
import { LAB } from "../lab/support.js";
import { BANYAN, runCli } from "../support/cli.js";
import { Network } from "../support/network.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

const GROUP = "239.1.1.1";
let network, lab, stream, viewer, stalledPeers;

async function expectStreamWhole() {
  await viewer.untilFlowing(stream, 20);
  expect(viewer.takeCounts()).toMatchObject({ lost: 0, duplicated: 0 });
}

/** Only a controller at work can bring a new group from h1 to h4. */
async function expectJoinServed(group) {
  const sockets = [await lab.host("h4").join(group), await lab.host("h1").stream(group)];
  await sockets[0].untilFlowing(sockets[1]);
  for (const socket of sockets) socket.stop();
}

async function metric(name) {
  const lines = (await lab.controller.get("/metrics")).body.split("\n");
  const line = lines.find((each) => each.startsWith(`banyan_controller_${name} `));
  return Number(line?.split(" ")[1] ?? 0);
}

const refusals = (reason) => metric(`refusals_total{reason="${reason}"}`);

/** With reactive routing, each frame to an unknown address is a packet-in. */
async function startStorm() {
  const host = lab.host("h2");
  await host.namespace.run("ip neighbour replace 10.0.0.99 lladdr 02:00:00:00:00:99 dev eth0");
  const storm = await host.stream("10.0.0.99", { rate: 10_000, size: 64, count: 1_000_000 });
  onTestFinished(() => storm.stop());
  const before = await metric("packet_ins_total");
  await waitFor("the storm", async () => (await metric("packet_ins_total")) > before + 1_000);
  return storm;
}

function spawnSwitch(...flags) {
  const started = network.core.spawn([
    ...[...BANYAN, "switch", "--controller", lab.controller.address],
    ...flags,
  ]);
  onTestFinished(() => started.kill());
  return started;
}

function spawnS1() {
  const { ports, target } = lab.switch("s1");
  const portFlags = [...ports].map(([portNo, name]) => `--port=${portNo}=${name}`);
  return spawnSwitch("--dpid=1", `--listen=p${target}`, ...portFlags);
}

describeWith(LAB, "a network under faults", () => {
  beforeAll(async () => {
    network = await Network.create();
    // The mount exists only in the network's own mount namespace.
    mkdirSync(network.path("disk"));
    await network.core.run([
      "mount",
      "-t",
      "tmpfs",
      "-o",
      "size=256k",
      "none",
      network.path("disk"),
    ]);
    const flags = ["--routing", "reactive", "--state-dir", network.path("disk")];
    const controllers = [[...flags, "--listen", `punix:${network.path("openflow")}`]];
    lab = await Lab.start({ topology: "linear:2,2", network, controllers, shareProcesses: false });
    // They take ten seconds to be dropped, which the first tests put to use.
    const half = encodeMessage({ type: "echoRequest", data: Buffer.alloc(100) }, 1).subarray(0, 50);
    stalledPeers = [Buffer.alloc(0), Buffer.concat([ourHello(), half])].map((bytes) => {
      const socket = connect(network.path("openflow")).resume();
      socket.write(bytes);
      return once(socket, "close");
    });
    viewer = await lab.host("h3").join(GROUP);
    stream = await lab.host("h1").stream(GROUP, { rate: 200 });
    await viewer.untilFlowing(stream);
    viewer.takeCounts();
  });

  afterAll(async () => {
    await network?.core.attempt(["umount", "--lazy", network.path("disk")]);
    await (lab ?? network)?.close();
  });

  test("a storm of packet-ins from one host is metered, and harms no other", async () => {
    const [began, before] = [performance.now(), await metric("packet_ins_total")];
    const storm = await startStorm();
    await expectJoinServed("239.2.2.1");
    const heard = (await metric("packet_ins_total")) - before;
    const seconds = (performance.now() - began) / 1000;
    // The meter lets a second's worth through at once, and probes and joins count too.
    expect(heard).toBeLessThan(defaultSettings.packetInRate.port * (seconds + 2) * 1.1);
    expect(storm.sent).toBeGreaterThan(heard);
    await expectStreamWhole();
  });

  test("a full state disk stops only the saving, says so, and is recovered from", async () => {
    const disk = `/proc/${network.core.pid}/root${network.path("disk")}`;
    const saved = () => readFileSync(`${disk}/snapshot.json`, "utf8");
    const groups = () =>
      Object.values(decodeSnapshot(saved(), "it").state["fabric/members"]).map(
        ({ group }) => group,
      );
    await waitFor("a snapshot", () => groups().includes(0xef010101));
    // A draft that is being written gives its room back, so the disk is filled until a save fails.
    const fill = () =>
      expect(() => writeFileSync(`${disk}/filler`, Buffer.alloc(1 << 20))).toThrow();
    let late;
    await waitFor("a failed save", async () => {
      fill();
      late?.stop();
      late = await lab.host("h4").join("239.3.3.3");
      return (await refusals("snapshotNotSaved")) > 0;
    });
    const health = await lab.controller.get("/healthz");
    expect(health).toEqual({ status: 503, body: expect.stringContaining("ENOSPC") });
    await lab.controller.process.untilOutput(/ENOSPC.*cannot save the snapshot/);
    expect(groups()).toContain(0xef010101);
    await expectJoinServed("239.2.2.2");
    await expectStreamWhole();

    rmSync(`${disk}/filler`);
    await waitFor("health", async () => (await lab.controller.get("/healthz")).status === 200);
    await waitFor("the late member", () => groups().includes(0xef030303));
    expect(readdirSync(disk).filter((name) => name.includes("damaged"))).toEqual([]);
  });

  // It comes before any switch is killed, since one that dies as it dials counts as such a peer.
  test("peers that never say hello, or stop within a message, are dropped", async () => {
    await Promise.all(stalledPeers);
    expect(await refusals("failedGreeting")).toBe(1);
    await expectStreamWhole();
  });

  test("a second switch with a dpid in use is turned away, each time it tries", async () => {
    const twin = network.path("twin");
    spawnSwitch("--dpid=2", `--listen=punix:${twin}`);
    await waitFor("two refusals", async () => (await refusals("duplicateDpid")) >= 2);
    expect(lab.controller.process.output).toContain("two switches have the same dpid");
    expect(lab.controller.process.output).not.toContain("switch disconnected");
    const { stdout } = await runCli(["ctl", "dump-flows", `unix:${twin}`, "--json"]);
    expect(JSON.parse(stdout)).toEqual([]);
    await expectStreamWhole();
  });

  test("a switch that is killed comes back by itself, with its old socket in the way", async () => {
    await lab.switchControl("s1").kill();
    spawnS1();
    await viewer.untilFlowing(stream, 20);
    expect(viewer.takeCounts().lost).toBeGreaterThan(0);
    await expectJoinServed("239.2.2.3");
  });

  test("SIGTERM ends a busy controller, and then a busy switch, with status 0", async () => {
    const s1 = spawnS1();
    await viewer.untilFlowing(stream);
    await startStorm();
    viewer.takeCounts();
    // Each gives up with another status if it has not stopped within its two seconds.
    const { process } = lab.controller;
    await lab.controller.kill("SIGTERM");
    expect(await process.exited).toEqual({ code: 0, signal: null });
    await expectStreamWhole();
    expect(await s1.kill("SIGTERM")).toEqual({ code: 0, signal: null });
  });
});
