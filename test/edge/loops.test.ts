/** Loops, moves and restarts at the edge. Timers are the defaults. */
import { describe, expect, test } from "vitest";
import { LOOP_PROBE_MAC } from "../../controller/network/probes.js";
import { BROADCAST_MAC, readMac } from "../../src/packet/addresses.js";
import { PVST_MAC, STP_MAC } from "../../src/packet/bpdu.js";
import { report } from "../multicast/messages.js";
import { DeskSwitch, plainFrame, Simulator } from "../support/simulator.js";
import { campus, noticesOf, roleOf, whoSaw } from "./campus.js";

const GROUP = "239.1.1.1";
const HOSTS = { sender: { switch: 1 }, viewer: { switch: 2 }, desk: { switch: 3 } };

/** A stream to two viewers, one behind a desk switch whose second uplink does not forward yet. */
async function withDeskSwitch(settings = {}) {
  const network = await campus(HOSTS, { settings });
  const desk = new DeskSwitch(network.clock);
  desk.uplink(network.host("desk").port);
  desk.attach(network.host("desk"));
  const second = desk.uplink(network.switch("s2").port(20), false);
  for (const name of ["viewer", "desk"]) network.join(name, GROUP);
  network.cast("sender", GROUP, {}, 4_000);
  return { network, desk, second };
}

const everyoneOnce = (network) => [
  network.cast("sender", GROUP),
  network.broadcast("sender"),
  network.unicast("sender", "viewer"),
];
const ONCE = [["viewer", "desk"], ["viewer", "desk"], ["viewer"]];

describe("two edge ports that are joined", () => {
  test("are found within a second in silence, and one is blocked until the loop ends", async () => {
    const { network, desk, second } = await withDeskSwitch();
    desk.discarding.clear();
    network.run(1_000);
    expect(noticesOf(network, "loopBlocked")).toEqual([
      "a loop joins s3:13 and s2:20, so s2:20 is blocked",
    ]);
    network.run(30_000);
    expect([roleOf(network, 2n, 20), everyoneOnce(network)]).toEqual(["blocked", ONCE]);
    desk.discarding.add(second);
    network.run(2_000);
    expect([roleOf(network, 2n, 20), noticesOf(network, "loopBlocked").length]).toEqual([
      "edge",
      1,
    ]);
  });

  test.each(["proactive", "reactive"])(
    "cost a viewer elsewhere nothing, with %s routing",
    async (routing) => {
      const { network, desk, second } = await withDeskSwitch({ routing });
      const counts = await network.watch(
        "sender",
        GROUP,
        ["viewer"],
        () => {
          const chatter = network.clock.every(7, () => {
            for (const { mac, port } of network.hosts.values())
              port.inject(plainFrame(mac, BROADCAST_MAC));
          });
          desk.discarding.clear();
          network.run(1_000);
          desk.discarding.add(second);
          network.run(3_000);
          chatter.cancel();
        },
        5,
      );
      expect(counts).toEqual({ lost: 0, duplicated: 0 });
      expect(noticesOf(network, "hostMoved").filter((it) => !it.includes("10.0.0.3"))).toEqual([]);
      expect(everyoneOnce(network)).toEqual(ONCE);
    },
  );

  test.each(["loses carrier", "stops forwarding"])(
    "change places when the one in use %s",
    async (how) => {
      const { network, desk } = await withDeskSwitch();
      desk.discarding.clear();
      network.run(5_000);
      if (how === "loses carrier") desk.uplinks[0].setStatus({ up: false });
      else desk.discarding.add(desk.uplinks[0]);
      network.run(5_000);
      expect(everyoneOnce(network)).toEqual(ONCE);
    },
  );

  test("pass the floods of others once while the controller is away, and stay as they were at its restart", async () => {
    const { network, desk } = await withDeskSwitch();
    network.killController();
    desk.discarding.clear();
    expect(network.broadcast("sender").filter((name) => name === "viewer")).toHaveLength(1);
    for (let n = 0; n < 2; n++) {
      network.forget();
      network.startController();
      network.run(3_000);
      if (n === 1) expect(network.switchesChanged()).toEqual([]);
      expect([roleOf(network, 2n, 20), everyoneOnce(network)]).toEqual(["blocked", ONCE]);
      network.killController();
    }
  });

  test.each(["s2", "s3"])("stay as they are while the connection of %s hangs", async (name) => {
    const { network, desk } = await withDeskSwitch();
    desk.discarding.clear();
    network.run(3_000);
    network.switch(name).cutOff = true;
    network.run(5_000);
    expect([roleOf(network, 2n, 20), noticesOf(network, "loopEnded")]).toEqual(["blocked", []]);
    expect(everyoneOnce(network)).toEqual(ONCE);
  });

  test("leave one of three in use", async () => {
    const { network, desk } = await withDeskSwitch();
    desk.uplink(network.switch("s1").port(20));
    desk.discarding.clear();
    network.run(10_000);
    expect([roleOf(network, 1n, 20), roleOf(network, 2n, 20), everyoneOnce(network)]).toEqual([
      "blocked",
      "blocked",
      ONCE,
    ]);
  });

  test("are no loop if they share no VLAN, or join two VLANs once", async () => {
    const network = await campus({
      a: { switch: 1, taggedVlans: [10] },
      b: { switch: 2, taggedVlans: [20] },
      c: { switch: 1, nativeVlan: 10 },
      d: { switch: 2, nativeVlan: 20 },
    });
    for (const pair of ["ab", "cd"]) {
      const desk = new DeskSwitch(network.clock);
      for (const name of pair) desk.uplink(network.host(name).port);
    }
    network.run(1_000);
    expect(noticesOf(network, "loopBlocked")).toEqual([]);
    expect(noticesOf(network, "bridgeInUse")).toEqual([
      expect.stringContaining("joins s1:13 in VLAN 10 and s2:14 in VLAN 20"),
    ]);
  });
});

