/** What IGMP and MLD have in common. Older versions are read as the newest would say the same. */
import { BROADCAST_MAC, readMac } from "./addresses.js";
import { MIN_FRAME_BYTES } from "./frame.js";
import {
  familyOf,
  groupMac,
  IP_BYTES,
  ipBytes,
  isGroupAddress,
  readIp,
  type Family,
  type Ip,
  type IpPacket,
} from "./ip.js";

export type MembershipProtocol = "IGMPv1" | "IGMPv2" | "IGMPv3" | "MLDv1" | "MLDv2";

/** In the order of their codes, from 1 (RFC 3376, section 4.2.12). */
export const RECORD_TYPES = [
  "isInclude",
  "isExclude",
  "toInclude",
  "toExclude",
  "allow",
  "block",
] as const;

export interface GroupRecord {
  type: (typeof RECORD_TYPES)[number];
  group: Ip;
  sources: readonly Ip[];
}

export interface Report {
  type: "report";
  protocol: MembershipProtocol;
  records: GroupRecord[];
}

/** Times are in milliseconds. */
export interface Query {
  type: "query";
  from: Ip;
  /** Undefined in a general query. */
  group: Ip | undefined;
  responseTime: number;
  /** These two are 0 where the querier does not say. */
  robustness: number;
  interval: number;
}

export type MembershipMessage = Report | Query;

/** The join or leave of a version that has no source lists. */
export function plainReport(
  protocol: MembershipProtocol,
  change: "join" | "leave",
  group: Ip,
): Report | undefined {
  if (!isGroupAddress(group)) return undefined;
  const type = change === "join" ? "isExclude" : "toInclude";
  return { type: "report", protocol, records: [{ type, group, sources: [] }] };
}

/** An IGMPv3 or MLDv2 report. Records of unknown types, or of no group, are passed over. */
export function readReport(family: Family, message: Buffer): Report | undefined {
  const size = IP_BYTES[family];
  const records: GroupRecord[] = [];
  for (let left = message.readUInt16BE(6), at = 8; left > 0; left--) {
    const first = at + 4 + size;
    if (first > message.length) return undefined;
    const length = message.readUInt16BE(at + 2);
    const end = first + length * size + 4 * message[at + 1];
    if (end > message.length) return undefined;
    const group = readIp(family, message, at + 4);
    if (message[at] >= 1 && message[at] <= RECORD_TYPES.length && isGroupAddress(group)) {
      const sources = Array.from({ length }, (_, n) => readIp(family, message, first + n * size));
      records.push({ type: RECORD_TYPES[message[at] - 1], group, sources });
    }
    at = end;
  }
  return { type: "report", protocol: family === 4 ? "IGMPv3" : "MLDv2", records };
}

/** Where general queries go. */
export const ALL_HOSTS: Record<Family, Ip> = { 4: 0xe0000001, 6: (0xff02n << 112n) | 1n };

/**
 * A query whose group is 0 is general. `tail` is what follows the group in the newest versions.
 * Undefined for one that hosts might ignore, since that must not stop us from querying them.
 */
export function queryOf(
  frame: Uint8Array,
  { source: from, destination, hops }: IpPacket,
  group: Ip,
  responseTime: number,
  tail: Buffer,
): Query | undefined {
  const general = BigInt(group) === 0n;
  const family = familyOf(from);
  if (hops !== 1 || isGroupAddress(from) || !(general || isGroupAddress(group))) return undefined;
  // RFC 3376, sections 4.1.12 and 9.1.
  const reachesAll =
    destination === ALL_HOSTS[family] &&
    [groupMac(destination), BROADCAST_MAC].includes(readMac(frame, 0));
  if (general && !reachesAll) return undefined;
  // RFC 3376, sections 7.1 and 4.1.11; RFC 3810, sections 8.1 and 5.1.13.
  if (tail.length > 0 && tail.length < 4) return undefined;
  const sources = tail.length > 0 ? tail.readUInt16BE(2) : 0;
  if (sources > 0 && (general || tail.length < 4 + sources * IP_BYTES[family])) return undefined;
  const [flags = 0, intervalCode = 0] = tail;
  return {
    type: "query",
    from,
    group: general ? undefined : group,
    responseTime,
    robustness: flags & 7,
    interval: 1000 * decodeTime(intervalCode, 8),
  };
}

/** An IGMPv3 or MLDv2 report of one record, without its checksum. */
export function reportMessage(type: number, record: GroupRecord): Buffer {
  const start = Buffer.from([
    type,
    0,
    0,
    0,
    0,
    0,
    0,
    1,
    RECORD_TYPES.indexOf(record.type) + 1,
    0,
    0,
    0,
  ]);
  start.writeUInt16BE(record.sources.length, 10);
  return Buffer.concat([start, ...[record.group, ...record.sources].map((ip) => ipBytes(ip))]);
}

export function queryTail({ robustness, interval }: Query): Buffer {
  return Buffer.from([robustness, encodeTime(Math.ceil(interval / 1000), 8), 0, 0]);
}

/** Large times are floating-point, with a 3-bit exponent (RFC 3376, section 4.1.1). */
export function decodeTime(code: number, bits: 8 | 16): number {
  const mantissaBits = bits - 4;
  if (code < 1 << (bits - 1)) return code;
  const mantissa = (code & ((1 << mantissaBits) - 1)) | (1 << mantissaBits);
  return mantissa << (((code >> mantissaBits) & 7) + 3);
}

/** Rounds down. */
export function encodeTime(time: number, bits: 8 | 16): number {
  const mantissaBits = bits - 4;
  if (time < 1 << (bits - 1)) return Math.floor(time);
  const exponent = Math.floor(Math.log2(time)) - mantissaBits - 3;
  if (exponent > 7) return (1 << bits) - 1;
  const mantissa = (time >> (exponent + 3)) & ((1 << mantissaBits) - 1);
  return (1 << (bits - 1)) | (exponent << mantissaBits) | mantissa;
}

/** How a query is addressed on its link. */
export interface Envelope {
  mac: number;
  /** VLAN tags as they stand in the frame. */
  tags: Uint8Array;
}

export function enclose({ mac, tags }: Envelope, to: Ip, ethType: number, packet: Buffer): Buffer {
  const header = Buffer.alloc(14 + tags.length);
  header.writeUIntBE(groupMac(to), 0, 6);
  header.writeUIntBE(mac, 6, 6);
  header.set(tags, 12);
  header.writeUInt16BE(ethType, 12 + tags.length);
  return Buffer.concat([header, packet], Math.max(MIN_FRAME_BYTES, header.length + packet.length));
}
