/** The rtnetlink messages that ask for and describe an interface. */
import { constants } from "node:os";
import { readMac } from "../../../src/packet/addresses.js";
import { MAX_NAME_BYTES } from "../limits.js";
import * as netlink from "./netlink.js";

export interface Link {
  index: number;
  name: string;
  alternativeNames: string[];
  /** The type of a virtual interface, such as "veth" or "vxlan"; empty for a network card. */
  kind: string;
  isEthernet: boolean;
  up: boolean;
  /** It has carrier, but the kernel has yet to start its queues. */
  isStarting: boolean;
  mac: number;
  mtu: number;
  qdisc: string;
  /** For `tc` filters: "ingress" or "clsact". */
  hasIngressQdisc: boolean;
  /** Only as new as the last message. */
  sent: { packets: number; bytes: number };
}

/** What a message says of the interface with this index. */
export interface LinkEvent {
  index: number;
  /** Absent when the interface is gone. Some messages, such as Wi-Fi's, hold few attributes. */
  link?: Partial<Link>;
  /** It says only that a qdisc for output was added or removed. */
  isQdisc?: boolean;
}

const Type = {
  newLink: 16,
  deleteLink: 17,
  getLink: 18,
  newQdisc: 36,
  deleteQdisc: 37,
  getQdisc: 38,
} as const;
const Attribute = {
  address: 1,
  name: 3,
  mtu: 4,
  qdisc: 6,
  linkInfo: 18,
  statistics: 23,
  properties: 52,
  alternativeName: 53,
} as const;
const INFO_KIND = 1;
const ARPHRD_ETHER = 1;
const UP_WITH_CARRIER = 0x10001;
const RUNNING = 0x40;

/** Offsets in struct ifinfomsg. */
const HARDWARE_TYPE = 2;
const INDEX = 4;
const FLAGS = 8;
const INFO_BYTES = 16;
/** In struct tcmsg, whose index lies where ifinfomsg's does. */
const PARENT = 12;
const INGRESS_PARENT = 0xfffffff1 | 0;
const ECHO = 8;
/** Offsets in struct rtnl_link_stats64. */
const TX_PACKETS = 8;
const TX_BYTES = 24;

/** Asks by index, or by name when the index is 0. */
export function encodeLinkRequest(index: number, name: string): Uint8Array {
  const info = Buffer.from(Int32Array.of(0, index, 0, 0).buffer);
  if (index !== 0) return netlink.encodeRequest(Type.getLink, 0, info);
  const isLong = Buffer.byteLength(name) > MAX_NAME_BYTES;
  const named = netlink.encodeAttribute(isLong ? Attribute.alternativeName : Attribute.name, name);
  return netlink.encodeRequest(Type.getLink, 0, info, named);
}

/** The reply is like the event of that qdisc's coming. Without such a qdisc there is none. */
export function encodeIngressQdiscRequest(index: number): Uint8Array {
  const qdisc = Buffer.from(Int32Array.of(0, index, 0, INGRESS_PARENT, 0).buffer);
  return netlink.encodeRequest(Type.getQdisc, ECHO, qdisc);
}

/** Events and replies come one to a datagram. */
export function decodeLinkEvent(message: Buffer): LinkEvent | undefined {
  const body = message.subarray(netlink.MESSAGE_HEADER_BYTES);
  if (body.length < INFO_BYTES) return undefined;
  if (netlink.errorIn(message) === -constants.errno.ENODEV) {
    // The request follows the error number.
    return { index: netlink.readI32(body, 4 + netlink.MESSAGE_HEADER_BYTES + INDEX) };
  }
  // A bridge reports ports that join and leave it with the same types, but its own family.
  if (body[0] !== 0) return undefined;
  const index = netlink.readI32(body, INDEX);
  const type = netlink.messageType(message);
  const isQdisc = type === Type.newQdisc || type === Type.deleteQdisc;
  if (isQdisc && netlink.readI32(body, PARENT) === INGRESS_PARENT) {
    return { index, link: { hasIngressQdisc: type === Type.newQdisc } };
  }
  if (isQdisc) return { index, isQdisc };
  if (type === Type.deleteLink) return { index };
  return type === Type.newLink ? { index, link: decodeLink(body) } : undefined;
}

/** An interface of which no attribute is known yet. */
export function blankLink(index: number): Link {
  const state = { isEthernet: false, up: false, isStarting: false, mac: 0, mtu: 0 };
  const sent = { packets: 0, bytes: 0 };
  const qdiscs = { qdisc: "", hasIngressQdisc: false };
  return { index, name: "", alternativeNames: [], kind: "", sent, ...qdiscs, ...state };
}

function decodeLink(body: Buffer): Partial<Link> {
  const flags = netlink.readI32(body, FLAGS);
  const hasCarrier = (flags & UP_WITH_CARRIER) === UP_WITH_CARRIER;
  const link: Partial<Link> = {
    isEthernet: netlink.readU16(body, HARDWARE_TYPE) === ARPHRD_ETHER,
    up: hasCarrier && (flags & RUNNING) !== 0,
    isStarting: hasCarrier && (flags & RUNNING) === 0,
  };
  for (const [type, value] of netlink.decodeAttributes(body.subarray(INFO_BYTES))) {
    if (type === Attribute.name) link.name = netlink.readText(value);
    else if (type === Attribute.qdisc) link.qdisc = netlink.readText(value);
    else if (type === Attribute.mtu && value.length === 4) link.mtu = netlink.readI32(value);
    else if (type === Attribute.address && value.length === 6) link.mac = readMac(value, 0);
    else if (type === Attribute.linkInfo) link.kind = textsIn(value, INFO_KIND).join();
    else if (type === Attribute.properties) {
      link.alternativeNames = textsIn(value, Attribute.alternativeName);
    } else if (type === Attribute.statistics && value.length >= TX_BYTES + 8) {
      const [packets, bytes] = [TX_PACKETS, TX_BYTES].map((at) => netlink.readU64(value, at));
      link.sent = { packets, bytes };
    }
  }
  return link;
}

function textsIn(nested: Buffer, wanted: number): string[] {
  const attributes = [...netlink.decodeAttributes(nested)];
  return attributes.filter(([type]) => type === wanted).map(([, text]) => netlink.readText(text));
}