test("a loop that hands back the multicast VLAN's stream makes no second source of it", async () => {
  const network = await campus(
    {
      sender: { switch: 1, nativeVlan: 100 },
      viewer: { switch: 2, nativeVlan: 10 },
      desk: { switch: 3, nativeVlan: 10 },
      spare: { switch: 2, nativeVlan: 10 },
    },
    { multicast: { vlan: 100 } },
  );
  const desk = new DeskSwitch(network.clock);
  desk.uplink(network.host("desk").port);
  desk.uplink(network.host("spare").port, false);
  desk.attach(network.host("desk"));
  for (const name of ["viewer", "desk"]) network.join(name, GROUP);
  network.cast("sender", GROUP);
  await network.watch(
    "sender",
    GROUP,
    [],
    () => {
      desk.discarding.clear();
      network.run(2_000);
    },
    20,
  );
  const datagrams = network
    .host("viewer")
    .received.filter((it) => it.includes("datagram"))
    .map(String);
  expect([datagrams.length, new Set(datagrams).size, network.trees().length]).toEqual([
    100, 100, 1,
  ]);
  // The desk switch is shown where the other hosts are now.
  expect(
    network
      .host("desk")
      .received.filter((it) => it.includes("uplink change"))
      .map((it) => readMac(it, 6)),
  ).toContain(2);
});

test("a silent viewer behind a device that forwards late gets its stream back", async () => {
  const { network, desk } = await withDeskSwitch();
  const [uplink] = desk.uplinks;
  desk.discarding.add(uplink);
  for (const up of [false, true]) {
    uplink.setStatus({ up });
    network.run(up ? 30_000 : 1_000);
  }
  desk.discarding.delete(uplink);
  network.run(2_000);
  expect(network.cast("sender", GROUP)).toEqual(["viewer", "desk"]);
});

