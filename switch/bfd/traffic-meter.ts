/** A port's counters since it was added. */
export interface FrameCounts {
  received: number;
  sent: number;
  receivedBytes: number;
}

/** Frames this close together are a stream, and keep a link busy for as long after the last. */
const STREAM_GAP_MS = 2000;
/** After a frame that came alone. It is time enough to learn whether the link has failed. */
const LONE_FRAME_MS = 100;

/** The rate of arrival is averaged over this long. */
const RATE_MS = 250;
/** A shaper may let this many bytes through at once, so they say nothing of its rate. */
const BURST_BYTES = 2 * 65_536;
/** No rate above this matters, and a higher one would take longer to forget. Bytes a millisecond. */
const HIGHEST_RATE = 32_768;

/** Tells from a port's counters whether its link is busy, in either direction, and how fast it is. */
export class TrafficMeter {
  sampledAt: number;
  #counts: FrameCounts;
  #frameAt = -Infinity;
  #busyUntil = -Infinity;
  #recentBytes = 0;

  constructor(counts: FrameCounts, now: number) {
    this.#counts = counts;
    this.sampledAt = now;
  }

  get isBusy(): boolean {
    return this.sampledAt < this.#busyUntil;
  }

  /** Bytes a millisecond that the link has lately been seen to carry towards us. */
  get provenRate(): number {
    return Math.max(0, this.#recentBytes - BURST_BYTES) / RATE_MS;
  }

  /** Keeps the link busy until a moment after `time`. */
  wake(time: number): void {
    this.#busyUntil = Math.max(this.#busyUntil, time + LONE_FRAME_MS);
  }

  /** Returns whether any frame has arrived since the last sample. */
  sample(counts: FrameCounts, now: number): boolean {
    const hasReceived = counts.received > this.#counts.received;
    if (hasReceived || counts.sent > this.#counts.sent) {
      this.wake(now - this.#frameAt <= STREAM_GAP_MS ? now + STREAM_GAP_MS : now);
      this.#frameAt = now;
    }
    const remembered = this.#recentBytes * Math.exp((this.sampledAt - now) / RATE_MS);
    const bytes = counts.receivedBytes - this.#counts.receivedBytes;
    this.#recentBytes = Math.min(remembered + bytes, HIGHEST_RATE * RATE_MS);
    this.#counts = counts;
    this.sampledAt = now;
    return hasReceived;
  }
}
