/** An address stays with a port that is still using it, and follows a host that has really moved. */
import { describe, expect, test } from "vitest";
import { BROADCAST_MAC } from "../../src/packet/addresses.js";
import { datagram } from "../multicast/messages.js";
import {
  answerArp,
  arpFrom,
  FORGED,
  FORGERIES,
  keepSending,
  vrrpAdvertisement,
} from "../support/neighbours.js";
import { plainFrame } from "../support/simulator.js";
import { campus, noticesOf, whoSaw } from "./campus.js";

const GROUP = "239.1.1.1";
const HOSTS = { sender: { switch: 1 }, viewer: { switch: 2 }, thief: { switch: 3 } };
const WHOLE = { lost: 0, duplicated: 0 };
/** The loop probe's 25 ms, and a few round trips to the switches. */
const MOVE_MS = 40;

async function watching({ answers = false, group = GROUP, hosts = HOSTS, ...options } = {}) {
  const network = await campus(hosts, options);
  if (answers) network.hosts.forEach(answerArp);
  network.join("viewer", group);
  network.cast("sender", group);
  const borrow = (kind, victim, gap = 500) => {
    const forge = () => FORGERIES[kind](network.host(victim), group);
    return keepSending(network, network.host("thief").port, forge, gap);
  };
  return { network, borrow };
}

const placeOf = (network, mac) => network.fabric.network.hosts.get(mac).port.portNo;

describe.each([true, false])("where hosts answer ARP: %s,", (answers) => {
  test.each(Object.keys(FORGERIES))("a sender keeps its stream against %s", async (kind) => {
    const { network, borrow } = await watching({ answers });
    const during = () => {
      network.run(100);
      borrow(kind, "sender");
      network.run(3_000);
    };
    expect(await network.watch("sender", GROUP, ["viewer"], during, 10)).toEqual(WHOLE);
    expect(whoSaw(network, `datagram ${FORGED}`)).toEqual([]);
    expect(noticesOf(network, "hostMoved")).toEqual([]);
    expect(noticesOf(network, "addressBorrowed")).toEqual([expect.stringMatching(/s3:13.*s1:11/)]);
  });

  test.each([
    ["data", GROUP],
    ["leave", GROUP],
    ["oldLeave", "ff15::1"],
  ])("a viewer keeps its stream against %s for %s", async (kind, group) => {
    const { network, borrow } = await watching({ answers, group });
    borrow(kind, "viewer");
    const during = () => network.run(8_000);
    expect(await network.watch("sender", group, ["viewer"], during, 50)).toEqual(WHOLE);
  });

  test.each([true, false])(
    "a borrower gains nothing by a restart (snapshot: %s)",
    async (saved) => {
      const { network, borrow } = await watching({ answers });
      await network.runtime.state.flush();
      const during = () => {
        network.killController();
        if (!saved) network.snapshot = undefined;
        for (const kind of ["stream", "source"]) borrow(kind, "sender", 20);
        network.startController({ connect: false });
        for (const name of ["s3", "s2", "s1"]) {
          network.switch(name).connect();
          network.run(600);
        }
        network.run(3_000);
      };
      expect(await network.watch("sender", GROUP, ["viewer"], during, 10)).toEqual(WHOLE);
      expect([whoSaw(network, `datagram ${FORGED}`), placeOf(network, 1)]).toEqual([[], 11]);
    },
  );

  test("a busy sender that moves is followed at once, though its old port stays up", async () => {
    const { network } = await watching({ answers });
    const sender = network.host("sender");
    const ports = [network.switch("s3").port(20), sender.port];
    network.run(500);
    for (const port of [...ports, ports[0]]) {
      await network.watch("sender", GROUP, [], () => network.run(300));
      sender.port.onSend = () => {};
      sender.plugInto(port);
      if (answers) answerArp(sender);
      expect(network.cast("sender", GROUP, {}, MOVE_MS + 20)).toEqual(["viewer"]);
      expect(network.unicast("viewer", "sender")).toEqual(["sender"]);
    }
    expect(network.trees()).toHaveLength(1);
  });
});

test.each(["proactive", "reactive"])("a silent host keeps its %s unicast", async (routing) => {
  const { network, borrow } = await watching({ answers: true, settings: { routing } });
  borrow("arp", "viewer", 50);
  const toViewer = (serial) => plainFrame(1, 2, { serial });
  const counts = await network.stream("sender", ["viewer"], toViewer, () => network.run(3_000), 10);
  expect([counts, network.host("thief").received.filter((it) => it[5] === 2)]).toEqual([WHOLE, []]);
});

