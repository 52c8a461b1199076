import { hash, timingSafeEqual } from "node:crypto";
import { MIN_FRAME_BYTES } from "../../src/packet/frame.js";
import { buildLldp, parseLldp } from "../../src/packet/lldp.js";
import { payloadOf } from "../../src/packet/sender.js";
import { CUSTOMER_TAG } from "../../src/packet/vlan.js";
import type { Clock } from "../../src/time/clock.js";
import { randomHex } from "../../src/time/random.js";
import { comparePorts, portKey, type Exit, type Port, type PortAddress } from "./model.js";

const SIGNATURE_DIGITS = 32;
const TOKEN = new RegExp(`^banyan (\\d{1,15}) ([\\da-f]{${SIGNATURE_DIGITS}})$`);

/** Loop probes are broadcasts from this address, so that any bridge passes them on. */
export const LOOP_PROBE_MAC = 0x02ba17000001;
/** An LLDP probe from this address is sent back by a link's `port`. Its two ends have different ones. */
export function echoMacOf(port: Port): number {
  return LOOP_PROBE_MAC + (port.peer && comparePorts(port, port.peer) < 0 ? 1 : 2);
}

/** IEEE 802's second type for local experiments. */
const LOOP_PROBE_ETH_TYPE = 0x88b6;
const LOOP_PROBE_TEXT = /^(\d{1,4}) ([\da-f]{16}):(\d{1,10}) ([^\0]+)/;

/** A frame that any bridge learns from and passes on, and that any host ignores. */
export function broadcastFrom(mac: number, vid: number | undefined, text: string): Buffer {
  const header = Buffer.alloc(vid === undefined ? 14 : 18, 0xff);
  header.writeUIntBE(mac, 6, 6);
  if (vid !== undefined) header.writeUInt32BE(CUSTOMER_TAG * 0x10000 + vid, 12);
  header.writeUInt16BE(LOOP_PROBE_ETH_TYPE, header.length - 2);
  const length = Math.max(MIN_FRAME_BYTES, header.length + text.length);
  return Buffer.concat([header, Buffer.from(text)], length);
}

const textOf = (frame: Uint8Array): string =>
  Buffer.from(frame.subarray(payloadOf(frame).offset)).toString("latin1");

export interface Probe {
  from: PortAddress;
  /** Milliseconds since it was sent. */
  age: number;
}

/** Frames that say where and when they were sent, signed with a key that never leaves us. */
export class Probes {
  readonly #key: string;

  constructor(private readonly clock: Clock) {
    this.#key = randomHex(clock, 32);
  }

  /** An LLDP frame, which no bridge passes on. */
  build(port: PortAddress & { mac: number }, taggedLength?: number): Buffer {
    const { mac, dpid, portNo } = port;
    return buildLldp(mac, { dpid, portNo, token: this.#token(port) }, taggedLength);
  }

  /** Undefined for a frame that is not one of our probes. */
  read(frame: Uint8Array): Probe | undefined {
    const lldp = parseLldp(frame);
    return lldp && this.#verify(lldp, lldp.token);
  }

  /** Without an exit it is a beacon: it proves nothing, but one frame serves a whole switch. */
  buildLoopProbe(exit: Exit | undefined, vid: number | undefined): Buffer {
    const text = exit
      ? `${exit.vlan} ${portKey(exit.port)} ${this.#token(exit.port, exit.vlan)}`
      : "Banyan loop detection";
    return broadcastFrom(LOOP_PROBE_MAC, vid, text);
  }

  /** Whether a frame has the form of a signed loop probe, which may be another controller's. */
  looksSigned(frame: Uint8Array): boolean {
    return LOOP_PROBE_TEXT.test(textOf(frame));
  }

  /** `vlan` is the one that it was sent in. */
  readLoopProbe(frame: Uint8Array): (Probe & { vlan: number }) | undefined {
    const parts = LOOP_PROBE_TEXT.exec(textOf(frame));
    if (!parts) return undefined;
    const vlan = Number(parts[1]);
    const from = { dpid: BigInt(`0x${parts[2]}`), portNo: Number(parts[3]) };
    const probe = this.#verify(from, parts[4], vlan);
    return probe && { ...probe, vlan };
  }

  #token(port: PortAddress, vlan?: number): string {
    const sentAt = String(Math.floor(this.clock.now()));
    return `banyan ${sentAt} ${this.#sign(port, sentAt, vlan)}`;
  }

  #verify(from: PortAddress, token: string, vlan?: number): Probe | undefined {
    const parts = TOKEN.exec(token);
    if (!parts) return undefined;
    const [, sentAt, signature] = parts;
    const expected = this.#sign(from, sentAt, vlan);
    const genuine = timingSafeEqual(Buffer.from(signature), Buffer.from(expected));
    return genuine ? { from, age: this.clock.now() - Number(sentAt) } : undefined;
  }

  /** SHA-3 cannot be extended, so a key in front makes it a MAC. An HMAC object costs much more. */
  #sign({ dpid, portNo }: PortAddress, sentAt: string, vlan: number | undefined): string {
    const text = `${this.#key} ${dpid} ${portNo} ${sentAt} ${vlan}`;
    return hash("sha3-256", text).slice(0, SIGNATURE_DIGITS);
  }
}
