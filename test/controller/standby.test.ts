/** Two controllers and a real etcd, over a ring of Banyan and Open vSwitch switches. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { parseEtcdAddress } from "../../controller/ha/etcd-address.js";
import { startEtcd } from "../../lab/etcd.js";
import { Lab } from "../../lab/lab.js";
import { Network } from "../../lab/network/network.js";
import type { Service } from "../../lab/service.js";
import { OPEN_VSWITCH } from "../lab/support.js";
import { certificateAuthority } from "../support/certificates.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

const PACE = { rate: 200, size: 200 };

test("an etcd URL's path names the network", () => {
  expect(parseEtcdAddress(["http://a:1/campus,http://b:2/campus/"])).toEqual({
    endpoints: ["http://a:1", "http://b:2"],
    prefix: "banyan/campus/",
  });
});

test.each([
  [["127.0.0.1:2379"], /write it like http/],
  [["http://me:secret@a:1"], /cannot hold a password/],
  [["http://a:1", "https://b:1"], /same scheme/],
])("--etcd %j is refused", (urls, cause) => {
  expect(() => parseEtcdAddress(urls)).toThrow(cause);
});

describeWith([...OPEN_VSWITCH, "etcd-server", "openssl"], "a leader and its standby", () => {
  let lab: Lab;
  let etcd: Service;
  let stream, member;
  let groups = 0;

  const health = async (controller) => JSON.parse((await controller.get("/healthz")).body);

  /** The leader and then the other, once they agree which is which and the network is programmed. */
  async function pair() {
    const order = await waitFor("one leader", async () => {
      const roles = await Promise.all(
        lab.controllers.map(async (each) => (await health(each)).role),
      );
      if (roles[0] === roles[1]) return undefined;
      return roles[0] === "leader" ? lab.controllers : lab.controllers.toReversed();
    });
    await lab.ready();
    return order;
  }

  /** Only a controller in charge can start a new stream. The established one must stay whole. */
  async function expectServiceAndNoLoss() {
    const group = `239.9.9.${++groups}`;
    await lab.ready();
    const newcomer = await lab.host("h4").join(group);
    const news = await lab.host("h2").stream(group, PACE);
    await newcomer.untilFlowing(news);
    news.stop();
    await member.untilFlowing(stream, 20);
    expect(member.takeCounts()).toMatchObject({ lost: 0, duplicated: 0 });
  }

  beforeAll(async () => {
    const network = await Network.create();
    const started = await startEtcd(
      network,
      certificateAuthority(network.folder, "ca")("localhost"),
    );
    const { flags } = started;
    etcd = started.etcd;
    const options = { topology: "ring:4", switches: "mixed", shareProcesses: true } as const;
    lab = await Lab.start({ ...options, network, controllers: [flags, flags] });
    member = await lab.host("h3").join("239.1.1.1");
    stream = await lab.host("h1").stream("239.1.1.1", PACE);
    await member.untilFlowing(stream);
    await lab.ready();
    await member.untilFlowing(stream, 20);
    member.takeCounts();
  });
  afterAll(() => lab?.close());

  test("the standby takes over from a killed leader, with the operator's settings", async () => {
    const [leader, standby] = await pair();
    const block = { host: "02:00:00:00:00:77", switch: "s1", port: 1 };
    expect((await leader.send("POST", "/api/v1/blocks", block)).status).toBe(200);
    await leader.kill();
    await expectServiceAndNoLoss();
    expect(JSON.parse((await standby.get("/api/v1/blocks")).body)).toMatchObject([
      { mac: block.host },
    ]);
    await leader.start();
  });

  test("a paused leader is replaced, and changes nothing when it wakes", async () => {
    const [leader, standby] = await pair();
    leader.pause();
    await expectServiceAndNoLoss();
    // With etcd out of reach, only the switches can tell the old leader that it has been replaced.
    etcd.pause();
    const tables = async () => {
      const dumps = ["s1", "s2"].map((name) =>
        lab.network.core.run([
          "ovs-ofctl",
          "-O",
          "OpenFlow13",
          "--no-stats",
          "dump-flows",
          lab.switch(name).target,
          "table=1",
        ]),
      );
      return (await Promise.all(dumps)).map((dump) => dump.split("\n").sort());
    };
    const before = await tables();
    leader.resume();
    await leader.send("POST", "/api/v1/blocks", { host: "h1" });
    await leader.process.untilOutput(/no longer leading/);
    expect(await tables()).toEqual(before);
    etcd.resume();
    expect(await pair()).toEqual([standby, leader]);
    await expectServiceAndNoLoss();
  });

  test("the leadership stays where it is when etcd hangs for longer than a lease", async () => {
    const [leader, standby] = await pair();
    const { length } = leader.process.output;
    etcd.pause();
    await member.untilFlowing(stream, 4 * PACE.rate);
    // The standby would win a race for the next lease.
    leader.pause();
    etcd.resume();
    await member.untilFlowing(stream, PACE.rate);
    leader.resume();
    await waitFor("a verdict", () =>
      /had lapsed|no longer leading/.test(leader.process.output.slice(length)),
    );
    expect(leader.process.output.slice(length)).not.toContain("no longer leading");
    expect(await pair()).toEqual([leader, standby]);
    await expectServiceAndNoLoss();
  });

  test("without etcd the leader carries on, and logs and health say so", async () => {
    const [leader] = await pair();
    await etcd.kill();
    await waitFor("ill health", async () => (await health(leader)).conditions.etcd !== "ok");
    expect((await leader.get("/healthz")).status).toBe(503);
    expect(leader.process.output).toContain("cannot use etcd");
    await expectServiceAndNoLoss();

    await etcd.start();
    await waitFor("good health", async () => (await health(leader)).status === "ok");
    await pair();
    await expectServiceAndNoLoss();
  });
});
