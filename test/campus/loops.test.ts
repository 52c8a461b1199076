/** A desk switch, which is a Linux bridge, with an uplink to each of two switches. */
import { afterEach, beforeAll, expect, test } from "vitest";
import { until } from "../../lab/wait.js";
import { ethernet, frame, padded } from "../support/frames.js";
import { pings } from "../support/network.js";
import { describeCampus, noticesOf, SOON, wireOf } from "./support.js";

const TOPOLOGY = `
links: [[s1:11, s2:11]]
hosts:
  server: { switch: s1, port: 1, vlan: 10 }
  viewer: { switch: s2, port: 1, vlan: 10 }
  desk: { switch: s1, port: 2, vlan: 10 }
  spare: { switch: s2, port: 2, vlan: 10 }
  headend: { switch: s1, port: 3, vlan: 100 }
  kiosk: { switch: s2, port: 3, vlan: 10 }
`;
const CONFIG = {
  multicast: { vlan: 100 },
  ports: [{ switch: 2, port: 3, edge: true, "native-vlan": 10 }],
};
const GROUP = "239.1.1.1";

describeCampus("loops at the edge", TOPOLOGY, CONFIG, (lab) => {
  const desk = (...lines) => lab().host("desk").namespace.batch("ip", lines);
  const blocked = async () =>
    [...(await lab().readPorts()).values()].filter(({ role }) => role === "blocked");
  const untilBlocked = (count) =>
    until(`${count} blocked ports`, async () => (await blocked()).length === count, SOON);

  async function watch() {
    const member = await lab().host("viewer").join(GROUP);
    const stream = await lab().host("server").stream(GROUP, { rate: 100, size: 200 });
    // By then the host has sent its last unsolicited report.
    await member.untilFlowing(stream, 150, SOON);
    return (datagrams = 1) => member.untilFlowing(stream, datagrams, SOON);
  }

  /** Has the viewer broadcast once, and returns how many copies the server got within a second. */
  async function copiesOfBroadcast(flowing) {
    const [viewer, server] = ["viewer", "server"].map((name) => lab().host(name));
    const [from, to] = await Promise.all([viewer, server].map(wireOf));
    const header = ethernet({ src: viewer.mac, dst: "ff:ff:ff:ff:ff:ff", type: 0x88b5 });
    from.send(padded(frame(header, "only once")));
    await until("the broadcast", () => to.seen("only once").length > 0, SOON);
    await flowing(100);
    return to.seen("only once").length;
  }

  async function expectWorkingCampus(flowing) {
    expect(await copiesOfBroadcast(flowing)).toBe(1);
    for (const name of ["desk", "viewer"]) {
      expect(await pings(lab().host(name).namespace, lab().host("server").ipv4)).toBe(true);
    }
    const hosts = await lab().controller.view("hosts");
    expect(hosts.find(({ mac }) => mac === lab().host("viewer").mac)).toMatchObject({
      switch: "s2",
      port: 1,
    });
  }

  beforeAll(async () => {
    const { namespace, ipv4 } = lab().host("desk");
    await lab().host("spare").namespace.run(`ip link set eth0 netns ${namespace.pid} name eth1`);
    await desk(
      "link add br0 address 02:00:00:00:00:d0 up type bridge mcast_snooping 0 forward_delay 200 hello_time 100 max_age 600",
      "address flush eth0",
      `address add ${ipv4}/8 dev br0`,
      "route add 224.0.0.0/4 dev br0",
      "link set eth0 master br0",
      "link set eth1 up",
    );
    // This bounds any storm.
    await namespace.batch(
      "tc",
      ["eth0", "eth1"].map(
        (it) => `qdisc add dev ${it} root tbf rate 2mbit burst 5000 latency 20ms`,
      ),
    );
    await lab().ready();
  });

  afterEach(async () => {
    await desk("link set eth1 nomaster", "link set br0 type bridge stp_state 0");
    await untilBlocked(0);
  });

  test("without spanning tree, one uplink is blocked until the loop ends", async () => {
    const flowing = await watch();
    await desk("link set eth1 master br0");
    await untilBlocked(1);
    const [{ name, loopWith }] = await blocked();
    expect([name, `${loopWith.switch}-eth${loopWith.port}`].sort()).toEqual(["s1-eth2", "s2-eth2"]);
    const { summary } = (await noticesOf(lab(), "loopBlocked")).at(-1);
    for (const port of ["s1:2", "s2:2"]) expect(summary).toContain(port);
    await lab().ready();
    await expectWorkingCampus(flowing);

    // The uplink that was in use is pulled out, and the other takes over.
    const inUse = name === "s2-eth2" ? "eth0" : "eth1";
    await desk(`link set ${inUse} down`);
    await untilBlocked(0);
    await expectWorkingCampus(flowing);
    await desk(`link set ${inUse} up`);
    await lab().ready();
  });

  test("with spanning tree, the bridge blocks an uplink itself", async () => {
    const flowing = await watch();
    await desk("link set br0 type bridge stp_state 1", "link set eth1 master br0");
    const states = async () => {
      const links = JSON.parse(await lab().host("desk").namespace.run("bridge -j link"));
      return links
        .map(({ state }) => state)
        .sort()
        .join();
    };
    await until("spanning tree", async () => (await states()) === "blocking,forwarding", SOON);
    await expectWorkingCampus(flowing);
    expect([await states(), await blocked()]).toEqual(["blocking,forwarding", []]);
  });

  test("unicast to a silent host follows the spanning tree to its other uplink", async () => {
    const [server, host] = ["server", "desk"].map((name) => lab().host(name));
    await host.namespace.run("sysctl -qw net.ipv6.conf.br0.disable_ipv6=1");
    await desk("link set br0 type bridge stp_state 1", "link set eth1 master br0");
    const blocking = async () => /blocking/.test(await host.namespace.run("bridge link"));
    await until("spanning tree", blocking, SOON);
    await server.namespace.run(
      `ip neighbor replace ${host.ipv4} lladdr 02:00:00:00:00:d0 dev eth0`,
    );
    await desk(`neighbor replace ${server.ipv4} lladdr ${server.mac} dev br0`);
    await until("a ping", () => pings(server.namespace, host.ipv4), SOON);

    await desk("link set eth0 nomaster");
    await until("a ping by the other uplink", () => pings(server.namespace, host.ipv4), SOON);
    await desk("link set eth1 nomaster", "link set br0 type bridge stp_state 0");
    await desk("link set eth0 master br0");
    await until("a ping from it", () => pings(host.namespace, server.ipv4), SOON);
  });

  test("a loop of one second leaves a viewer elsewhere its place and its stream", async () => {
    const flowing = await watch();
    const viewer = lab().host("viewer").namespace;
    await desk("link set eth1 master br0");
    await viewer.attempt("ping -b -i0.2 -w1 10.255.255.255");
    await desk("link set eth1 nomaster");
    await flowing();
    await untilBlocked(0);
    await expectWorkingCampus(flowing);
  });

  async function watchChannel(...names) {
    const members = await Promise.all(names.map((name) => lab().host(name).join("239.1.1.2")));
    const stream = await lab().host("headend").stream("239.1.1.2", { rate: 100, size: 200 });
    for (const member of members) await member.untilFlowing(stream, 150, SOON);
    return { members, stream };
  }

  test("a loop does not send the multicast VLAN's stream round again", async () => {
    const { members, stream } = await watchChannel("viewer", "desk");
    await desk("link set eth1 master br0");
    await untilBlocked(1);
    for (const member of members) await member.untilFlowing(stream, 50, SOON);
    expect(members[0].counts.duplicated).toBe(0);
  });

  test("a viewer is asked again when its port passes traffic long after its carrier", async () => {
    const { members, stream } = await watchChannel("viewer", "desk");
    // Another port keeps the bridge's own carrier up, so the host sees no change.
    await desk("link add name keep up master br0 type veth peer name kept", "link set kept up");
    await desk("link set eth0 nomaster", "link set eth0 down");
    await until(
      "the port to go down",
      async () => (await lab().readPorts()).get("s1-eth2").role === "down",
    );
    await desk("link set eth0 up");
    await lab().ready();
    // Four seconds of the stream, in which the queries that follow carrier are lost.
    await members[0].untilFlowing(stream, 400, SOON);
    await desk("link set eth0 master br0");
    expect(await pings(lab().host("desk").namespace, lab().host("server").ipv4)).toBe(true);
    await members[1].untilFlowing(stream, 1, SOON);
    await desk("link delete keep");
  });

  test("an edge port forwards the first frame after its carrier returns", async () => {
    const kiosk = lab().host("kiosk");
    const [from, to] = await Promise.all([kiosk, lab().host("server")].map(wireOf));
    await lab().setLink("kiosk", "s2", "down");
    await lab().ready();
    await lab().setLink("kiosk", "s2", "up");
    // Linux takes a moment to give a device its queue back, and drops what is sent until then.
    await until("carrier", async () =>
      /state UP/.test(await kiosk.namespace.run("ip link show eth0")),
    );
    from.send(
      padded(
        frame(ethernet({ src: kiosk.mac, dst: "ff:ff:ff:ff:ff:ff", type: 0x88b5 }), "the first"),
      ),
    );
    await until("the first frame", () => to.seen("the first").length > 0, SOON);
    expect((await lab().readPorts()).get("s2-eth3")).toMatchObject({ role: "edge", edge: true });
  });
});
