/** Does in software the work that a sender left to its network card: checksums and segmentation. */
import {
  adjustSum,
  fold,
  internetChecksum,
  pseudoHeaderSum,
  writeIpv4Checksum,
  writeSctpChecksum,
} from "./checksum.js";
import { Frame, HEADROOM, MIN_FRAME_BYTES } from "./frame.js";
import {
  innerIpOffset,
  ipHeaderEnd,
  ipOffset,
  ipProtocol,
  transportOffset,
} from "./offload-layout.js";

/** Values of `Frame.gsoType`. `ecn` is a flag on the TCP types. */
export const Gso = { none: 0, tcp4: 1, tcp6: 4, udp: 5, ecn: 0x80 } as const;

/** A virtio header names no protocol, but only SCTP keeps its checksum at this offset. */
export const SCTP_CHECKSUM_OFFSET = 8;
const TCP_CHECKSUM_OFFSET = 16;
const UDP_CHECKSUM_OFFSET = 6;
const TCP = 6;
const UDP = 17;
const GRE = 47;
const GRE_HAS_CHECKSUM = 0x80;
const FIN_AND_PSH = 0x09;
const CWR = 0x80;

/**
 * Lends `emit` the frames that would appear on a wire: `frame` itself when it has no offloads,
 * otherwise finished copies with headroom, each valid during its call only. `frame` is never
 * changed. Returns false, having emitted nothing, when the offloads contradict the bytes.
 */
export function finishOffloads(frame: Frame, emit: (frame: Frame) => void): boolean {
  if (frame.gsoType !== Gso.none) return segment(frame, emit);
  if (frame.checksumStart === 0) {
    emit(frame);
    return true;
  }
  const copy = Frame.from(frame.data());
  copy.checksumStart = frame.checksumStart;
  copy.checksumOffset = frame.checksumOffset;
  if (!finishChecksum(copy)) return false;
  emit(copy);
  return true;
}

/** Finishes the checksum of a single packet in place. False when it lies outside the frame. */
export function finishChecksum(frame: Frame): boolean {
  if (frame.checksumStart === 0) return true;
  const at = frame.start + frame.checksumStart;
  const length = frame.length - frame.checksumStart;
  const isSctp = frame.checksumOffset === SCTP_CHECKSUM_OFFSET;
  if (frame.checksumOffset + (isSctp ? 4 : 2) > length) return false;
  if (isSctp) {
    writeSctpChecksum(frame.bytes, at, lengthBeforePadding(frame) - frame.checksumStart);
  } else {
    // To UDP a zero means "no checksum", and to the others both spellings are the same.
    const checksum = internetChecksum(frame.bytes, at, length) || 0xffff;
    frame.view.setUint16(at + frame.checksumOffset, checksum);
  }
  frame.checksumStart = frame.checksumOffset = 0;
  return true;
}

/** How many packets the frame stands for. */
export function segmentCount(frame: Frame): number {
  const headers = segmentHeaderLength(frame);
  return headers === 0 ? 1 : Math.ceil((frame.length - headers) / frame.gsoSize);
}

/** The bytes of all those packets together. */
export function wireLength(frame: Frame): number {
  return frame.length + (segmentCount(frame) - 1) * segmentHeaderLength(frame);
}

/** The bytes that every segment repeats; 0 when the frame is not one that can be segmented. */
export function segmentHeaderLength(frame: Frame): number {
  if (frame.gsoType === Gso.none || frame.gsoSize === 0) return 0;
  const transport = transportOffset(frame, ipOffset(frame));
  if (transport === 0 || transport + 8 > frame.length) return 0;
  const type = frame.gsoType & ~Gso.ecn;
  let end = transport + 8;
  if (type === Gso.tcp4 || type === Gso.tcp6) {
    end = transport + (frame.bytes[frame.start + transport + 12] >> 4) * 4;
    if (end < transport + 20) return 0;
  } else if (type !== Gso.udp) {
    return 0;
  }
  return end < frame.length ? end : 0;
}

/** Zero padding leaves an Internet checksum as it is, but not a CRC. */
function lengthBeforePadding(frame: Frame): number {
  const ip = ipOffset(frame);
  if (ip === 0) return frame.length;
  const at = frame.start + ip;
  const isIpv4 = frame.bytes[at] >> 4 === 4;
  const stated = isIpv4 ? frame.view.getUint16(at + 2) : 40 + frame.view.getUint16(at + 4);
  return Math.min(frame.length, ip + stated);
}