test("a host cannot get another port blocked by replaying what it hears", async () => {
  const network = await campus(HOSTS);
  const { port } = network.host("viewer");
  const heard = [];
  port.onSend = (frame) => heard.push(Buffer.from(frame));
  network.run(2_000);
  const probes = heard.filter((frame) => readMac(frame, 6) === LOOP_PROBE_MAC);
  network.deliver("viewer", probes[0], 3_000);
  const signed = heard.find((frame) => frame.includes("0000000000000002:12 banyan"));
  network.deliver(
    "viewer",
    Buffer.from(signed.toString("latin1").replace("02:12", "01:11"), "latin1"),
  );
  network.deliver("sender", signed);
  expect(noticesOf(network, "loopBlocked")).toEqual([]);
});

describe("a neighbour's spanning tree", () => {
  const bpdu = (dst, flags) => {
    const frame = plainFrame(0x77, dst);
    frame.set(
      [
        0,
        38,
        ...(dst === STP_MAC ? [0x42, 0x42, 3] : [0xaa, 0xaa, 3, 0, 0, 0x0c, 1, 0x0b]),
        0,
        0,
        0,
        0,
        flags,
      ],
      12,
    );
    return frame;
  };

  test.each([STP_MAC, PVST_MAC])(
    "hears its BPDUs across the fabric, and its changes are followed",
    async (dst) => {
      const { network, desk, second } = await withDeskSwitch();
      expect(network.deliver("desk", bpdu(dst, 0))).toEqual(["sender", "viewer"]);
      expect(network.fabric.network.hosts.get(0x77)).toBeUndefined();
      desk.discarding = new Set([desk.uplinks[0]]);
      second.inject(bpdu(dst, 1));
      network.run(1_000);
      expect(network.cast("sender", GROUP)).toEqual(["viewer", "desk"]);
    },
  );
});

test("a MAC address that flaps is damped, and both its ports keep their streams", async () => {
  const network = await campus({ ...HOSTS, twin: { switch: 3, mac: 2 } });
  for (const name of ["viewer", "twin"]) network.join(name, GROUP, {}, 100);
  network.cast("sender", GROUP);
  const counts = await network.watch(
    "sender",
    GROUP,
    ["viewer", "twin"],
    () => {
      for (let n = 0; n < 200; n++) {
        network.host(n % 2 ? "viewer" : "twin").send(plainFrame(2, BROADCAST_MAC));
        network.run(100);
      }
    },
    50,
  );
  expect(counts).toEqual({ lost: 0, duplicated: 0 });
  expect(noticesOf(network, "hostMoved").length).toBeLessThan(16);
  expect(noticesOf(network, "hostFlapping")).toEqual([
    expect.stringMatching(/flaps between s\d:1\d and s\d:1\d/),
  ]);
});

test.each([1, 2, 3, 4])(
  "unicast never comes twice while its destination is being learned (seed %i)",
  async (seed) => {
    const network = await Simulator.start("ring:4", { seed });
    network.addHost({ name: "quiet", mac: 0x77, switch: "s3", port: 9 });
    network.run(1_000);
    network.switch(`s${seed}`).latency = 300;
    const counts = await network.stream(
      "h1",
      ["quiet"],
      (serial) => plainFrame(1, 0x77, { serial }),
      () => {
        network.host("quiet").send(plainFrame(0x77, BROADCAST_MAC));
        network.run(1_500);
      },
      5,
    );
    expect(counts.duplicated).toBe(0);
  },
);

