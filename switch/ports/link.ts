import type { Frame } from "../../src/packet/frame.js";
import { MAX_FRAME_BYTES } from "./limits.js";
import type { LinkStatus } from "./port.js";

const ETHERNET_HEADER_BYTES = 14;

/** Returns whether anything changed. */
export function applyStatus(status: LinkStatus, change: Partial<LinkStatus>): boolean {
  const keys = Object.keys(change) as (keyof LinkStatus)[];
  if (keys.every((key) => change[key] === status[key])) return false;
  Object.assign(status, change);
  return true;
}

/**
 * `packetLength` is the frame's own length, or that of its longest segment. Linux allows four
 * bytes beyond the MTU for an 802.1Q tag, but not for an 802.1ad one.
 */
export function fitsLink(frame: Frame, packetLength: number, mtu: number): boolean {
  if (frame.length < ETHERNET_HEADER_BYTES || frame.length > MAX_FRAME_BYTES) return false;
  const excess = packetLength - ETHERNET_HEADER_BYTES - mtu;
  return excess <= 0 || (excess <= 4 && frame.view.getUint16(frame.start + 12) === 0x8100);
}
