import type { Addon } from "../../native/addon.js";
import { RING_SLOT_BYTES, TRANSMIT_RING_SLOTS } from "../limits.js";

export const TRANSMIT_RING_BYTES = TRANSMIT_RING_SLOTS * RING_SLOT_BYTES;

/** For fewer frames than this, touching cold slots costs more than the ring saves. */
const MIN_FRAMES = 4;

/** The cheaper way to send a burst of small frames. Whatever it leaves goes through `sendFrames`. */
export class TransmitRing {
  readonly #addon: Addon;
  readonly #fd: number;
  readonly #slots: Uint8Array<ArrayBuffer>;
  #head = 0;

  constructor(addon: Addon, fd: number, memory: ArrayBuffer) {
    this.#addon = addon;
    this.#fd = fd;
    this.#slots = new Uint8Array(memory);
  }

  /** Returns how many frames it sent, from the front of the batch. */
  send(entries: Uint32Array, count: number, own: Uint8Array, borrowed: Uint8Array): number {
    if (count < MIN_FRAMES) return 0;
    const sent = this.#addon.sendThroughRing(
      this.#fd,
      this.#slots,
      this.#head,
      entries,
      count,
      own,
      borrowed,
    );
    this.#head = (this.#head + sent) % TRANSMIT_RING_SLOTS;
    return sent;
  }

  close(): void {
    this.#addon.unmapRing(this.#slots.buffer);
  }
}
