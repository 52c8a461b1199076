/**
 * Works out an entry's steps from the frames that the pipeline sent: the edits between one output
 * and the next are the differences between their headers. So the kernel knows no OpenFlow action.
 */
import { adjustSum } from "../../src/packet/checksum.js";
import { MIN_FRAME_BYTES } from "../../src/packet/frame.js";
import { ETHERNET_BYTES, IpProtocol } from "../userspace/packet/protocols.js";
import { ipHeaderOf, tagsOf, transportOf } from "./flow-key.js";
import { Ipv4, Ipv6, Key, KeyFlag, StepCode, swap16 } from "./layout.js";

export type EntryStep = readonly [code: number, offset: number, value: number, flags?: number];

/** A frame that is sent. */
export interface Copy {
  readonly key: Buffer;
  readonly output: number;
  readonly isPadded: boolean;
  /** The frame itself may go in this copy's place. */
  readonly mayRedirect: boolean;
}

/** The flags of the kernel's helpers. */
const RECOMPUTE_SUM = 1;
const PSEUDO_HEADER = 0x10;
const ZERO_MEANS_NONE = 0x20;
const EVEN_IF_ZERO = 0x40;

const CHECKSUM_AT: Readonly<Partial<Record<number, number>>> = {
  [IpProtocol.tcp]: 16,
  [IpProtocol.udp]: 6,
};

/** Adds to `mask` the bits that the steps overwrite, since they assume the old values. */
export function stepsFor(received: Buffer, copies: readonly Copy[], mask: Buffer): EntryStep[] {
  const writer = new StepWriter(received, mask);
  for (const copy of copies) writer.send(copy);
  writer.changeTo(received);
  return writer.steps;
}

/** How to turn one frame's tags into another's, keeping the inner ones that they share. */
export function retagging(
  from: Buffer,
  to: Buffer,
): { kept: number; pops: number; pushes: number[] } {
  const [old, wanted] = [tagsOf(from).reverse(), tagsOf(to).reverse()];
  let kept = 0;
  while (kept < old.length && old[kept] === wanted[kept]) kept++;
  return { kept, pops: old.length - kept, pushes: wanted.slice(kept) };
}

class StepWriter {
  readonly steps: EntryStep[] = [];
  readonly #received: Buffer;
  readonly #mask: Buffer;
  #current: Buffer;

  constructor(received: Buffer, mask: Buffer) {
    this.#received = this.#current = received;
    this.#mask = mask;
  }

  send({ key, output, isPadded, mayRedirect }: Copy): void {
    this.changeTo(key);
    const outerTagBytes = tagsOf(key).length > 0 ? 4 : 0;
    const leastLength = isPadded ? MIN_FRAME_BYTES - outerTagBytes : 0;
    this.steps.push([StepCode.output, leastLength, output, Number(mayRedirect)]);
  }

  changeTo(key: Buffer): void {
    const { kept, pops, pushes } = retagging(this.#current, key);
    for (let n = 0; n < pops; n++) this.steps.push([StepCode.popVlan, 0, 0]);
    this.#store(key, Key.addresses, Key.etherType, 0);
    this.#changeIp(key, ETHERNET_BYTES + 4 * Math.max(0, kept - 1));
    for (const tag of pushes) {
      this.steps.push([StepCode.pushVlan, swap16(tag >>> 16), tag & 0xffff]);
    }
    this.#current = key;
  }

  #changeIp(key: Buffer, at: number): void {
    const ip = ipHeaderOf(key);
    if (!ip) return;
    // IPv4's own checksum keeps the sum of its header as it was.
    const flags = ip === Ipv6 ? RECOMPUTE_SUM : 0;
    const store = (from: number, to: number): number =>
      this.#store(key, Key.network + from, Key.network + to, at + from, flags);
    const others = store(0, ip === Ipv4 ? Ipv4.checksum : ip.source);
    const addresses = store(ip.source, ip.size);
    if (ip === Ipv4 && others + addresses > 0) {
      this.steps.push([StepCode.adjustChecksum, at + Ipv4.checksum, others + addresses]);
    }
    this.#changeTransport(key, at + ip.size, addresses);
  }

  #changeTransport(key: Buffer, at: number, addresses: number): void {
    const protocol = transportOf(key) ?? 0;
    if (protocol === IpProtocol.icmpv6 && ipHeaderOf(key) === Ipv6) {
      this.#adjust(at + 2, addresses, PSEUDO_HEADER);
    }
    const offset = CHECKSUM_AT[protocol];
    if (offset === undefined) return;
    const ports = this.#store(key, Key.transport, Key.transport + 4, at);
    if (addresses + ports === 0) return;
    if (protocol === IpProtocol.udp) {
      this.#adjustUdp(at + offset, addresses, ports);
    } else {
      this.#adjust(at + offset, addresses, PSEUDO_HEADER);
      this.#adjust(at + offset, ports, 0);
    }
  }

  /**
   * The kernel takes a checksum for unfinished whenever the frame has one that is. But in a host's
   * tunnel that is the inner one, so a checksum that does not look unfinished is adjusted directly.
   */
  #adjustUdp(at: number, addresses: number, ports: number): void {
    this.#mask[Key.flags] |= KeyFlag.noChecksum | KeyFlag.pseudoChecksum;
    const flags = this.#received[Key.flags];
    if (flags & KeyFlag.noChecksum) {
      this.steps.push([StepCode.adjustReceivedSum, 0, ports]);
    } else if (flags & KeyFlag.pseudoChecksum) {
      this.#adjust(at, addresses, PSEUDO_HEADER | ZERO_MEANS_NONE);
      this.#adjust(at, ports, ZERO_MEANS_NONE);
    } else {
      this.steps.push(
        [StepCode.adjustChecksum, at, addresses + ports],
        [StepCode.adjustTransportChecksum, at, 0, ZERO_MEANS_NONE | EVEN_IF_ZERO],
        [StepCode.adjustReceivedSum, 0, ~addresses >>> 0],
      );
    }
  }

  #adjust(at: number, change: number, flags: number): void {
    if (change > 0) this.steps.push([StepCode.adjustTransportChecksum, at, change, flags]);
  }

  /** Stores the words that differ. Returns the change to their sum, which is 0 only if none does. */
  #store(key: Buffer, from: number, to: number, offset: number, flags = 0): number {
    let change = 0;
    for (let at = from; at < to; at += 2) {
      const [before, after] = [this.#current.readUInt16LE(at), key.readUInt16LE(at)];
      if (before === after) continue;
      this.#mask.writeUInt16LE(0xffff, at);
      this.steps.push([StepCode.store, offset + at - from, after, flags]);
      change = adjustSum(change || 0xffff, before, after);
    }
    return change;
  }
}
