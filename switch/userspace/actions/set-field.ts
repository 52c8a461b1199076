/** The set-field action. It does nothing to a frame that lacks the field. */
import { type FieldName, fields, type FieldValue } from "../../../src/openflow/fields.js";
import { adjustSum } from "../../../src/packet/checksum.js";
import type { Frame } from "../../../src/packet/frame.js";
import {
  adjustForPseudoHeader,
  adjustForTransport,
  adjustIpv4Checksum,
  toggleSctpChecksum,
} from "../packet/checksums.js";
import type { Headers } from "../packet/headers.js";
import { prepareToHide } from "../packet/hidden-segments.js";
import { Has } from "../packet/key.js";
import type { Packet } from "../packet/packet.js";
import {
  ETHERNET_BYTES,
  EtherType,
  IpProtocol,
  isMpls,
  NEIGHBOUR_ADVERTISEMENT,
  NEIGHBOUR_SOLICITATION,
} from "../packet/protocols.js";
import { hasVlan } from "./tags.js";

// prettier-ignore
type Header = "ethernet" | "vlan" | "mpls" | "pbb" | "arp" | "ipv4" | "ipv6"
  | "tcp" | "udp" | "sctp" | "icmp" | "icmpv6" | "nd" | "ndSource" | "ndTarget";

/** The header that holds each field, and the field's first bit in it. */
const places: Partial<Record<FieldName, Partial<Record<Header, number>>>> = {
  ethDst: { ethernet: 0 },
  ethSrc: { ethernet: 48 },
  vlanPcp: { vlan: 0 },
  vlanVid: { vlan: 4 },
  mplsLabel: { mpls: 0 },
  mplsTc: { mpls: 20 },
  mplsBos: { mpls: 23 },
  pbbIsid: { pbb: 8 },
  arpOp: { arp: 48 },
  arpSha: { arp: 64 },
  arpSpa: { arp: 112 },
  arpTha: { arp: 144 },
  arpTpa: { arp: 192 },
  ipDscp: { ipv4: 8, ipv6: 4 },
  ipEcn: { ipv4: 14, ipv6: 10 },
  ipv4Src: { ipv4: 96 },
  ipv4Dst: { ipv4: 128 },
  ipv6Flabel: { ipv6: 12 },
  ipv6Src: { ipv6: 64 },
  ipv6Dst: { ipv6: 192 },
  tcpSrc: { tcp: 0 },
  tcpDst: { tcp: 16 },
  udpSrc: { udp: 0 },
  udpDst: { udp: 16 },
  sctpSrc: { sctp: 0 },
  sctpDst: { sctp: 16 },
  icmpv4Type: { icmp: 0 },
  icmpv4Code: { icmp: 8 },
  icmpv6Type: { icmpv6: 0 },
  icmpv6Code: { icmpv6: 8 },
  ipv6NdTarget: { nd: 64 },
  ipv6NdSll: { ndSource: 0 },
  ipv6NdTll: { ndTarget: 0 },
};

const IPV4_SOURCE_AT = 12;
const IPV6_SOURCE_AT = 8;
const IPV6_DESTINATION_AT = 24;
const VLAN_ID_BITS = 12;

/** New bits for a run of 16-bit words in a header. */
export interface Patch {
  readonly header: Header;
  readonly offset: number;
  /** For each word, the bits to keep in the upper half and the bits to set in the lower. */
  readonly words: readonly number[];
}

/** One patch for each header that could hold the field. */
export function compilePatches(field: FieldName, value: FieldValue): Patch[] {
  const bits = field === "vlanVid" ? VLAN_ID_BITS : fields[field].bits;
  return Object.entries(places[field] ?? {}).map(([header, firstBit]) => {
    const count = Math.ceil(((firstBit % 16) + bits) / 16);
    const spare = BigInt(count * 16 - (firstBit % 16) - bits);
    const mask = ((1n << BigInt(bits)) - 1n) << spare;
    const set = (BigInt(value) << spare) & mask;
    const words = Array.from({ length: count }, (_, index) => {
      const shift = BigInt(16 * (count - 1 - index));
      return (Number((~mask >> shift) & 0xffffn) << 16) | Number((set >> shift) & 0xffffn);
    });
    return { header: header as Header, offset: 2 * Math.floor(firstBit / 16), words };
  });
}

