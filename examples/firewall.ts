// A stateful firewall for h1, on its switch. Others reach it only by ping and on TCP port 80, or in
// answer to a TCP or UDP conversation that h1 began.
//
//   banyan lab ring:4 --app fabric --app firewall
import type { App, FlowRule } from "banyan-sdn/controller";
import { output, packetOut, parseIpv4, parseMac, PortNumber } from "banyan-sdn/openflow";
import type { Instructions, Match } from "banyan-sdn/openflow";
import { EthType, IpProto, parsePacket } from "banyan-sdn/packet";

const HOST = { dpid: 1n, ip: parseIpv4("10.0.0.1"), mac: parseMac("00:00:00:00:00:01") };
const OPEN_PORT = 80;
const IDLE_SECONDS = 60;
const COOKIE = 0xf1n;

const INBOUND = { ethType: EthType.ipv4, ipv4Dst: HOST.ip };
const OUTBOUND = { ethType: EthType.ipv4, ipv4Src: HOST.ip, ethSrc: HOST.mac };

const firewall: App = ({ on, rules, pipeline }) => {
  if (!pipeline) throw new Error("run this app beside --app fabric");
  const tableId = pipeline.tables.policy;
  const flow = (priority: number, match: Match, instructions: Instructions): FlowRule => {
    return { dpid: HOST.dpid, tableId, cookie: COOKIE, priority, match, instructions };
  };
  const allow = { goto: pipeline.tables.destination };
  const ask = { apply: [output(PortNumber.controller)] };

  rules.set("policy", [
    flow(1000, INBOUND, {}),
    flow(1000, { ethType: EthType.ipv6, ethDst: HOST.mac }, {}),
    flow(1001, { ...OUTBOUND, ipProto: IpProto.tcp }, ask),
    flow(1001, { ...OUTBOUND, ipProto: IpProto.udp }, ask),
    flow(1002, { ...INBOUND, ipProto: IpProto.icmp }, allow),
    flow(1002, { ...INBOUND, ipProto: IpProto.tcp, tcpDst: OPEN_PORT }, allow),
    flow(1002, { ...OUTBOUND, ipProto: IpProto.tcp, tcpSrc: OPEN_PORT }, allow),
  ]);

  // The first packet of each conversation comes here. Open both directions, then let it go on.
  on("packetIn", (sw, { cookie, inPort, data }) => {
    if (cookie !== COOKIE) return;
    const { ipv4, tcp, udp } = parsePacket(data);
    const ports = tcp ?? udp;
    if (!ipv4 || !ports) return;
    const [src, dst] = tcp ? ["tcpSrc", "tcpDst"] : ["udpSrc", "udpDst"];
    const { dst: peer, proto: ipProto } = ipv4;
    const out = { ...OUTBOUND, ipProto, ipv4Dst: peer, [src]: ports.srcPort, [dst]: ports.dstPort };
    const back = { ...INBOUND, ipProto, ipv4Src: peer, [src]: ports.dstPort, [dst]: ports.srcPort };
    rules.set(nameOf(out), [
      { ...flow(1002, out, allow), idleTimeout: IDLE_SECONDS },
      flow(1002, back, allow),
    ]);
    const again = packetOut(Buffer.from(data), [output(PortNumber.table)], inPort);
    rules.whenApplied(() => sw.send(again));
  });

  // Once h1 has fallen silent, the way back closes too.
  on("flowRemoved", (_, { cookie, match, reason }) => {
    if (cookie === COOKIE && reason === "idleTimeout") rules.delete(nameOf(match));
  });
};

function nameOf({ ipv4Dst, tcpSrc, tcpDst, udpSrc, udpDst }: Match): string {
  return [ipv4Dst, tcpSrc, tcpDst, udpSrc, udpDst].join();
}

export default firewall;
