import { DUPLICATE_WINDOW, MAX_STREAMS_PER_RECEIVER } from "../limits.js";
import type { Stamp } from "./datagram.js";

export interface Counts {
  /** Distinct datagrams. */
  received: number;
  /** Skipped sequence numbers. A loss shows once a later datagram has arrived. */
  lost: number;
  duplicated: number;
  /** Datagrams that came after a later one. They count as received, and not as lost. */
  reordered: number;
  /** The longest silence between two datagrams of one stream. */
  longestGapMs: number;
}

interface Progress {
  /** Numbers up to here were sent before this count began. */
  floor: number;
  highest: number;
  lastArrival: number;
  /** At each number's place in the window: the number plus one, if it has arrived. */
  seen: Uint32Array;
}

const noCounts = (): Counts => ({
  received: 0,
  lost: 0,
  duplicated: 0,
  reordered: 0,
  longestGapMs: 0,
});

/** Counts what became of numbered datagrams, from the first of each stream that arrives. */
export class Tally {
  counts = noCounts();
  private readonly streams = new Map<number, Progress>();

  record(stamp: Stamp | undefined, now: number): void {
    if (!stamp) {
      this.counts.received++;
      return;
    }
    const { counts } = this;
    const { sequence } = stamp;
    const progress = this.streams.get(stamp.stream) ?? this.follow(stamp, now);
    if (progress.seen[sequence % DUPLICATE_WINDOW] === sequence + 1) {
      counts.duplicated++;
      return;
    }
    progress.seen[sequence % DUPLICATE_WINDOW] = sequence + 1;
    counts.received++;
    counts.longestGapMs = Math.max(counts.longestGapMs, now - progress.lastArrival);
    progress.lastArrival = now;
    if (sequence > progress.highest) {
      counts.lost += sequence - progress.highest - 1;
      progress.highest = sequence;
    } else {
      counts.reordered++;
      if (sequence > progress.floor) counts.lost--;
    }
  }

  /** The highest sequence number that has arrived from a stream, or -1. */
  highest(stream: number): number {
    return this.streams.get(stream)?.highest ?? -1;
  }

  /** Returns the counts and starts afresh. A gap that is open now falls into the next count. */
  take(): Counts {
    const { counts } = this;
    this.counts = noCounts();
    for (const progress of this.streams.values()) progress.floor = progress.highest;
    return counts;
  }

  private follow({ stream, sequence }: Stamp, now: number): Progress {
    const [oldest] = this.streams.keys();
    if (this.streams.size === MAX_STREAMS_PER_RECEIVER) this.streams.delete(oldest);
    const seen = new Uint32Array(DUPLICATE_WINDOW);
    const progress = { floor: sequence - 1, highest: sequence - 1, lastArrival: now, seen };
    this.streams.set(stream, progress);
    return progress;
  }
}

export function describeCounts({ received, lost, duplicated, longestGapMs }: Counts): string {
  const gap = `longest gap ${Math.round(longestGapMs)} ms`;
  return `${received} received, ${lost} lost, ${duplicated} duplicated, ${gap}`;
}
