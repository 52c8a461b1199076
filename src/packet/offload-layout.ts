/** Finds the headers that offloads touch. Offsets count from the frame's start. */
import type { Frame } from "./frame.js";

/** Where the IP header begins, behind any VLAN tags; 0 when there is none. */
export function ipOffset({ view, start, length }: Frame): number {
  for (let at = 12; at + 22 <= length; at += 4) {
    const type = view.getUint16(start + at);
    const version = view.getUint8(start + at + 2) >> 4;
    if ((type === 0x0800 && version === 4) || (type === 0x86dd && version === 6)) return at + 2;
    if (type !== 0x8100 && type !== 0x88a8 && type !== 0x9100) break;
  }
  return 0;
}

/**
 * Where the IP header inside a tunnel begins; 0 when the frame is not tunnelled. A virtio header
 * has no word for tunnels: it just points at the inner transport header, which follows this one.
 */
export function innerIpOffset(frame: Frame): number {
  const { bytes, view, start, length, checksumStart: transport } = frame;
  const outerEnd = ipOffset(frame) + 20;
  for (let size = 20; size <= 60 && transport - size >= outerEnd && transport < length; size += 4) {
    const ip = transport - size;
    const first = bytes[start + ip];
    if (first === 0x40 + size / 4 && view.getUint16(start + ip + 2) === length - ip) return ip;
    const isIpv6 = size === 40 && first >> 4 === 6;
    if (isIpv6 && view.getUint16(start + ip + 4) === length - transport) return ip;
  }
  return 0;
}

/** Where the header to segment by begins; 0 when there is none. */
export function transportOffset(frame: Frame, ip: number): number {
  if (ip === 0) return 0;
  const ipEnd = ipHeaderEnd(frame, ip);
  if (frame.checksumStart === 0) return ipEnd;
  return frame.checksumStart >= ipEnd ? frame.checksumStart : 0;
}

export function ipHeaderEnd({ bytes, start }: Frame, ip: number): number {
  const first = bytes[start + ip];
  return ip + (first >> 4 === 4 ? Math.max(20, (first & 15) * 4) : 40);
}

export function ipProtocol({ bytes, start }: Frame, ip: number): number {
  return bytes[start + ip + (bytes[start + ip] >> 4 === 4 ? 9 : 6)];
}
