/** Leader election and stored state, against a real etcd of three members. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { EtcdStore } from "../../controller/ha/etcd-store.js";
import { Network } from "../../lab/network/network.js";
import { Service } from "../../lab/service.js";
import { BANYAN, PROJECT_ROOT, runProgram } from "../support/cli.js";
import { FakeClock } from "../support/fake-clock.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

const MEMBERS = [0, 1, 2];
const urlOf = (n) => `http://127.0.0.1:${2379 + n}`;

test("a controller without --etcd does not load gRPC", async () => {
  const program = `
    const { startController } = await import("banyan-sdn/controller");
    const running = await startController({ listen: ["ptcp:0"], http: "127.0.0.1:0", logLevel: "silent" });
    const { cache } = (await import("node:module")).createRequire(import.meta.url);
    console.log(["fastify", "grpc", "protobuf"].map((name) => Object.keys(cache).some((path) => path.includes(name))).join());
    await running.stop();`;
  const { stdout } = await runProgram([process.execPath, "--input-type=module", "-e", program], {
    cwd: PROJECT_ROOT,
  });
  expect(stdout.trim()).toBe("true,false,false");
});

describeWith(["iproute2", "etcd-server"], "two controllers on three members of etcd", () => {
  let network, members, controllers;

  const ask = async (port, path, body?) => {
    const init = body ? { method: "POST", body: JSON.stringify(body) } : {};
    const program = `fetch("http://127.0.0.1:${port}${path}", ${JSON.stringify(init)}).then((it) => it.text()).then(console.log)`;
    return JSON.parse(await network.core.run([process.execPath, "-e", program]));
  };
  const terms = () =>
    controllers.flatMap(({ process }) => process.output.match(/"msg":"leading"/g) ?? []).length;
  const items = async () =>
    (
      await ask(2379, "/v3/kv/range", {
        key: btoa("banyan/"),
        range_end: btoa("banyan0"),
        keys_only: true,
      })
    ).kvs.map(({ key }) => atob(key));

  beforeAll(async () => {
    network = await Network.create();
    const peers = MEMBERS.map((n) => `e${n}=http://127.0.0.1:${2480 + n}`).join();
    members = MEMBERS.map((n) => {
      const peer = `http://127.0.0.1:${2480 + n}`;
      const command = [
        ...[
          "etcd",
          "--name",
          `e${n}`,
          "--data-dir",
          network.path(`e${n}`),
          "--initial-cluster",
          peers,
        ],
        ...["--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer],
        ...["--listen-client-urls", urlOf(n), "--advertise-client-urls", urlOf(n)],
      ];
      return new Service(`e${n}`, network.core, command, ({ output }) =>
        /serving.* client/.test(output),
      );
    });
    await Promise.all(members.map((member) => member.start()));
    // It stores enough to need a journal, adds to that, and tells what it found.
    const app = network.path("counter.mjs");
    writeFileSync(
      app,
      `export default ({ collection, clock, log }) => {
      const items = collection("items", String);
      log.warn({ found: items.size }, "counted");
      while (items.size < 5000) items.put(items.size);
      clock.every(500, () => (items.put(items.size), log.warn({ size: items.size }, "added")));
    };`,
    );
    controllers = [0, 1].map((n) => {
      const flags = ["--listen", `ptcp:${6653 + n}`, "--http", `${8080 + n}`, "--app", app];
      const command = [...BANYAN, "controller", ...flags, "--etcd", MEMBERS.map(urlOf).join()];
      return new Service(`c${n}`, network.core, command, ({ output }) =>
        /leading|standing by/.test(output),
      );
    });
    for (const controller of controllers) await controller.start();
  });
  afterAll(() => network?.close());

  test("the leader stays while a member hangs for several leases", async () => {
    const { header, leader } = await ask(2379, "/v3/maintenance/status", {});
    const follower = members[header.member_id === leader ? 1 : 0];
    const added = () => controllers[0].process.output.match(/"added"/g)?.length ?? 0;
    const before = added();
    follower.pause();
    await waitFor("six seconds of the app's time", () => added() >= before + 12);
    follower.resume();
    expect(terms()).toBe(1);
  });

  test("a standby takes over with the snapshot and its journal", async () => {
    expect(await items()).toContainEqual(expect.stringMatching(/snapshot-journal\/\w+\/0+3$/));
    await controllers[0].kill();
    await controllers[1].process.untilOutput(/"counted"/);
    expect(Number(/"found":(\d+)/.exec(controllers[1].process.output)[1])).toBeGreaterThan(5_003);
  });

  test("a full etcd makes the health check fail, and say what to do", async () => {
    const { header } = await ask(2379, "/v3/maintenance/status", {});
    await ask(2379, "/v3/maintenance/alarm", {
      action: "ACTIVATE",
      memberID: header.member_id,
      alarm: "NOSPACE",
    });
    await waitFor("ill health", async () =>
      /is full.*compact/.test((await ask(8081, "/healthz")).conditions.etcd),
    );
    expect((await ask(8081, "/healthz")).status).toBe("degraded");
  });
});

test("writes to etcd keep to a budget that cannot fill it between compactions", async () => {
  const clock = new FakeClock();
  let written = 0;
  const etcd = {
    range: async () => [],
    transact: async (_tests, [{ value }]) => ((written += value.length), true),
  };
  const store = new EtcdStore(etcd, clock).storeFor(1n, {});
  const noise = randomBytes(750_000).toString("base64");
  let done = false;
  void (async () => {
    for (let n = 0; n < 12; n++) await store.append(noise);
    done = true;
  })();
  while (!done) await setImmediate().then(() => clock.advance(100));
  const pastBurst = written - 4 * 2 ** 20 - 1_000_000;
  expect(pastBurst / (clock.now() / 1000)).toBeLessThan(2 ** 31 / (2 * 3600) / 3);
});
