/** LLDP frames (IEEE 802.1AB) that name a switch port and carry an opaque token. */
import { formatDpid } from "./addresses.js";
import { MIN_FRAME_BYTES } from "./frame.js";

export const LLDP_MAC = 0x0180c200000e;
export const LLDP_ETH_TYPE = 0x88cc;

const VLAN_ETH_TYPE = 0x8100;
const Tlv = { end: 0, chassisId: 1, portId: 2, timeToLive: 3, systemDescription: 6 } as const;
const LOCALLY_ASSIGNED = 7;
const TIME_TO_LIVE_SECONDS = 120;

export interface Lldp {
  dpid: bigint;
  portNo: number;
  /** ASCII, of up to 255 characters. */
  token: string;
}

/** As text with a character for each byte, so that a frame needs only one buffer. */
function tlv(type: number, value: string): string {
  return String.fromCharCode((type << 1) | (value.length >> 8), value.length & 0xff) + value;
}

const localId = (text: string): string => String.fromCharCode(LOCALLY_ASSIGNED) + text;

/** With `taggedLength`, the frame has a priority tag and is padded to that many bytes. */
export function buildLldp(sourceMac: number, lldp: Lldp, taggedLength?: number): Buffer {
  const body =
    tlv(Tlv.chassisId, localId(`dpid:${formatDpid(lldp.dpid)}`)) +
    tlv(Tlv.portId, localId(String(lldp.portNo))) +
    tlv(Tlv.timeToLive, String.fromCharCode(0, TIME_TO_LIVE_SECONDS)) +
    tlv(Tlv.systemDescription, lldp.token) +
    tlv(Tlv.end, "");
  const start = taggedLength === undefined ? 14 : 18;
  const length = Math.max(start + body.length, taggedLength ?? MIN_FRAME_BYTES);
  const frame = Buffer.allocUnsafe(length).fill(0);
  frame.writeUIntBE(LLDP_MAC, 0, 6);
  frame.writeUIntBE(sourceMac, 6, 6);
  if (taggedLength !== undefined) frame.writeUInt16BE(VLAN_ETH_TYPE, 12);
  frame.writeUInt16BE(LLDP_ETH_TYPE, start - 2);
  frame.write(body, start, "latin1");
  return frame;
}

/** Reads a frame that `buildLldp` made. Anything else gives undefined. */
export function parseLldp(data: Uint8Array): Lldp | undefined {
  const frame = Buffer.from(data.buffer, data.byteOffset, data.length);
  if (frame.length < MIN_FRAME_BYTES) return undefined;
  let at = frame.readUInt16BE(12) === VLAN_ETH_TYPE ? 18 : 14;
  if (frame.readUInt16BE(at - 2) !== LLDP_ETH_TYPE) return undefined;

  const values = new Map<number, string>();
  while (at + 2 <= frame.length) {
    const header = frame.readUInt16BE(at);
    const end = at + 2 + (header & 0x1ff);
    if (header >> 9 === Tlv.end) break;
    if (end > frame.length) return undefined;
    values.set(header >> 9, frame.toString("latin1", at + 2, end));
    at = end;
  }
  const dpid = /^dpid:([\da-f]{16})$/.exec(values.get(Tlv.chassisId)?.slice(1) ?? "")?.[1];
  const portNo = values.get(Tlv.portId)?.slice(1) ?? "";
  const token = values.get(Tlv.systemDescription);
  if (dpid === undefined || !/^\d{1,10}$/.test(portNo) || token === undefined) return undefined;
  return { dpid: BigInt(`0x${dpid}`), portNo: Number(portNo), token };
}
