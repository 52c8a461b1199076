/**
 * Headers as plain objects, with Ryu's field names in camel case. Lengths and checksums are not among
 * the fields: they are checked when a frame is parsed, and worked out when one is built.
 */
import type { GroupRecord } from "../membership.js";

export interface Ethernet {
  dst: number;
  src: number;
  /** The type beneath any VLAN tags, as in an OpenFlow match. */
  ethType: number;
}

export interface Vlan {
  /** 0x8100, or 0x88a8 for a service tag. */
  tpid: number;
  pcp: number;
  cfi: number;
  vid: number;
}

export interface Arp {
  /** 1 is a request, and 2 a reply. */
  opcode: number;
  srcMac: number;
  srcIp: number;
  dstMac: number;
  dstIp: number;
}

export interface Ipv4 {
  tos: number;
  identification: number;
  /** 2 is "don't fragment", and 1 "more fragments". */
  flags: number;
  /** A fragment's offset, in units of 8 bytes. */
  offset: number;
  ttl: number;
  proto: number;
  src: number;
  dst: number;
  options: Uint8Array;
}

export interface Ipv6 {
  trafficClass: number;
  flowLabel: number;
  /** The protocol that follows `extensions`. */
  proto: number;
  hopLimit: number;
  src: bigint;
  dst: bigint;
  /** Hop-by-hop (0) and destination (60) options, without their first two bytes. */
  extensions: { type: number; data: Uint8Array }[];
}

/** ICMP or ICMPv6. Outside an echo, `id` and `seq` are simply the four bytes after the checksum. */
export interface Icmp {
  type: number;
  code: number;
  id: number;
  seq: number;
}

export interface Udp {
  srcPort: number;
  dstPort: number;
}

export interface Tcp extends Udp {
  seq: number;
  ack: number;
  /** TcpFlag bits. */
  flags: number;
  windowSize: number;
  urgent: number;
  options: Uint8Array;
}

export interface Igmp {
  /** An IgmpType. */
  type: number;
  /** A query's response time, in tenths of a second if it is below 128. */
  maxResp: number;
  /** 0 in a general query, and in a version 3 report. */
  group: number;
  /** Only in a version 3 query. */
  query?: { suppress: number; qrv: number; qqic: number; sources: number[] };
  /** Only in a version 3 report. Records of unknown types, or of no group, are left out. */
  records?: { type: GroupRecord["type"]; group: number; sources: number[] }[];
}

export interface Headers {
  ethernet: Ethernet;
  arp: Arp;
  ipv4: Ipv4;
  ipv6: Ipv6;
  icmp: Icmp;
  icmpv6: Icmp;
  udp: Udp;
  tcp: Tcp;
  igmp: Igmp;
}

/** The headers that a frame has. */
export interface ParsedPacket extends Partial<Headers> {
  /** The outermost comes first. */
  vlans: Vlan[];
  /** What follows the last header that was read, without the frame's padding. */
  payload: Uint8Array;
  /** Why the frame is malformed or cut short. The headers before the fault are still there. */
  error?: string;
  /** The first header whose checksum is wrong. */
  badChecksum?: keyof Headers;
}

/** A header to build: every field has a default, and an address may also be a string. */
export type Given<Header> = Header extends Uint8Array | string | number | bigint | undefined
  ? Header
  : Header extends (infer Item)[]
    ? readonly Given<Item>[]
    : {
        [Key in keyof Header]?: Key extends "sources"
          ? readonly (number | string)[]
          : Key extends `${"src" | "dst"}${"" | "Mac" | "Ip"}` | "group"
            ? Header[Key] | string
            : Given<Header[Key]>;
      };

export interface PacketToBuild extends Given<Headers> {
  vlans?: readonly Given<Vlan>[];
  /** A string is written as UTF-8. */
  payload?: Uint8Array | string;
}
