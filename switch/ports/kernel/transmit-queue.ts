import type { Frame } from "../../../src/packet/frame.js";
import { innerIpOffset } from "../../../src/packet/offload-layout.js";
import { finishOffloads, Gso, segmentHeaderLength } from "../../../src/packet/offload.js";
import type { Addon } from "../../native/addon.js";
import { TRANSMIT_BYTES, TRANSMIT_FRAMES } from "../limits.js";
import { fitsLink } from "../link.js";
import type { TransmitRing } from "./transmit-ring.js";
import { VIRTIO_HEADER_BYTES, writeVirtioHeader } from "./virtio-header.js";

/** Up to here a loop copies faster than `set`, and needs no view made for it. */
const SHORT_COPY_BYTES = 256;

/** Where a queue's frames go. */
export interface Outlet {
  fd: number;
  /** Only a packet socket has one. */
  ring?: TransmitRing;
}

/**
 * Gathers one port's output for a single system call. A settled frame is sent from where it lies,
 * so a frame that goes to many ports is copied only into the kernel.
 */
export class TransmitQueue {
  /** Frames that were queued, and that the kernel then refused. */
  lost = 0;
  readonly #addon: Addon;
  readonly #outlet: Outlet;
  readonly #onRefusal: () => void;
  readonly #entries = new Uint32Array(4 * TRANSMIT_FRAMES);
  /** Virtio headers, each followed by its frame if that had to be copied. */
  readonly #own = new Uint8Array(TRANSMIT_BYTES);
  readonly #view = new DataView(this.#own.buffer);
  /** The buffer that this batch's settled frames lie in; `#own` until there is one. */
  #borrowed: Uint8Array = this.#own;
  #count = 0;
  #used = 0;

  constructor(addon: Addon, outlet: Outlet, onRefusal: () => void) {
    this.#addon = addon;
    this.#outlet = outlet;
    this.#onRefusal = onRefusal;
  }

  /** False when the frame, or each of its segments, does not fit the link. */
  add(frame: Frame, settled: boolean, mtu: number): boolean {
    const headerLength = frame.gsoType === Gso.none ? 0 : segmentHeaderLength(frame);
    const packetLength = headerLength === 0 ? frame.length : headerLength + frame.gsoSize;
    if (!fitsLink(frame, Math.min(packetLength, frame.length), mtu)) return false;
    if (frame.gsoType !== Gso.none && !kernelCanSegment(frame)) {
      return finishOffloads(frame, this.#addSegment);
    }
    this.#append(frame, settled, headerLength);
    return true;
  }

  flush(): void {
    if (this.#count === 0) return;
    const { fd, ring } = this.#outlet;
    const entries = this.#entries;
    const sent = ring?.send(entries, this.#count, this.#own, this.#borrowed) ?? 0;
    const left = this.#count - sent;
    let refused = 0;
    if (left > 0) {
      if (sent > 0) entries.copyWithin(0, 4 * sent, 4 * this.#count);
      refused = this.#addon.sendFrames(
        fd,
        ring !== undefined,
        entries,
        left,
        this.#own,
        this.#borrowed,
      );
    }
    this.#count = this.#used = 0;
    this.#borrowed = this.#own;
    if (refused === 0) return;
    this.lost += refused;
    this.#onRefusal();
  }

  readonly #addSegment = (segment: Frame): void => this.#append(segment, false, 0);

  #append(frame: Frame, settled: boolean, headerLength: number): void {
    const borrows = settled && (this.#borrowed === frame.bytes || this.#borrowed === this.#own);
    const ownLength = VIRTIO_HEADER_BYTES + (borrows ? 0 : frame.length);
    if (this.#count === TRANSMIT_FRAMES || this.#used + ownLength > TRANSMIT_BYTES) this.flush();

    writeVirtioHeader(this.#view, this.#used, frame, headerLength);
    if (borrows) this.#borrowed = frame.bytes;
    else this.#copy(frame, this.#used + VIRTIO_HEADER_BYTES);
    const entry = 4 * this.#count++;
    this.#entries[entry] = this.#used;
    this.#entries[entry + 1] = ownLength;
    this.#entries[entry + 2] = borrows ? frame.start : 0;
    this.#entries[entry + 3] = borrows ? frame.length : 0;
    this.#used += ownLength;
  }

  #copy(frame: Frame, to: number): void {
    const { view, start, length } = frame;
    if (length > SHORT_COPY_BYTES) {
      this.#own.set(frame.data(), to);
      return;
    }
    let at = 0;
    for (; at + 4 <= length; at += 4)
      this.#view.setInt32(to + at, view.getInt32(start + at, true), true);
    for (; at < length; at++) this.#view.setUint8(to + at, view.getUint8(start + at));
  }
}

function kernelCanSegment(frame: Frame): boolean {
  return frame.checksumStart !== 0 && innerIpOffset(frame) === 0;
}