export function applyPatch(packet: Packet, { header, offset, words }: Patch): void {
  const frame = packet.edit();
  if (header === "ethernet") {
    writeWords(frame, frame.start + offset, words);
    return;
  }
  const headers = packet.headers();
  const at = locate(frame, headers, header);
  if (at === 0) return;
  if (header === "sctp") toggleSctpChecksum(frame, headers);
  const change = writeWords(frame, at + offset, words);

  if (header === "ipv4") {
    adjustIpv4Checksum(frame, at, change);
    if (offset >= IPV4_SOURCE_AT) adjustForPseudoHeader(frame, headers, change);
  } else if (header === "ipv6") {
    const isFinal = offset === IPV6_DESTINATION_AT && !headers.isSourceRouted;
    if (offset === IPV6_SOURCE_AT || isFinal) adjustForPseudoHeader(frame, headers, change);
  } else if (header === "sctp") {
    toggleSctpChecksum(frame, headers);
  } else if (headers.transportAt !== 0 && at >= headers.transportAt) {
    adjustForTransport(frame, headers, change);
    if (header === "icmpv6") packet.reshaped();
  }
}

export function setEtherType(packet: Packet, etherType: number): void {
  prepareToHide(packet);
  packet.frame.view.setUint16(packet.headers().typeAt, etherType);
  packet.reshaped();
}

/** The payload stays what it was, so its checksum is mended where the old protocol keeps it. */
export function setIpProtocol(packet: Packet, protocol: number): void {
  prepareToHide(packet);
  const { frame } = packet;
  const headers = packet.headers();
  const isIpv4 = headers.etherType === EtherType.ipv4;
  if (headers.networkAt === 0 || !(isIpv4 || headers.etherType === EtherType.ipv6)) return;
  const change = adjustSum(0, headers.ipProtocol, protocol);
  frame.bytes[headers.ipProtocolAt] = protocol;
  if (isIpv4) adjustIpv4Checksum(frame, headers.networkAt, change);
  adjustForPseudoHeader(frame, headers, change);
  packet.reshaped();
}

/** Returns the change to their one's complement sum. */
function writeWords({ view }: Frame, at: number, words: readonly number[]): number {
  let change = 0;
  for (let index = 0; index < words.length; index++, at += 2) {
    const before = view.getUint16(at);
    const after = (before & (words[index] >>> 16)) | (words[index] & 0xffff);
    view.setUint16(at, after);
    change += (before ^ 0xffff) + after;
  }
  return change;
}

/** Where a header begins; 0 if the frame has none. */
function locate(frame: Frame, headers: Headers, header: Exclude<Header, "ethernet">): number {
  switch (header) {
    case "vlan":
      return hasVlan(frame) ? frame.start + ETHERNET_BYTES : 0;
    case "ipv4":
      return network(headers, EtherType.ipv4);
    case "ipv6":
      return network(headers, EtherType.ipv6);
    case "arp":
      return network(headers, EtherType.arp);
    case "pbb":
      return network(headers, EtherType.pbb);
    case "mpls":
      return isMpls(headers.etherType) ? headers.networkAt : 0;
    case "tcp":
      return transport(headers, IpProtocol.tcp);
    case "udp":
      return transport(headers, IpProtocol.udp);
    case "sctp":
      return transport(headers, IpProtocol.sctp);
    case "icmp":
      return transport(headers, IpProtocol.icmp);
    case "icmpv6":
      return transport(headers, IpProtocol.icmpv6);
    case "nd":
      return headers.has(Has.ndTarget) ? headers.transportAt : 0;
    case "ndSource":
    case "ndTarget": {
      const type = header === "ndSource" ? NEIGHBOUR_SOLICITATION : NEIGHBOUR_ADVERTISEMENT;
      const isThatType = headers.has(Has.ndTarget) && frame.bytes[headers.transportAt] === type;
      return isThatType ? headers.ndAddressAt : 0;
    }
  }
}

function network(headers: Headers, etherType: number): number {
  return headers.etherType === etherType ? headers.networkAt : 0;
}

function transport(headers: Headers, protocol: number): number {
  return headers.ipProtocol === protocol && headers.has(Has.transport) ? headers.transportAt : 0;
}