test("a fast stream whose sender moves is dark for no longer than the move takes", async () => {
  const { network } = await watching({ answers: true });
  const port = network.switch("s3").port(20);
  const during = () => {
    network.run(500);
    network.host("sender").plugInto(port);
    network.run(500);
  };
  const { lost, duplicated } = await network.watch("sender", GROUP, ["viewer"], during, 1);
  expect(duplicated).toBe(0);
  expect(lost).toBeLessThan(MOVE_MS);
});

test("a slow sender that answers nothing loses no datagram, and soon has its address for good", async () => {
  const { network, borrow } = await watching();
  borrow("data", "sender", 170);
  const during = () => network.run(20_000);
  expect(await network.watch("sender", GROUP, ["viewer"], during, 700)).toEqual(WHOLE);
  expect(noticesOf(network, "hostMoved")).toHaveLength(4);
});

test("a sender keeps its stream while its switch has no connection", async () => {
  const { network, borrow } = await watching({ answers: true });
  const during = () => {
    network.switch("s1").disconnect();
    for (const kind of ["stream", "source"]) borrow(kind, "sender");
    network.run(6_000);
    network.switch("s1").connect();
    network.run(2_000);
  };
  expect(await network.watch("sender", GROUP, ["viewer"], during, 10)).toEqual(WHOLE);
  expect([whoSaw(network, `datagram ${FORGED}`), placeOf(network, 1)]).toEqual([[], 11]);
});

test("a host that is being borrowed from moves as quickly as any", async () => {
  const { network, borrow } = await watching({ answers: true });
  const [viewer, port] = [network.host("viewer"), network.switch("s1").port(20)];
  borrow("data", "viewer", 100);
  network.run(5_000);
  viewer.plugInto(port);
  answerArp(viewer);
  network.deliver("viewer", arpFrom(viewer), MOVE_MS);
  expect(placeOf(network, 2)).toBe(20);
  network.run(5_000);
  expect(noticesOf(network, "hostMoved")).toHaveLength(1);
});

test("a virtual router's address follows its advertisements, and nothing else", async () => {
  const mac = 0x00005e000101;
  const network = await campus({ master: { switch: 1, mac }, viewer: { switch: 2 } });
  answerArp(network.host("master"));
  const backup = network.addHost({ name: "backup", mac, ip: 0x0a000009, switch: "s3", port: 20 });
  network.run(500);
  expect(network.deliver("backup", plainFrame(mac, BROADCAST_MAC))).toEqual([]);
  // The old master still answers, until it hears this.
  expect(network.deliver("backup", vrrpAdvertisement(backup), MOVE_MS)).toEqual([
    "master",
    "viewer",
  ]);
  expect(network.deliver("viewer", plainFrame(2, mac))).toEqual(["backup"]);
});

test.each([GROUP, "ff15::1"])(
  "a second sender of one source address serves %s only while the first is silent",
  async (group) => {
    const { network } = await watching({ group });
    const [sender, thief] = ["sender", "thief"].map(network.host);
    const second = { ip: sender.ip, mac: thief.mac };
    const sendersHeard = (...senders) => {
      const timers = senders.map(([host, as]) =>
        keepSending(network, host.port, () => datagram(as, group, as.mac), 10),
      );
      network.run(2_200);
      network.forget();
      network.run(300);
      for (const timer of timers) timer.cancel();
      return [1, 3].filter((mac) => whoSaw(network, `datagram ${mac}`).includes("viewer"));
    };
    expect(sendersHeard([sender, sender], [thief, second])).toEqual([1]);
    expect(sendersHeard([thief, second])).toEqual([3]);
    expect(sendersHeard([sender, sender], [thief, second])).toEqual([1]);
  },
);

test("a host is forgotten when its port's VLANs change, so its frames leave as they now must", async () => {
  const network = await campus({
    server: { switch: 1, nativeVlan: 10 },
    desk: { switch: 2, nativeVlan: 10 },
  });
  const { graph, ports, hosts } = network.fabric.network;
  ports.setVlans(graph.port({ dpid: 2n, portNo: 12 }), { taggedVlans: [10] });
  network.host("desk").vid = 10;
  network.run(100);
  expect(network.unicast("server", "desk")).toEqual(["desk"]);

  network.broadcast("desk");
  ports.setVlans(graph.port({ dpid: 2n, portNo: 12 }), { nativeVlan: 20 });
  network.run(100);
  network.deliver("server", Buffer.concat([plainFrame(1, 2), Buffer.from("private")]));
  expect([whoSaw(network, "private"), hosts.get(2, 10)]).toEqual([[], undefined]);
});