describe("a viewer has its stream within 5 s", () => {
  const viewers = {
    tagged: { vid: 10 },
    native: { nativeVlan: 10 },
    trunk: { vid: 10, taggedVlans: [10] },
  };

  describe.each(Object.keys(viewers))("on a port where its VLAN is %s, after", (kind) => {
    test.each([
      ["its switch restarts", ["s2"], false],
      ["its switch and the controller restart", ["s2"], true],
      ["everything restarts", ["s1", "s2", "s3"], true],
    ])("%s, with no snapshot", async (_what, switches, controllerToo) => {
      const network = await campus({
        sender: { switch: 1, vid: 10 },
        viewer: { switch: 2, ...viewers[kind] },
      });
      network.join("viewer", GROUP);
      network.clock.every(100, () =>
        network.host("sender").send(network.datagram("sender", GROUP)),
      );
      if (controllerToo) network.killController();
      for (const name of switches) await network.switch(name).halt();
      network.run(4_000);
      for (const name of switches) await network.switch(name).boot();
      network.snapshot = undefined;
      if (controllerToo) network.startController();
      else network.switch("s2").connect();
      network.run(4_900);
      expect(network.cast("sender", GROUP)).toEqual(["viewer"]);
    });
  });

  test("of a power cut that another switch does not survive", async () => {
    const network = await campus(HOSTS);
    network.join("viewer", GROUP);
    network.cast("sender", GROUP);
    network.killController();
    await Promise.all([network.switch("s2").boot(), network.switch("s3").halt()]);
    network.startController();
    network.run(4_900);
    expect(network.cast("sender", GROUP)).toEqual(["viewer"]);
  });

  test.each([
    ["the port's meter", { packetInRate: { switch: 2_000, port: 500, membership: 50 } }, 60],
    ["the port's budget", {}, 3],
  ])("of a report that %s dropped", async (_what, settings, floods) => {
    const network = await campus(HOSTS, { settings, multicast: { maxGroups: 5_000 } });
    const many = Array.from({ length: floods === 3 ? 800 : 1 }, (_, n) => [
      "toExclude",
      `239.9.${n >> 8}.${n & 255}`,
    ]);
    network.cast("sender", GROUP);
    for (let n = 0; n < floods; n++) {
      network.host("viewer").send(
        report(
          network.host("viewer"),
          many.map(([type, group]) => [n % 2 ? "toInclude" : type, group]),
        ),
      );
    }
    network.join("viewer", GROUP, {}, 100);
    expect(network.cast("sender", GROUP)).toEqual([]);
    network.run(4_700);
    expect(network.cast("sender", GROUP)).toEqual(["viewer"]);
  });
});

describe("a port that is set to be an edge", () => {
  test("forwards the first frame after carrier, in both directions", async () => {
    const network = await campus({ ...HOSTS, viewer: { switch: 2, edge: true } });
    const { port } = network.host("viewer");
    port.setStatus({ up: false });
    network.run(1_000);
    port.setStatus({ up: true });
    network.host("sender").send(marked);
    network.run(0);
    expect(whoSaw(network, "marked")).toEqual(["viewer", "desk"]);
    expect(network.unicast("viewer", "sender")).toEqual(["sender"]);
  });

  const marked = Buffer.concat([plainFrame(1, BROADCAST_MAC), Buffer.from("marked")]);

  test("never becomes a link", async () => {
    const network = await campus({ ...HOSTS, viewer: { switch: 2, edge: true } });
    network.addCable({ switch: "s2", port: 12 }, { switch: "s1", port: 20 });
    network.run(3_000);
    expect([roleOf(network, 2n, 12), roleOf(network, 1n, 20)]).toEqual(["edge", "blocked"]);
  });
});

describe("max-macs", () => {
  test("with restrict drops only the addresses past it, and serves one when there is room", async () => {
    const network = await campus(
      { ...HOSTS, viewer: { switch: 2, maxMacs: 2, onViolation: "restrict" } },
      { settings: { hostTimeout: 20_000 } },
    );
    const from = (mac) => network.deliver("viewer", plainFrame(mac, 1));
    expect([from(0x77), from(0x78), from(2), from(0x77)]).toEqual([
      ["sender"],
      [],
      ["sender"],
      ["sender"],
    ]);
    expect(noticesOf(network, "portRestricted")).toEqual([
      "port s2:12 ignores 00:00:00:00:00:78: it has 2 MAC addresses already",
    ]);
    network.run(45_000);
    network.announce();
    expect(from(0x78)).toEqual(["sender"]);
  });

  test("counts a router in many VLANs once", async () => {
    const network = await campus(HOSTS);
    for (let vid = 1; vid <= 20; vid++)
      expect(network.broadcast("viewer", { tags: [vid] })).toHaveLength(2);
  });
});
