/** MLD versions 1 and 2 (RFC 2710, RFC 3810). */
import { readIpv6 } from "./addresses.js";
import { internetChecksum, pseudoHeaderSum } from "./checksum.js";
import {
  hasSoundChecksum,
  IP_ETH_TYPE,
  ipBytes,
  isLinkLocal,
  readIpPacket,
  type Ip,
} from "./ip.js";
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

export const ICMPV6_PROTOCOL = 58;
/** The highest link-local address, which loses every election of a querier (RFC 3810, section 7.6.2). */
export const LAST_LINK_LOCAL = (0xfe80n << 112n) | 0xffff_ffff_ffff_ffffn;
export const MldType = { query: 130, v1Report: 131, done: 132, v2Report: 143 } as const;

const ALL_V2_ROUTERS = (0xff02n << 112n) | 0x16n;
const V1_BYTES = 24;
const HOP_BY_HOP_ROUTER_ALERT = [ICMPV6_PROTOCOL, 0, 5, 2, 0, 0, 1, 0];

/** Undefined for anything but a sound query, report or done. */
export function parseMld(frame: Uint8Array): MembershipMessage | undefined {
  const packet = readIpPacket(frame);
  if (packet?.protocol !== ICMPV6_PROTOCOL || typeof packet.source !== "bigint") return undefined;
  const message = packet.payload;

  if (message.length < (message[0] === MldType.v2Report ? 8 : V1_BYTES)) return undefined;
  if (!hasSoundChecksum(frame, packet)) return undefined;
  // RFC 3810, sections 6.2 and 7.4. A host reports from :: until it has an address (5.2.13).
  const unaddressed = packet.source === 0n && message[0] !== MldType.query;
  const isLocal = packet.hops === 1 && (isLinkLocal(packet.source) || unaddressed);
  if (!isLocal || !packet.routerAlert) return undefined;
  switch (message[0]) {
    case MldType.query: {
      const [code, tail] = [message.readUInt16BE(4), message.subarray(V1_BYTES)];
      const responseTime = tail.length > 0 ? decodeTime(code, 16) : code;
      return queryOf(frame, packet, readIpv6(message, 8), responseTime, tail);
    }
    case MldType.v1Report:
      return plainReport("MLDv1", "join", readIpv6(message, 8));
    case MldType.done:
      return plainReport("MLDv1", "leave", readIpv6(message, 8));
    case MldType.v2Report:
      return readReport(6, message);
    default:
      return undefined;
  }
}

/** A version 2 query, which hosts of both versions answer. */
export function buildMldQuery(envelope: Envelope, query: Query): Buffer {
  const start = Buffer.from([MldType.query, 0, 0, 0, 0, 0, 0, 0]);
  start.writeUInt16BE(encodeTime(query.responseTime, 16), 4);
  const message = Buffer.concat([start, ipBytes(query.group ?? 0n), queryTail(query)]);
  return mldFrame(envelope, query.from, query.group ?? ALL_HOSTS[6], message);
}

/** A version 2 report, or with `isOld` one of version 1, which names only the group. */
export function buildMldReport(
  envelope: Envelope,
  from: Ip,
  record: GroupRecord,
  isOld: boolean,
): Buffer {
  if (!isOld)
    return mldFrame(envelope, from, ALL_V2_ROUTERS, reportMessage(MldType.v2Report, record));
  const start = Buffer.of(MldType.v1Report, 0, 0, 0, 0, 0, 0, 0);
  return mldFrame(envelope, from, record.group, Buffer.concat([start, ipBytes(record.group)]));
}

function mldFrame(envelope: Envelope, from: Ip, to: Ip, message: Buffer): Buffer {
  const header = Buffer.concat([
    // Hop-by-hop options come next, and the hop limit is 1.
    Buffer.from([0x60, 0, 0, 0, 0, 0, 0, 1]),
    ipBytes(from),
    ipBytes(to),
    Buffer.from(HOP_BY_HOP_ROUTER_ALERT),
  ]);
  header.writeUInt16BE(HOP_BY_HOP_ROUTER_ALERT.length + message.length, 4);
  const pseudoHeader = pseudoHeaderSum(header, 0, ICMPV6_PROTOCOL, message.length);
  message.writeUInt16BE(internetChecksum(message, 0, message.length, pseudoHeader), 2);
  return enclose(envelope, to, IP_ETH_TYPE[6], Buffer.concat([header, message]));
}
