/** Linux hosts, of which one sends from another's address. */
import { expect, onTestFinished, test } from "vitest";
import { until } from "../../lab/wait.js";
import { parseIpv4, parseMac } from "../../src/packet/addresses.js";
import { FORGERIES } from "../support/neighbours.js";
import { pings } from "../support/network.js";
import { describeCampus, noticesOf, SOON, wireOf } from "./support.js";

const TOPOLOGY = `
links: [[s1:11, s2:11]]
hosts:
  headend: { switch: s1, port: 1 }
  encoder: { switch: s1, port: 2 }
  viewer: { switch: s2, port: 1 }
  phone: { switch: s2, port: 2 }
  thief: { switch: s2, port: 3 }
  laptop: { switch: s1, port: 3 }
  spare: { switch: s2, port: 4 }
`;
const GROUP = "239.1.1.1";

describeCampus("borrowed addresses", TOPOLOGY, {}, (lab) => {
  const run = (name, command) => lab().host(name).namespace.run(command);
  const placeOf = async (mac) =>
    (await lab().controller.view("hosts")).flatMap((it) =>
      it.mac === mac ? `${it.switch}:${it.port}` : [],
    );

  /** Borrows from `victim` ten times a second, and checks that the viewer's stream is whole. */
  async function expectWholeStream(sender, victim, kind) {
    const { mac, ipv4 } = lab().host(victim);
    const member = await lab().host("viewer").join(GROUP);
    const stream = await lab().host(sender).stream(GROUP, { rate: 200, size: 200 });
    await member.untilFlowing(stream, 300, SOON);
    const [before, home] = [{ ...member.counts }, await placeOf(mac)];
    const warnings = (await noticesOf(lab(), "addressBorrowed")).length;

    const wire = await wireOf(lab().host("thief"));
    const forged = FORGERIES[kind]({ mac: parseMac(mac), ip: parseIpv4(ipv4), tags: [] }, GROUP);
    const timer = setInterval(() => wire.send(forged), 100);
    onTestFinished(() => clearInterval(timer));
    const warned = async () => (await noticesOf(lab(), "addressBorrowed")).length > warnings;
    await until("a warning", warned, SOON);
    await member.untilFlowing(stream, 500, SOON);
    expect(member.counts).toMatchObject({ lost: before.lost, duplicated: before.duplicated });
    expect(await placeOf(mac)).toEqual(home);
  }

  test.each([
    ["headend", "data"],
    ["headend", "source"],
    ["viewer", "leave"],
  ])("the %s keeps its address against forged %s", (victim, kind) =>
    expectWholeStream("headend", victim, kind),
  );

  test("so does a sender that answers nothing", async () => {
    await run("encoder", "ip link set eth0 arp off; sysctl -qw net.ipv6.conf.eth0.disable_ipv6=1");
    await expectWholeStream("encoder", "encoder", "arp");
  });

  test("so does a silent host that has only IPv6", async () => {
    await run("phone", "ip -4 address flush eth0");
    await lab().host("phone").join("ff15::1");
    await until("the phone", async () => (await placeOf(lab().host("phone").mac)).length, SOON);
    await expectWholeStream("headend", "phone", "data");
  });

  test("an address that its port no longer uses moves, though that port stays up", async () => {
    const { mac, ipv4 } = lab().host("laptop");
    expect(await pings(lab().host("laptop").namespace, lab().host("headend").ipv4)).toBe(true);
    await run("laptop", "ip address flush eth0; ip link set eth0 address 02:00:00:00:99:99");
    await run("spare", `ip link set eth0 address ${mac}; ip address add ${ipv4}/8 dev eth0`);
    expect(await pings(lab().host("spare").namespace, lab().host("headend").ipv4)).toBe(true);
    expect(await placeOf(mac)).toEqual(["s2:4"]);
  });
});
