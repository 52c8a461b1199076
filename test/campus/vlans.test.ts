/** VLANs with real Linux hosts, on a ring of three switches. */
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { checkMulticast } from "../../lab/checks/multicast.js";
import { pingAll } from "../../lab/checks/pingall.js";
import { echo } from "../../lab/probes.js";
import { until } from "../../lab/wait.js";
import { ethernet, frame, ipv4, padded, udp, vlan } from "../support/frames.js";
import { pings } from "../support/network.js";
import { describeCampus, noticesOf, SOON, tagHost, wireOf } from "./support.js";

const TOPOLOGY = `
links: [[s1:11, s2:11], [s2:12, s3:12], [s3:13, s1:13]]
hosts:
  staff1: { switch: s1, vlan: 10 }
  staff2: { switch: s2, vlan: 10 }
  guest1: { switch: s1, vlan: 20 }
  guest2: { switch: s2, vlan: 20 }
  staff3: { switch: s3, vlan: 10 }
  headend: { switch: s1, vlan: 100 }
  trunk1: { switch: s1, native-vlan: 30, tagged-vlans: [10, 20, 3072-4094] }
  trunk2: { switch: s2, tagged-vlans: [10, 20, 3072-4094] }
  viewer: { switch: s2, tagged-vlans: 20 }
  plain: { switch: s2 }
`;
const BROADCAST = "ff:ff:ff:ff:ff:ff";
const STREAM = { rate: 100, size: 200 };

const marked = (src, dst, text, ...tags) =>
  frame(
    ethernet({ src, dst }),
    ...tags,
    ipv4({ src: "192.0.2.1", dst: "192.0.2.2" }),
    udp(),
    padded(Buffer.from(text)),
  );

