/** Frames other than BFD's own, since the port was added. */
export interface FrameCounts {
  received: number;
  sent: number;
}

/** Discovery probes and the odd broadcast stay within this rate, in frames a second, and burst. */
const IDLE_RATE = 20;
const IDLE_BURST = 10;
/** A pair of discovery probes is no run of arrivals. */
const PROBE_BURST = 2;
/** How long a link counts as busy after it last exceeded them. */
const BUSY_HOLD_MS = 1000;

/** Tells from a port's counters whether its link is busy, in either direction: a leaky bucket. */
export class TrafficMeter {
  sampledAt: number;
  #counts: FrameCounts;
  #level = 0;
  #receivedLevel = 0;
  #busyUntil = -Infinity;

  constructor(counts: FrameCounts, now: number) {
    this.#counts = counts;
    this.sampledAt = now;
  }

  get isBusy(): boolean {
    return this.sampledAt < this.#busyUntil;
  }

  /** Whether frames are arriving one after another, well before that makes the link busy. */
  get isReceiving(): boolean {
    return this.#receivedLevel > PROBE_BURST;
  }

  /** Returns whether any frame has arrived since the last sample. */
  sample(counts: FrameCounts, now: number): boolean {
    const received = counts.received - this.#counts.received;
    const frames = received + counts.sent - this.#counts.sent;
    const leak = ((now - this.sampledAt) * IDLE_RATE) / 1000;
    // A sample follows each new frame closely, so the quiet time before it does not offset it.
    const fill = (level: number, more: number): number =>
      Math.max(0, Math.min(level, IDLE_BURST) - leak) + more;
    this.#level = fill(this.#level, frames);
    this.#receivedLevel = fill(this.#receivedLevel, received);
    if (this.#level > IDLE_BURST) this.#busyUntil = now + BUSY_HOLD_MS;
    this.#counts = counts;
    this.sampledAt = now;
    return received > 0;
  }
}
