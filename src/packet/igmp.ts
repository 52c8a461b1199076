/** IGMP versions 1 to 3 (RFC 1112, RFC 2236, RFC 3376). */
import { readIpv4 } from "./addresses.js";
import { internetChecksum, writeIpv4Checksum } from "./checksum.js";
import { hasSoundChecksum, IP_ETH_TYPE, ipBytes, readIpPacket, type Ip } from "./ip.js";
import {
  ALL_HOSTS,
  decodeTime,
  enclose,
  encodeTime,
  plainReport,
  queryOf,
  queryTail,
  readReport,
  reportMessage,
  type Envelope,
  type GroupRecord,
  type MembershipMessage,
  type Query,
} from "./membership.js";

export const IGMP_PROTOCOL = 2;
/** The time that version 1 hosts take to answer, whatever a query asks. */
export const IGMP_V1_RESPONSE_MS = 10_000;

export const IgmpType = {
  query: 0x11,
  v1Report: 0x12,
  v2Report: 0x16,
  leave: 0x17,
  v3Report: 0x22,
} as const;

export const ALL_V3_ROUTERS = 0xe0000016;

const SHORT_BYTES = 8;
const ROUTER_ALERT = [0x94, 4, 0, 0];

/** Whether a frame is sound IGMP of a type other than queries, reports and leaves, such as DVMRP. */
export function isOtherIgmp(frame: Uint8Array): boolean {
  const packet = readIpPacket(frame);
  if (packet?.protocol !== IGMP_PROTOCOL || typeof packet.source !== "number") return false;
  const isKnown = Object.values<number>(IgmpType).includes(packet.payload[0]);
  return packet.payload.length >= 4 && !isKnown && hasSoundChecksum(frame, packet);
}

/** Undefined for anything but a sound query, report or leave. */
export function parseIgmp(frame: Uint8Array): MembershipMessage | undefined {
  const packet = readIpPacket(frame);
  if (packet?.protocol !== IGMP_PROTOCOL || typeof packet.source !== "number") return undefined;
  const message = packet.payload;
  if (message.length < SHORT_BYTES || !hasSoundChecksum(frame, packet)) return undefined;
  const group = readIpv4(message, 4);
  switch (message[0]) {
    case IgmpType.query: {
      const tail = message.subarray(SHORT_BYTES);
      const tenths = tail.length > 0 ? decodeTime(message[1], 8) : message[1];
      return queryOf(frame, packet, group, 100 * tenths || IGMP_V1_RESPONSE_MS, tail);
    }
    case IgmpType.v1Report:
      return plainReport("IGMPv1", "join", group);
    case IgmpType.v2Report:
      return plainReport("IGMPv2", "join", group);
    case IgmpType.leave:
      return plainReport("IGMPv2", "leave", group);
    case IgmpType.v3Report:
      return readReport(4, message);
    default:
      return undefined;
  }
}

/** A version 3 query, which hosts of every version answer. */
export function buildIgmpQuery(envelope: Envelope, query: Query): Buffer {
  const start = Buffer.from([IgmpType.query, encodeTime(query.responseTime / 100, 8), 0, 0]);
  const message = Buffer.concat([start, ipBytes(query.group ?? 0), queryTail(query)]);
  return igmpFrame(envelope, query.from, query.group ?? ALL_HOSTS[4], message);
}

/** A version 3 report, or with `isOld` one of version 2, which names only the group. */
export function buildIgmpReport(
  envelope: Envelope,
  from: Ip,
  record: GroupRecord,
  isOld: boolean,
): Buffer {
  if (!isOld)
    return igmpFrame(envelope, from, ALL_V3_ROUTERS, reportMessage(IgmpType.v3Report, record));
  const message = Buffer.concat([Buffer.of(IgmpType.v2Report, 0, 0, 0), ipBytes(record.group)]);
  return igmpFrame(envelope, from, record.group, message);
}

function igmpFrame(envelope: Envelope, from: Ip, to: Ip, message: Buffer): Buffer {
  message.writeUInt16BE(internetChecksum(message, 0, message.length), 2);
  const packet = Buffer.concat([
    // Internetwork control precedence, and a TTL of 1.
    Buffer.from([0x46, 0xc0, 0, 0, 0, 0, 0, 0, 1, IGMP_PROTOCOL, 0, 0]),
    ipBytes(from),
    ipBytes(to),
    Buffer.from(ROUTER_ALERT),
    message,
  ]);
  packet.writeUInt16BE(packet.length, 2);
  writeIpv4Checksum(packet, 0);
  return enclose(envelope, to, IP_ETH_TYPE[4], packet);
}
