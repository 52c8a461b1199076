/**
 * A TPACKET_V2 ring. The kernel fills a slot and marks it as ours; the pipeline works on the frame
 * where it lies; marking the slot again gives it back. Of a frame too large for a slot the kernel
 * queues a whole copy on the socket, so that the ring still fixes the order.
 */
import { Frame } from "../../../src/packet/frame.js";
import { ipOffset } from "../../../src/packet/offload-layout.js";
import { splitBigTcp } from "../../../src/packet/offload.js";
import type { Addon } from "../../native/addon.js";
import {
  MAX_BIG_FRAME_BYTES,
  MAX_FRAME_BYTES,
  READ_AREA_BYTES,
  RING_SLOT_BYTES,
} from "../limits.js";
import type { TooLongFrames } from "../link.js";
import type { FrameSink, InputRing } from "../port.js";
import { ReadArea } from "./read-area.js";
import { NATIVE_ORDER, readVirtioHeader } from "./virtio-header.js";

/** With the slot's own header, which is free once read, this makes up a frame's headroom. */
export const RING_RESERVE = 16;

/** Offsets in struct tpacket2_hdr, which begins with the status. */
const LENGTH = 4;
const CAPTURED_LENGTH = 8;
const FRAME_OFFSET = 12;
const VLAN_TCI = 24;
const VLAN_TPID = 26;

const WORDS_PER_LINE = 16;
const BACKLOG_FRAMES = 3;

const OWNED_BY_KERNEL = 0;
const OWNED_BY_US = 1;
const COPY_IS_QUEUED = 2;
const HAD_VLAN_TAG = 16;

export class ReceiveRing implements InputRing {
  hasHadBigTcp = false;
  taken = 0;
  readonly slots: number;
  readonly #addon: Addon;
  readonly #fd: number;
  readonly #memory: ArrayBuffer;
  readonly #words: Int32Array;
  readonly #fenceWord = new Int32Array(new SharedArrayBuffer(4));
  readonly #frame: Frame;
  readonly #largeFrames: ReadArea;
  #firstLent = 0;
  #lent = 0;
  #lost = 0;

  /** `memory` is the ring, followed by a read area. */
  constructor(addon: Addon, fd: number, memory: ArrayBuffer) {
    const ringBytes = memory.byteLength - READ_AREA_BYTES;
    this.slots = ringBytes / RING_SLOT_BYTES;
    this.#addon = addon;
    this.#fd = fd;
    this.#memory = memory;
    this.#words = new Int32Array(memory);
    this.#frame = new Frame(new Uint8Array(memory));
    this.#largeFrames = new ReadArea(addon, this.#frame, ringBytes);
  }

