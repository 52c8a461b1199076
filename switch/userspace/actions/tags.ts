/** Pushing and popping VLAN, MPLS and PBB headers. A pop does nothing if there is no such tag. */
import { type Frame, MIN_FRAME_BYTES } from "../../../src/packet/frame.js";
import type { DropReason } from "../drop-reasons.js";
import { limits } from "../limits.js";
import { prepareToHide } from "../packet/hidden-segments.js";
import type { Packet } from "../packet/packet.js";
import {
  ETHERNET_BYTES,
  EtherType,
  FIRST_TYPE_AT,
  isMpls,
  isVlan,
  PBB_BYTES,
} from "../packet/protocols.js";
import type { Operands } from "./operation.js";
import { ipTtlAt } from "./ttl.js";

const TAG_BYTES = 4;
const VLAN_CFI = 0x1000;
const BOTTOM_OF_STACK = 0x100;

export function hasVlan({ view, start, length }: Frame): boolean {
  return length >= ETHERNET_BYTES + TAG_BYTES && isVlan(view.getUint16(start + FIRST_TYPE_AT));
}

/** The new tag takes its VID and priority from the tag beneath. */
export function pushVlan(
  packet: Packet,
  { argument: etherType }: Operands,
): DropReason | undefined {
  const tag = outerTag(packet.frame) & ~VLAN_CFI;
  const { view, start } = insert(packet, FIRST_TYPE_AT, TAG_BYTES);
  view.setUint16(start + FIRST_TYPE_AT, etherType);
  view.setUint16(start + ETHERNET_BYTES, tag);
  return checkLength(packet);
}

export function ensureVlan(packet: Packet, operands: Operands): DropReason | undefined {
  return hasVlan(packet.frame) ? undefined : pushVlan(packet, operands);
}

export function popVlan(packet: Packet): undefined {
  if (hasVlan(packet.frame)) remove(packet, FIRST_TYPE_AT, TAG_BYTES);
}

/** The new label follows any VLAN tags. It copies the label beneath, or else the IP TTL. */
export function pushMpls(
  packet: Packet,
  { argument: etherType }: Operands,
): DropReason | undefined {
  prepareToHide(packet);
  const before = packet.frame;
  const { typeAt, networkAt, etherType: beneath } = packet.headers();
  let label = BOTTOM_OF_STACK;
  if (networkAt !== 0 && isMpls(beneath)) {
    label = before.view.getInt32(networkAt) & ~BOTTOM_OF_STACK;
  } else if (ipTtlAt(packet) !== 0) {
    label |= before.bytes[ipTtlAt(packet)];
  }
  const offset = typeAt - before.start;
  const { view, start } = insert(packet, offset, TAG_BYTES);
  view.setUint16(start + offset, etherType);
  view.setInt32(start + offset + 2, label);
  return checkLength(packet);
}

export function popMpls(packet: Packet, { argument: etherType }: Operands): undefined {
  const { typeAt, networkAt, etherType: outer } = packet.headers();
  if (networkAt === 0 || !isMpls(outer)) return;
  const offset = typeAt - packet.frame.start;
  const { view, start } = remove(packet, offset, TAG_BYTES);
  view.setUint16(start + offset, etherType);
}

/** The new header copies the addresses, the VLAN priority and any I-SID beneath it. */
export function pushPbb(packet: Packet, { argument: etherType }: Operands): DropReason | undefined {
  prepareToHide(packet);
  const { networkAt, etherType: beneath } = packet.headers();
  const isNested = networkAt !== 0 && beneath === EtherType.pbb;
  const serviceId = isNested ? packet.frame.view.getInt32(networkAt) & 0xffffff : 0;
  const priority = outerTag(packet.frame) >> 13;
  const { bytes, view, start } = insert(packet, 0, PBB_BYTES);
  bytes.copyWithin(start, start + PBB_BYTES, start + PBB_BYTES + FIRST_TYPE_AT);
  view.setUint16(start + FIRST_TYPE_AT, etherType);
  view.setInt32(start + ETHERNET_BYTES, (priority << 29) | serviceId);
  return checkLength(packet);
}

/** The customer's addresses replace the backbone's. A backbone VLAN tag stays. */
export function popPbb(packet: Packet): undefined {
  const { bytes, start } = packet.edit();
  const { typeAt, networkAt, etherType } = packet.headers();
  if (networkAt === 0 || etherType !== EtherType.pbb) return;
  bytes.copyWithin(start, networkAt + TAG_BYTES, networkAt + TAG_BYTES + FIRST_TYPE_AT);
  remove(packet, typeAt - start, PBB_BYTES);
}

export function pad(packet: Packet): void {
  const frame = packet.editWithRoom(0, MIN_FRAME_BYTES - packet.frame.length);
  frame.bytes.fill(0, frame.start + frame.length, frame.start + MIN_FRAME_BYTES);
  frame.length = MIN_FRAME_BYTES;
  packet.headersMoved();
}

function checkLength({ frame }: Packet): DropReason | undefined {
  return frame.length > limits.frameBytes ? "frameTooLong" : undefined;
}

function outerTag(frame: Frame): number {
  return hasVlan(frame) ? frame.view.getUint16(frame.start + ETHERNET_BYTES) : 0;
}

/** Opens a gap of `count` bytes at `offset`, by moving what precedes it into the headroom. */
function insert(packet: Packet, offset: number, count: number): Frame {
  const frame = packet.editWithRoom(count, 0);
  moveStart(packet, offset, -count);
  if (frame.checksumStart !== 0) frame.checksumStart += count;
  return frame;
}

function remove(packet: Packet, offset: number, count: number): Frame {
  const frame = packet.edit();
  moveStart(packet, offset, count);
  frame.checksumStart = Math.max(0, frame.checksumStart - count);
  packet.popped = true;
  return frame;
}

function moveStart(packet: Packet, keptBytes: number, distance: number): void {
  const { frame } = packet;
  frame.bytes.copyWithin(frame.start + distance, frame.start, frame.start + keptBytes);
  frame.start += distance;
  frame.length -= distance;
  packet.headersMoved();
}