describeCampus("VLANs", TOPOLOGY, { multicast: { vlan: 100 } }, (lab) => {
  const hosts = (...names) => names.map((name) => lab().host(name));
  const wires = (...names) => Promise.all(hosts(...names).map(wireOf));

  /** Sends a frame again and again, until it has reached each of the wires. */
  const deliver = (from, sent, text, ...to) =>
    until(
      `"${text}" to arrive`,
      () => from.send(sent) && to.every((it) => it.seen(text).length > 0),
      { intervalMs: 100, ...SOON },
    );

  beforeAll(async () => {
    await tagHost(lab(), "viewer", 20);
    await lab().ready();
  });

  test("hosts of one subnet reach those of their VLAN, and no others", async () => {
    const some = hosts("staff1", "staff2", "guest1", "guest2", "plain");
    expect(await pingAll(some, SOON)).toEqual({ sent: 4, dropped: 0, leaked: 0 });
    const [viewer, guest, staff] = hosts("viewer", "guest1", "staff1");
    expect(await pings(viewer.namespace, guest.ipv4)).toBe(true);
    expect(await pings(viewer.namespace, staff.ipv4, 1)).toBe(false);
  });

  test("an answer that looks routed is not taken for one that crossed between VLANs", async () => {
    const [from, to] = hosts("staff1", "staff2");
    expect(await echo(from, [to], SOON.timeoutMs, true)).toEqual([to]);
    await to.namespace.run("sysctl -w net.ipv4.ip_default_ttl=63");
    onTestFinished(
      async () => void (await to.namespace.run("sysctl -w net.ipv4.ip_default_ttl=64")),
    );
    expect(await echo(from, [to], SOON.timeoutMs)).toEqual([to]);
    expect(await echo(from, [to], 600, true)).toEqual([]);
  });

  test("a broadcast has its tag on a trunk, none on an access port, and stays in its VLAN", async () => {
    const [from, staff, trunk, guest] = await wires("staff1", "staff2", "trunk2", "guest2");
    const { mac } = lab().host("staff1");
    await deliver(from, marked(mac, BROADCAST, "to all"), "to all", staff, trunk);
    expect(staff.seen("to all")[0]).toEqual(marked(mac, BROADCAST, "to all"));
    expect(trunk.seen("to all")[0]).toEqual(marked(mac, BROADCAST, "to all", vlan(10)));
    expect(guest.seen("to all")).toEqual([]);
  });

  test("no tag, and no second tag, takes a frame into another VLAN", async () => {
    const [access, trunk, guest, far] = await wires("staff1", "trunk1", "guest2", "trunk2");
    const [staff, trunkHost, target] = hosts("staff1", "trunk1", "guest2");
    const hop = () => {
      for (const dst of [BROADCAST, target.mac]) {
        for (const tags of [[vlan(20)], [vlan(10), vlan(20)], [vlan(0), vlan(20)]]) {
          access.send(marked(staff.mac, dst, "hopping", ...tags));
        }
        for (const outer of [10, 30])
          trunk.send(marked(trunkHost.mac, dst, "hopping", vlan(outer), vlan(20)));
      }
    };
    // Frames that are allowed follow each round, so the round has had its time when they arrive.
    for (const text of ["round 1", "round 2"]) {
      hop();
      await deliver(access, marked(staff.mac, BROADCAST, `${text}a`), `${text}a`, far);
      await deliver(
        trunk,
        marked(trunkHost.mac, BROADCAST, text + "b", vlan(20)),
        text + "b",
        guest,
      );
    }
    expect(guest.seen("hopping")).toEqual([]);
    expect(new Set(far.seen("hopping").map((it) => it.readUInt32BE(12)))).toEqual(
      new Set([0x8100000a]),
    );
  });

  test("one MAC address is two hosts in two VLANs, and neither loses a datagram", async () => {
    const [staff1, staff3, guest1, guest2] = hosts("staff1", "staff3", "guest1", "guest2");
    const setMac = async (mac) => {
      await guest2.namespace.run(`ip link set eth0 address ${mac}`);
      await guest1.namespace.run("ip neighbour flush all");
    };
    await setMac(staff3.mac);
    onTestFinished(() => setMac(guest2.mac));
    const flows = [];
    for (const [a, b] of [
      [staff1, staff3],
      [guest1, guest2],
    ]) {
      await b.stream(a.ipv4, STREAM);
      flows.push([await b.listen(b.ipv4), await a.stream(b.ipv4, STREAM)]);
    }
    for (const [receiver, stream] of flows) await receiver.untilFlowing(stream, 20, SOON);
    for (const [receiver] of flows) receiver.takeCounts();
    for (const [receiver, stream] of flows) await receiver.untilFlowing(stream, 100, SOON);
    for (const [{ counts }] of flows) expect(counts).toMatchObject({ lost: 0, duplicated: 0 });
    const twins = (await lab().controller.view("hosts")).filter(({ mac }) => mac === staff3.mac);
    expect(twins.map((it) => `${it.switch} ${it.vlan}`).sort()).toEqual(["s2 20", "s3 10"]);
    expect(await noticesOf(lab(), "hostMoved")).toEqual([]);
  });

  test("a tag that looks like a bypass's own crosses a bypass unchanged", async () => {
    const [near, far] = await wires("trunk1", "trunk2");
    const [{ mac: src }, { mac: dst }] = hosts("trunk1", "trunk2");
    const tags = [3072, 3073, 3074, 4094].map((id) => [id, vlan(id, { pcp: 7 })]);
    const cross = async (when) => {
      for (const [id, tag] of tags) {
        await deliver(far, marked(dst, src, `back ${when} ${id}`, tag), `back ${when} ${id}`, near);
        const text = `forth ${when} ${id}`;
        await deliver(near, marked(src, dst, text, tag), text, far);
        expect(far.seen(text)[0]).toEqual(marked(src, dst, text, tag));
      }
    };
    await cross("before");
    await lab().ready();
    // With the controller frozen, only the bypass can carry them.
    await lab().controller.pause();
    onTestFinished(async () => {
      await lab().setLink("s1", "s2", "up");
      await lab().controller.resume();
      await lab().ready();
    });
    await lab().setLink("s1", "s2", "down");
    await cross("after");
  });

  test("the multicast VLAN reaches every VLAN, with one copy on each link", async () => {
    const members = [];
    for (const host of hosts("staff2", "guest2", "viewer", "plain"))
      members.push(await host.join("239.1.0.1"));
    const headend = lab().host("headend");
    const first = await headend.stream("239.1.0.1", STREAM);
    for (const member of members) await member.untilFlowing(first, 1, SOON);
    first.stop();
    await lab().ready();

    const sentToS2 = async () => {
      const [link] = JSON.parse(await lab().network.core.run("ip -j -s link show s1-eth11"));
      return link.stats64.tx.bytes;
    };
    const before = await sentToS2();
    const stream = await headend.stream("239.1.0.1", { rate: 100, size: 1400, count: 100 });
    await until("the last datagram", () => members.every((it) => it.hasReached(stream, 100)), SOON);
    expect(Math.round(((await sentToS2()) - before) / (100 * 1446))).toBe(1);
    for (const { counts } of members) expect(counts.duplicated).toBe(0);
    expect(await pings(headend.namespace, lab().host("staff2").ipv4, 1)).toBe(false);
  });

  test("any other VLAN's stream stays in it", async () => {
    const lines = [];
    const passed = await checkMulticast(hosts("staff1", "staff2", "guest2", "plain"), (line) =>
      lines.push(line),
    );
    expect(lines).toContain("guest2 joined in another VLAN: 0 received");
    expect(passed).toBe(true);
  });

  test("a tagged viewer has its stream again soon after its switch restarts", async () => {
    const member = await lab().host("viewer").join("239.1.0.2");
    const stream = await lab().host("guest1").stream("239.1.0.2", STREAM);
    // By then the host has sent its last unsolicited report.
    await member.untilFlowing(stream, 200, SOON);
    await lab().switchControl("s2").kill();
    const forgotten = async () =>
      (await lab().controller.view("groups")).every(({ members }) => members.length === 0);
    await until("the controller to forget the viewer", forgotten, SOON);
    await lab().switchControl("s2").start();
    await member.untilFlowing(stream, 1, SOON);
    expect(await lab().controller.view("groups")).toContainEqual(
      expect.objectContaining({ members: [expect.objectContaining({ name: "viewer", vlan: 20 })] }),
    );
  });
});