function segment(frame: Frame, emit: (frame: Frame) => void): boolean {
  const headerLength = segmentHeaderLength(frame);
  if (headerLength === 0) return false;
  const ip = ipOffset(frame);
  const transport = transportOffset(frame, ip);
  const innerIp = innerIpOffset(frame);
  const isUdp = frame.gsoType === Gso.udp;
  const checksumOffset = isUdp ? UDP_CHECKSUM_OFFSET : TCP_CHECKSUM_OFFSET;
  const seed = addressSum(frame, ip, transport, checksumOffset);
  const headers = frame.data().subarray(0, headerLength);
  const payload = frame.data().subarray(headerLength);
  const { gsoSize } = frame;
  const memory = new Uint8Array(HEADROOM + headerLength + gsoSize + MIN_FRAME_BYTES);

  for (let done = 0; done < payload.length; done += gsoSize) {
    const part = payload.subarray(done, done + gsoSize);
    const out = new Frame(memory);
    out.start = HEADROOM;
    out.length = headerLength + part.length;
    memory.set(headers, HEADROOM);
    memory.set(part, HEADROOM + headerLength);
    fitIpHeader(out, ip, done / gsoSize);
    if (innerIp !== 0) fitIpHeader(out, innerIp, done / gsoSize);
    const at = HEADROOM + transport;
    if (isUdp) out.view.setUint16(at + 4, out.length - transport);
    else fitTcpHeader(out, at, done, done + part.length === payload.length);
    out.view.setUint16(at + checksumOffset, fold(seed + out.length - transport));
    out.checksumStart = transport;
    out.checksumOffset = checksumOffset;
    finishChecksum(out);
    if (innerIp !== 0) fitTunnelHeader(out, ip, innerIp);
    emit(out);
  }
  return true;
}

/** The pseudo-header's sum without its length. The sender's own allows for routing headers. */
function addressSum(frame: Frame, ip: number, transport: number, checksumOffset: number): number {
  if (frame.checksumStart === 0) {
    return pseudoHeaderSum(frame.bytes, frame.start + ip, frame.gsoType === Gso.udp ? UDP : TCP, 0);
  }
  const unfinished = frame.view.getUint16(frame.start + transport + checksumOffset);
  return adjustSum(unfinished, fold(frame.length - transport), 0);
}

function fitIpHeader({ bytes, view, start, length }: Frame, ip: number, index: number): void {
  const at = start + ip;
  if (bytes[at] >> 4 === 6) {
    view.setUint16(at + 4, length - ip - 40);
    return;
  }
  view.setUint16(at + 2, length - ip);
  view.setUint16(at + 4, view.getUint16(at + 4) + index);
  writeIpv4Checksum(bytes, at);
}

/** Mends the UDP or GRE header between two IP headers, once all behind it is final. */
function fitTunnelHeader(frame: Frame, ip: number, innerIp: number): void {
  const { bytes, view, start } = frame;
  const protocol = ipProtocol(frame, ip);
  const at = start + ipHeaderEnd(frame, ip);
  const length = start + frame.length - at;
  if (at + 8 > start + innerIp) return;
  if (protocol === UDP) {
    view.setUint16(at + 4, length);
    if (view.getUint16(at + UDP_CHECKSUM_OFFSET) === 0) return;
    view.setUint16(at + UDP_CHECKSUM_OFFSET, pseudoHeaderSum(bytes, start + ip, UDP, length));
    view.setUint16(at + UDP_CHECKSUM_OFFSET, internetChecksum(bytes, at, length) || 0xffff);
  } else if (protocol === GRE && (bytes[at] & GRE_HAS_CHECKSUM) !== 0) {
    view.setUint16(at + 4, 0);
    view.setUint16(at + 4, internetChecksum(bytes, at, length));
  }
}

function fitTcpHeader({ bytes, view }: Frame, at: number, sent: number, isLast: boolean): void {
  view.setUint32(at + 4, view.getUint32(at + 4) + sent);
  if (sent > 0) bytes[at + 13] &= ~CWR;
  if (!isLast) bytes[at + 13] &= ~FIN_AND_PSH;
}
