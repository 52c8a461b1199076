/** Keeps checksums as right, or as wrong, as they were when the bytes under them change. */
import { adjustChecksum, adjustSum, crc32c } from "../../../src/packet/checksum.js";
import type { Frame } from "../../../src/packet/frame.js";
import type { Headers } from "./headers.js";
import { EtherType, IpProtocol } from "./protocols.js";

/** Here and below, `change` is the one's complement sum of the new words less the old. */
export function adjustIpv4Checksum({ view }: Frame, ip: number, change: number): void {
  view.setUint16(ip + 10, adjustChecksum(view.getUint16(ip + 10), 0, change));
}

/** After a change to an IP address or to the IP protocol. */
export function adjustForPseudoHeader(frame: Frame, headers: Headers, change: number): void {
  const at = checksumAt(headers);
  if (at === 0 || headers.ipProtocol === IpProtocol.icmp) return;
  // An unfinished checksum holds the sum of the pseudo-header alone.
  if (!isUnfinished(frame, headers)) adjustFinished(frame, headers, at, change);
  else frame.view.setUint16(at, adjustSum(frame.view.getUint16(at), 0, change));
}

/** After a change within a TCP, UDP or ICMP header. */
export function adjustForTransport(frame: Frame, headers: Headers, change: number): void {
  if (!isUnfinished(frame, headers)) adjustFinished(frame, headers, checksumAt(headers), change);
}

/** Call before and after changing an SCTP packet: the first takes its CRC out, the second in. */
export function toggleSctpChecksum(frame: Frame, headers: Headers): void {
  if (isUnfinished(frame, headers)) return;
  const { transportAt, ipEnd } = headers;
  const stored = frame.view.getInt32(transportAt + 8, true);
  frame.view.setInt32(transportAt + 8, 0);
  const crc = crc32c(frame.bytes, transportAt, ipEnd - transportAt);
  frame.view.setInt32(transportAt + 8, stored ^ crc, true);
}

/** In a tunnel the unfinished checksum is the inner one, and the outer already allows for it. */
function isUnfinished({ start, checksumStart }: Frame, { transportAt }: Headers): boolean {
  return start + checksumStart === transportAt;
}

function adjustFinished({ view }: Frame, headers: Headers, at: number, change: number): void {
  const before = view.getUint16(at);
  const zeroMeansNone = headers.ipProtocol === IpProtocol.udp;
  if (zeroMeansNone && before === 0) return;
  const after = adjustChecksum(before, 0, change);
  view.setUint16(at, zeroMeansNone && after === 0 ? 0xffff : after);
}

/** Where the transport header keeps its Internet checksum; 0 if this frame holds none. */
function checksumAt({ transportAt, ipEnd, ipProtocol, etherType }: Headers): number {
  let offset;
  switch (ipProtocol) {
    case IpProtocol.tcp:
      offset = 16;
      break;
    case IpProtocol.udp:
    case IpProtocol.udpLite:
    case IpProtocol.dccp:
      offset = 6;
      break;
    case etherType === EtherType.ipv4 ? IpProtocol.icmp : IpProtocol.icmpv6:
      offset = 2;
      break;
    default:
      return 0;
  }
  return transportAt !== 0 && transportAt + offset + 2 <= ipEnd ? transportAt + offset : 0;
}
