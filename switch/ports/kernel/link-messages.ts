/** The rtnetlink messages that ask for and describe an interface. */
import { constants } from "node:os";
import { readMac } from "../../../src/packet/addresses.js";
import { MAX_NAME_BYTES } from "../limits.js";
import { Ancillary, asHalf, asWord, classicFilter, DISCARD, KEEP, Op } from "./classic-filter.js";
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
  /** It is a member of a bridge, a bond or a VRF. */
  hasMaster: boolean;
  /** The index of the interface that it is stacked on, or of a veth's peer. */
  parent?: number;
  /** Only a VLAN interface has one. */
  vid?: number;
  /** How many have made it promiscuous. */
  promiscuity: number;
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
  newFilter: 44,
} as const;
const Attribute = {
  address: 1,
  name: 3,
  mtu: 4,
  parent: 5,
  qdisc: 6,
  master: 10,
  linkInfo: 18,
  statistics: 23,
  promiscuity: 30,
  properties: 52,
  alternativeName: 53,
} as const;
const [INFO_KIND, INFO_DATA, VLAN_ID] = [1, 2, 1];
/** The index in events of filters that several interfaces share. */
const SHARED_BLOCK = -1;
/** RTMGRP_LINK and RTMGRP_TC. */
export const LINK_EVENTS = 1 | 8;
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
const EGRESS_PARENT = 0xfffffff3 | 0;
/** Offsets in struct rtnl_link_stats64. */
const TX_PACKETS = 8;
const TX_BYTES = 24;

/** Asks by index, or by name when the index is 0. */
export function encodeLinkRequest(index: number, name: string): Uint8Array {
  const info = netlink.encodeWords(0, index, 0, 0);
  if (index !== 0) return netlink.encodeRequest(Type.getLink, 0, info);
  const isLong = Buffer.byteLength(name) > MAX_NAME_BYTES;
  const named = netlink.encodeAttribute(isLong ? Attribute.alternativeName : Attribute.name, name);
  return netlink.encodeRequest(Type.getLink, 0, info, named);
}

/** The reply is like the event of that qdisc's coming. Without such a qdisc there is none. */
export function encodeIngressQdiscRequest(index: number): Uint8Array {
  const qdisc = netlink.encodeWords(0, index, 0, INGRESS_PARENT, 0);
  return netlink.encodeRequest(Type.getQdisc, netlink.RequestFlag.echo, qdisc);
}

/** Passes errors, and what concerns this interface or one that is stacked on it. */
export function linkEventFilter(index: number): Uint8Array {
  const body = netlink.MESSAGE_HEADER_BYTES;
  return classicFilter(
    [Op.loadHalf, netlink.MESSAGE_TYPE_AT],
    [Op.ifEqual, asHalf(netlink.ERROR_MESSAGE), 10],
    [Op.loadWord, body + INDEX],
    [Op.ifEqual, asWord(index), 8],
    [Op.ifEqual, SHARED_BLOCK, 7],
    [Op.setA, body + INFO_BYTES],
    [Op.setX, Attribute.parent],
    [Op.loadWord, Ancillary.attribute],
    [Op.ifEqual, 0, 4],
    [Op.copyAToX, 0],
    [Op.loadWordAfterX, 4],
    [Op.ifEqual, asWord(index), 0, 1],
    KEEP,
    DISCARD,
  );
}

/** Whether the message tells of a new `tc` filter that may be on an ingress. */
export function isNewIngressFilter(message: Buffer): boolean {
  if (netlink.messageType(message) !== Type.newFilter) return false;
  const body = message.subarray(netlink.MESSAGE_HEADER_BYTES);
  return netlink.readI32(body, PARENT) !== EGRESS_PARENT;
}

/** From the body of a reply, which has every attribute. */
export function decodeLinkReply(body: Buffer): Link {
  return { ...blankLink(netlink.readI32(body, INDEX)), ...decodeLink(body) };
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
  const settings = { qdisc: "", hasIngressQdisc: false, hasMaster: false, promiscuity: 0 };
  return { index, name: "", alternativeNames: [], kind: "", sent, ...settings, ...state };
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
    else if (type === Attribute.linkInfo) Object.assign(link, decodeKind(value));
    else if (type === Attribute.parent && value.length === 4) link.parent = netlink.readI32(value);
    else if (type === Attribute.promiscuity && value.length === 4)
      link.promiscuity = netlink.readI32(value);
    else if (type === Attribute.master) link.hasMaster = true;
    else if (type === Attribute.properties) {
      link.alternativeNames = textsIn(value, Attribute.alternativeName);
    } else if (type === Attribute.statistics && value.length >= TX_BYTES + 8) {
      const [packets, bytes] = [TX_PACKETS, TX_BYTES].map((at) => netlink.readU64(value, at));
      link.sent = { packets, bytes };
    }
  }
  if (link.mtu !== undefined) link.hasMaster ??= false;
  return link;
}

function decodeKind(info: Buffer): Pick<Link, "kind" | "vid"> {
  const kind = textsIn(info, INFO_KIND).join();
  const id = netlink.attributesOf(netlink.attributesOf(info).get(INFO_DATA)).get(VLAN_ID);
  return kind === "vlan" && id ? { kind, vid: netlink.readU16(id) } : { kind };
}

function textsIn(nested: Buffer, wanted: number): string[] {
  const attributes = [...netlink.decodeAttributes(nested)];
  return attributes.filter(([type]) => type === wanted).map(([, text]) => netlink.readText(text));
}