  receive(sink: FrameSink, budget: number, tooLong: TooLongFrames): number {
    const ready = this.#countReady(Math.min(budget, this.slots - this.#lent));
    let taken = 0;
    for (; taken < ready; taken++) {
      const slot = this.#offsetOf(this.#firstLent + this.#lent);
      const status = this.#words[slot >> 2];
      const isLarge = (status & COPY_IS_QUEUED) !== 0;
      if (isLarge && this.#largeFrames.isFull) break;
      this.#lent++;
      if (isLarge ? this.#readCopy() : this.#pointAt(slot)) {
        if ((status & HAD_VLAN_TAG) !== 0) this.#restoreTag(slot);
        if (!isLarge || !isBig(this.#frame)) sink.accept(this.#frame);
        else if (!this.#acceptInParts(sink)) tooLong.add();
      } else {
        this.#lost++;
      }
    }
    return taken;
  }

  /** Whether several frames are waiting, as they are after the process has been kept from running. */
  isBacklogged(): boolean {
    return this.#holds(BACKLOG_FRAMES);
  }

  isEmpty(): boolean {
    return !this.#holds(1);
  }

  release(): void {
    if (this.#lent > 0) this.#fence();
    this.taken += this.#lent;
    for (; this.#lent > 0; this.#lent--) {
      this.#words[this.#offsetOf(this.#firstLent) >> 2] = OWNED_BY_KERNEL;
      this.#firstLent = (this.#firstLent + 1) & (this.slots - 1);
    }
    this.#largeFrames.clear();
  }

  /** Frames that found the ring or the socket's buffer full. */
  losses(): number {
    this.#lost += Math.max(0, this.#addon.takeRingDrops(this.#fd));
    return this.#lost;
  }

  close(): void {
    this.#addon.unmapRing(this.#memory);
  }

  #offsetOf(position: number): number {
    return (position & (this.slots - 1)) * RING_SLOT_BYTES;
  }

  #holds(frames: number): boolean {
    const slot = this.#offsetOf(this.#firstLent + this.#lent + frames - 1);
    return (this.#words[slot >> 2] & OWNED_BY_US) !== 0;
  }

  #countReady(limit: number): number {
    const words = this.#words;
    const first = this.#firstLent + this.#lent;
    let touched = 0;
    let count = 0;
    for (; count < limit; count++) {
      const at = this.#offsetOf(first + count) >> 2;
      if ((words[at] & OWNED_BY_US) === 0) break;
      // Another core wrote the frames. Reading into each now lets their cache misses overlap.
      touched ^= words[at + WORDS_PER_LINE] ^ words[at + 2 * WORDS_PER_LINE];
    }
    if (count > 0) this.#fence(touched);
    return count;
  }

  /**
   * Keeps our reads and writes of the ring on their own side of this point, as the kernel's core
   * sees them. Atomics on every slot would do the same, but cost a twentieth of the time.
   * Storing `keep` stops the compiler from dropping the reads that made it.
   */
  #fence(keep = 0): void {
    Atomics.store(this.#fenceWord, 0, keep);
    Atomics.load(this.#fenceWord, 0);
  }

  #pointAt(slot: number): boolean {
    const frame = this.#frame;
    frame.floor = slot + LENGTH;
    frame.ceiling = slot + RING_SLOT_BYTES;
    frame.start = slot + frame.view.getUint16(slot + FRAME_OFFSET, NATIVE_ORDER);
    frame.length = frame.view.getInt32(slot + CAPTURED_LENGTH, NATIVE_ORDER);
    readVirtioHeader(frame);
    return frame.length === frame.view.getInt32(slot + LENGTH, NATIVE_ORDER);
  }

  #readCopy(): boolean {
    let length = this.#largeFrames.read(this.#fd);
    // An interface that went down leaves an error, which one read reports in place of the frame.
    if (length < 0) length = this.#largeFrames.read(this.#fd);
    return length > 0;
  }

  #acceptInParts(sink: FrameSink): boolean {
    this.hasHadBigTcp = true;
    const frame = this.#frame;
    return frame.length <= MAX_BIG_FRAME_BYTES && splitBigTcp(frame, (part) => sink.accept(part));
  }

  /** The kernel moves the outer tag out of every frame, and into the slot's header. */
  #restoreTag(slot: number): void {
    const frame = this.#frame;
    const { view } = frame;
    frame.bytes.copyWithin(frame.start - 4, frame.start, frame.start + 12);
    frame.start -= 4;
    frame.length += 4;
    view.setUint16(frame.start + 12, view.getUint16(slot + VLAN_TPID, NATIVE_ORDER));
    view.setUint16(frame.start + 14, view.getUint16(slot + VLAN_TCI, NATIVE_ORDER));
    if (frame.checksumStart !== 0) frame.checksumStart += 4;
  }
}

/** Whether it is too long for a port, or is BIG TCP, whose IP header states a length of 0. */
function isBig(frame: Frame): boolean {
  if (frame.length <= 0xffff) return false;
  if (frame.length > MAX_FRAME_BYTES) return true;
  const at = frame.start + ipOffset(frame);
  return (
    at !== frame.start && frame.view.getUint16(at + (frame.bytes[at] >> 4 === 4 ? 2 : 4)) === 0
  );
}
