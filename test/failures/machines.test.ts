/** The fabric across machines of docs/protection.md, with namespaces as machines. */
import { expect, onTestFinished } from "vitest";
import { Host } from "../../lab/host.js";
import { transfer } from "../ports/support.js";
import { certificateAuthority } from "../support/certificates.js";
import { BANYAN } from "../support/cli.js";
import { addNumberedHosts, networkForTest, pings } from "../support/network.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";

const scratch = scratchFolder();
const NUMBERS = [1, 2, 3];
const GROUP = "239.1.1.1";
const NEEDS = ["namespaces", "iproute2", "iputils-ping", "python3", "openssl"];

testWith(
  NEEDS,
  "VXLAN joins three machines, and a dead tunnel is bypassed without the controller",
  async () => {
    const network = await networkForTest();
    const { core } = network;
    const namespaces = await addNumberedHosts(network, 3);
    const hosts = [];
    for (const [n, namespace] of namespaces.entries()) {
      const spec = { name: `h${n + 1}`, mac: "", ipv4: `10.0.0.${n + 1}/24`, ipv6: "::/0" };
      hosts.push(new Host(spec, namespace, hosts));
    }
    onTestFinished(() => hosts.forEach((host) => host.stopTraffic()));
    const issue = certificateAuthority(scratch.folder, "ca");
    const tls = (name) => {
      const { privateKey, certificate, caCert } = issue(name);
      return ["--private-key", privateKey, "--certificate", certificate, "--ca-cert", caCert];
    };
    await core.batch("ip", ["link add lan up type bridge", "address add 192.168.9.100/24 dev lan"]);
    const controller = core.spawn([
      ...BANYAN,
      "controller",
      "--listen",
      "pssl:6653:0.0.0.0",
      ...tls("c1"),
    ]);
    const machines = [];
    for (const n of NUMBERS) {
      const machine = await core.createSibling(`m${n}`);
      onTestFinished(() => machine.close());
      machines.push(machine);
      const others = NUMBERS.filter((other) => other !== n);
      await core.batch("ip", [
        `link set p${n} netns ${machine.pid}`,
        `link add m${n} up master lan type veth peer eth0 netns ${machine.pid}`,
      ]);
      await machine.batch("ip", [
        `link set p${n} up`,
        "link set eth0 up",
        `address add 192.168.9.${n}/24 dev eth0`,
        ...others.map(
          (m) =>
            `link add to${m} up type vxlan id ${[n, m].sort().join("")} remote 192.168.9.${m} dstport 4789 dev eth0`,
        ),
      ]);
      const ports = [`p${n}`, ...others.map((m) => `to${m}`)].flatMap((name) => ["--port", name]);
      machine.spawn([
        ...BANYAN,
        "switch",
        "--dpid",
        `${n}`,
        ...ports,
        "--controller",
        "ssl:192.168.9.100",
        ...tls(`s${n}`),
      ]);
    }
    const get =
      "import sys, urllib.request as web; print(web.build_opener(web.ProxyHandler({})).open(sys.argv[1]).read().decode())";
    const api = async (path) =>
      JSON.parse(
        (await core.attempt(["python3", "-c", get, `http://127.0.0.1:8080/api/v1/${path}`]))
          .stdout || "[]",
      );
    await waitFor(
      "three protected links",
      async () => (await api("links")).filter(({ bfd, bypass }) => bfd && bypass).length === 3,
    );

    await transfer(namespaces[0], namespaces[1], "tcp,10.0.0.2");
    const stream = await hosts[0].stream(GROUP, { rate: 200, size: 1_316 });
    const viewer = await hosts[1].join(GROUP);
    await viewer.untilFlowing(stream, 20);
    await waitFor("synced switches", async () =>
      (await api("switches")).every(({ synced }) => synced),
    );
    await controller.kill();
    viewer.takeCounts();

    await machines[0].run(
      "ip neigh replace 192.168.9.2 lladdr 02:00:00:00:99:99 nud permanent dev eth0",
    );
    const bypassed = async () =>
      JSON.parse(await machines[0].run("ip -json -stats link show to3"))[0].stats64.tx.bytes;
    const before = await bypassed();
    await waitFor(
      "the stream on the bypass",
      async () => (await bypassed()) > before + 200 * 1_316,
    );
    await viewer.untilFlowing(stream, 200);
    expect(viewer.counts.duplicated).toBe(0);
    expect(await pings(namespaces[0], "10.0.0.2")).toBe(true);
    await transfer(namespaces[0], namespaces[1], "tcp,10.0.0.2");
  },
);
