/** How a controller reaches a real etcd: over TLS by address, and after an outage with no reset. */
import { expect, onTestFinished, test } from "vitest";
import { Network } from "../../lab/network/network.js";
import { Service } from "../../lab/service.js";
import { certificateAuthority } from "../support/certificates.js";
import { spawnCli } from "../support/cli.js";
import { describeWith } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

async function startEtcd(scheme, flagsFor?) {
  const network = await Network.create();
  onTestFinished(() => network.close());
  await network.core.run("echo 0 > /proc/sys/net/ipv6/conf/lo/disable_ipv6");
  const command = [
    ...["etcd", "--data-dir", network.path("etcd"), "--listen-peer-urls", "http://127.0.0.1:2380"],
    ...["--listen-client-urls", `${scheme}://0.0.0.0:2379`],
    ...["--advertise-client-urls", `${scheme}://127.0.0.1:2379`, ...(flagsFor?.(network) ?? [])],
  ];
  await new Service("etcd", network.core, command, ({ output }) =>
    /serving.* client/.test(output),
  ).start();
  return network;
}

function startController(network, url, flags = [], env = {}) {
  const args = ["controller", "--no-http", "--listen", "ptcp:0", "--etcd", url, ...flags];
  const controller = spawnCli(args, { prefix: network.core.wrap([]), env });
  onTestFinished(async () => void (await controller.stop("SIGKILL")));
  return controller;
}

describeWith(
  ["iproute2", "etcd-server", "openssl", "nftables", "curl"],
  "a controller and etcd",
  () => {
    test("an https address is checked against the certificate, and is never the server name", async () => {
      let files;
      const network = await startEtcd("https", ({ folder }) => {
        const names = "subjectAltName=IP:127.0.0.1,IP:::1";
        files = certificateAuthority(folder, "ca")("etcd", "-addext", names);
        return ["--cert-file", files.certificate, "--key-file", files.privateKey];
      });
      const flags = [
        "--private-key",
        files.privateKey,
        "--certificate",
        files.certificate,
        "--ca-cert",
        files.caCert,
      ];
      // Before Node 25, an address as the server name is only deprecated.
      const start = (url) =>
        startController(network, url, flags, { NODE_OPTIONS: "--throw-deprecation" });
      await start("https://127.0.0.1:2379/four").waitForOutput(/"leading"/);
      await start("https://[::1]:2379/six").waitForOutput(/"leading"/);
      const misled = start("https://127.0.0.2:2379/other");
      await misled.waitForOutput(/certificate does not name 127.0.0.2/);
      expect(misled.output).not.toContain('"leading"');
    });

    test("nobody leads from a damaged snapshot, until it is removed as the error says", async () => {
      const network = await startEtcd("http");
      const url = "http://127.0.0.1:2379";
      const ask = (method, body) =>
        network.core.run([
          "curl",
          "-sf",
          "--noproxy",
          "*",
          `${url}/v3/kv/${method}`,
          "-d",
          JSON.stringify(body),
        ]);
      await ask("put", { key: btoa("banyan/default/snapshot"), value: btoa("junk") });
      const controller = startController(network, url);
      const [, key] = await controller.waitForOutput(/is damaged.*etcdctl del --prefix ([\w/]+)/);
      expect(controller.output).not.toContain('"leading"');
      await ask("deleterange", { key: btoa(key) });
      await controller.waitForOutput(/"leading"/);
    });

    /** Leads, and then loses the packets to etcd that an nftables selector matches. */
    async function leadThenLose(selectorFor) {
      const network = await startEtcd("http");
      const controller = startController(network, "http://127.1.0.1:2379");
      await controller.waitForOutput(/"leading"/);
      const { core } = network;
      const portsIn = async (state) =>
        (await core.run(`ss -tnH state ${state} dst 127.1.0.1:2379`)).match(
          /(?<=:)\d+(?= +127.1)/g,
        ) ?? [];
      const lose = (selector) =>
        core.run([
          "nft",
          `flush ruleset; table ip cut { chain in { type filter hook input priority 0; ${selector} drop; }; }`,
        ]);
      await lose(selectorFor(await portsIn("established")));
      await controller.waitForOutput(/cannot use etcd/);
      return { controller, portsIn, lose };
    }

    test("a connection that has gone silent is replaced", async () => {
      const { controller } = await leadThenLose(([port]) => `tcp sport ${port}`);
      await controller.waitForOutput(/etcd is back/);
    });

    test("after an outage, it does not wait for TCP to resend an attempt to connect", async () => {
      const { controller, portsIn, lose } = await leadThenLose(() => "tcp dport 2379");
      // The old connection is given up, and there are two attempts: gRPC's and a probe.
      const attempts = await waitFor("gRPC to redial", async () => {
        const ports = await portsIn("syn-sent");
        return ports.length > 1 && ports;
      });
      await lose(`tcp sport { ${attempts.join()} }`);
      await controller.waitForOutput(/etcd is back/);
    });
  },
);
