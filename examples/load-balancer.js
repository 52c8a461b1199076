// Shares the clients of 10.0.0.100:80 between the web servers on port 8080 of h1 and h2.
//
//   banyan lab ring:4 --app fabric --app load-balancer
import { output, packetOut, parseIpv4, parseMac, PortNumber, setField } from "banyan-sdn/openflow";
import { buildPacket, EthType, IpProto, parsePacket } from "banyan-sdn/packet";

const SERVICE = { ip: parseIpv4("10.0.0.100"), port: 80 };
const SERVERS = [
  { ip: parseIpv4("10.0.0.1"), mac: parseMac("00:00:00:00:00:01"), port: 8080 },
  { ip: parseIpv4("10.0.0.2"), mac: parseMac("00:00:00:00:00:02"), port: 8080 },
];
const TCP = { ethType: EthType.ipv4, ipProto: IpProto.tcp };
const COOKIE = 0x1bn;

/** @type {import("banyan-sdn/controller").App} */
export default function loadBalancer({ on, rules, pipeline, persist, stateChanged }) {
  if (!pipeline) throw new Error("run this app beside --app fabric");
  const { policy, destination } = pipeline.tables;
  const flow = (dpid, match, instructions) => {
    return { dpid, tableId: policy, priority: 1000, cookie: COOKIE, match, instructions };
  };

  // Each client's address, with its switch and its server. They outlive a restart.
  const clients = new Map(persist("clients", () => [...clients]));
  for (const ip of clients.keys()) translate(ip);

  // A client begins by asking who has the service's address.
  const question = { ethType: EthType.arp, arpOp: 1, arpTpa: SERVICE.ip };
  rules.set("arp", [flow("all", question, { apply: [output(PortNumber.controller)] })]);

  on("packetIn", (sw, { cookie, inPort, data }) => {
    if (cookie !== COOKIE) return;
    const { arp, vlans } = parsePacket(data);
    if (!arp) return;
    const turn = clients.get(arp.srcIp)?.turn ?? clients.size % SERVERS.length;
    clients.set(arp.srcIp, { dpid: sw.dpid, turn });
    stateChanged();
    translate(arp.srcIp);

    // The answer gives the server's own MAC address, so the fabric knows where to send the frames.
    const { mac } = SERVERS[turn];
    const answer = buildPacket({
      ethernet: { src: mac, dst: arp.srcMac },
      vlans,
      arp: { opcode: 2, srcMac: mac, srcIp: SERVICE.ip, dstMac: arp.srcMac, dstIp: arp.srcIp },
    });
    rules.whenApplied(() => sw.send(packetOut(answer, [output(inPort)])));
  });

  // The client's switch rewrites the address and the port in both directions.
  function translate(client) {
    const { dpid, turn } = clients.get(client);
    const server = SERVERS[turn];
    const request = { ...TCP, ipv4Src: client, ipv4Dst: SERVICE.ip, tcpDst: SERVICE.port };
    const reply = { ...TCP, ipv4Src: server.ip, ipv4Dst: client, tcpSrc: server.port };
    const toServer = [setField("ipv4Dst", server.ip), setField("tcpDst", server.port)];
    const asService = [setField("ipv4Src", SERVICE.ip), setField("tcpSrc", SERVICE.port)];
    rules.set(`client ${client}`, [
      flow(dpid, request, { apply: toServer, goto: destination }),
      flow(dpid, reply, { apply: asService, goto: destination }),
    ]);
  }
}
