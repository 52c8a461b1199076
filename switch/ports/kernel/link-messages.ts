/** The rtnetlink messages that ask for and describe an interface. */
import { constants } from "node:os";
import { readMac } from "../../../src/packet/addresses.js";
import { NATIVE_ORDER } from "./virtio-header.js";

export interface Link {
  index: number;
  name: string;
  isEthernet: boolean;
  up: boolean;
  /** It has carrier, but the kernel has yet to start its queues. */
  isStarting: boolean;
  mac: number;
  mtu: number;
}

/** What a message says of the interface with this index. */
export interface LinkNews {
  index: number;
  /** Absent when there is no such interface any more. */
  link?: Link;
}

const Type = { error: 2, newLink: 16, deleteLink: 17, getLink: 18 } as const;
const Attribute = { address: 1, name: 3, mtu: 4 } as const;
const IS_REQUEST = 1;
const ARPHRD_ETHER = 1;
const UP_WITH_CARRIER = 0x10001;
const RUNNING = 0x40;

/** Offsets in struct nlmsghdr and the struct ifinfomsg that follows it. */
const TYPE = 4;
const REQUEST_FLAGS = 6;
const BODY = 16;
const HARDWARE_TYPE = 18;
const INDEX = 20;
const FLAGS = 24;
const ATTRIBUTES = 32;

const aligned = (length: number): number => (length + 3) & ~3;

/** Asks by index, or by name when the index is 0. */
export function encodeLinkRequest(index: number, name: string): Uint8Array {
  const nameLength = 4 + Buffer.byteLength(name) + 1;
  const bytes = Buffer.alloc(ATTRIBUTES + (index === 0 ? aligned(nameLength) : 0));
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  view.setUint32(0, bytes.length, NATIVE_ORDER);
  view.setUint16(TYPE, Type.getLink, NATIVE_ORDER);
  view.setUint16(REQUEST_FLAGS, IS_REQUEST, NATIVE_ORDER);
  view.setInt32(INDEX, index, NATIVE_ORDER);
  if (index === 0) {
    view.setUint16(ATTRIBUTES, nameLength, NATIVE_ORDER);
    view.setUint16(ATTRIBUTES + 2, Attribute.name, NATIVE_ORDER);
    bytes.write(name, ATTRIBUTES + 4);
  }
  return bytes;
}

/** Events and replies come one to a datagram. The attributes that we need come early in it. */
export function decodeLinkNews(bytes: Buffer): LinkNews | undefined {
  if (bytes.length < ATTRIBUTES) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const type = view.getUint16(TYPE, NATIVE_ORDER);
  if (type === Type.error) {
    const isMissing = view.getInt32(BODY, NATIVE_ORDER) === -constants.errno.ENODEV;
    // The request follows the error number.
    return isMissing ? { index: view.getInt32(BODY + 4 + INDEX, NATIVE_ORDER) } : undefined;
  }
  // A bridge announces its ports' comings and goings with the same types, in a family of its own.
  if (bytes[BODY] !== 0) return undefined;
  const index = view.getInt32(INDEX, NATIVE_ORDER);
  if (type === Type.deleteLink) return { index };
  return type === Type.newLink ? { index, link: decodeLink(bytes, view, index) } : undefined;
}

function decodeLink(bytes: Buffer, view: DataView, index: number): Link {
  const flags = view.getUint32(FLAGS, NATIVE_ORDER);
  const hasCarrier = (flags & UP_WITH_CARRIER) === UP_WITH_CARRIER;
  const link: Link = {
    index,
    name: "",
    isEthernet: view.getUint16(HARDWARE_TYPE, NATIVE_ORDER) === ARPHRD_ETHER,
    up: hasCarrier && (flags & RUNNING) !== 0,
    isStarting: hasCarrier && (flags & RUNNING) === 0,
    mac: 0,
    mtu: 0,
  };
  for (let at = ATTRIBUTES; at + 4 <= bytes.length;) {
    const length = view.getUint16(at, NATIVE_ORDER);
    if (length < 4 || at + length > bytes.length) break;
    const attribute = view.getUint16(at + 2, NATIVE_ORDER);
    if (attribute === Attribute.name) link.name = bytes.toString("utf8", at + 4, at + length - 1);
    if (attribute === Attribute.mtu) link.mtu = view.getUint32(at + 4, NATIVE_ORDER);
    if (attribute === Attribute.address && length === 10) link.mac = readMac(bytes, at + 4);
    at += aligned(length);
  }
  return link;
}
