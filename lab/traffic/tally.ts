import { DUPLICATE_WINDOW, MAX_STREAMS_PER_RECEIVER } from "../limits.js";
import type { Stamp } from "./datagram.js";

/** After this long without a datagram, those that were sent count as lost, not as in flight. */
const LOSS_TIMEOUT_MS = 500;
/** The verdict on a stream that has ended is final, so it waits this long for a slow path. */
const STRAGGLER_TIMEOUT_MS = 3_000;

export interface Counts {
  /** Distinct datagrams. */
  received: number;
  /** Datagrams that were sent and have not arrived. */
  lost: number;
  duplicated: number;
  /** Datagrams that came after a later one. They count as received, and not as lost. */
  reordered: number;
  /** The longest time without a datagram of a running stream, up to now. */
  longestGapMs: number;
}

/** What the sending end knows of a stream. Only it can reveal a loss that is still going on. */
export interface Sender {
  readonly id: number;
  readonly sent: number;
  readonly intervalMs: number;
  readonly stoppedAt?: number;
  /** How long, up to `now`, this process has been kept from sending the stream and reading it. */
  stalledMs(now: number): number;
}

interface Progress {
  sender?: Sender;
  /** The first sequence number that the receiver should get. */
  first: number;
  /** The receiver joined a running stream, and nothing has arrived yet. */
  joining: boolean;
  /** Numbers below this belong to earlier counts. */
  floor: number;
  /** Numbers below this have been counted, as received or as lost. */
  counted: number;
  /** The highest number that has arrived, or -1. */
  highest: number;
  lastArrival: number;
  /** The sender's `stalledMs` at that time. */
  stalledBefore: number;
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

/** Counts what became of numbered datagrams. No I/O. */
export class Tally {
  private counts = noCounts();
  private readonly streams = new Map<number, Progress>();

  /** The streams that should arrive. */
  get senders(): Sender[] {
    return [...this.streams.values()].flatMap(({ sender }) => sender ?? []);
  }

  /** From now on, the stream's datagrams count as lost unless they arrive. */
  expect(sender: Sender, now: number): void {
    if (this.streams.get(sender.id)?.sender) return;
    const progress = this.track(sender.id, sender.sent, now);
    Object.assign(progress, { sender, joining: sender.sent > 0 });
    markArrival(progress, now);
  }

  stopExpecting({ id }: Sender, now: number): void {
    const progress = this.streams.get(id);
    if (!progress) return;
    this.countOutage(progress, now);
    progress.sender = undefined;
  }

  record(stamp: Stamp | undefined, now: number): void {
    const { counts } = this;
    if (!stamp) {
      counts.received++;
      return;
    }
    const { stream, sequence } = stamp;
    const progress = this.streams.get(stream) ?? this.track(stream, sequence, now);
    // A join takes a moment, and what was sent meanwhile is no loss. A longer wait is one.
    if (progress.joining && !isInOutage(progress, now)) {
      Object.assign(progress, { floor: sequence, counted: sequence });
      markArrival(progress, now);
    }
    progress.joining = false;
    if (progress.seen[sequence % DUPLICATE_WINDOW] === sequence + 1) {
      counts.duplicated++;
      return;
    }
    progress.seen[sequence % DUPLICATE_WINDOW] = sequence + 1;
    counts.received++;
    counts.longestGapMs = Math.max(counts.longestGapMs, gapUntil(progress, now));
    markArrival(progress, now);
    if (sequence < progress.highest) counts.reordered++;
    else progress.highest = sequence;
    if (sequence >= progress.counted) {
      counts.lost += sequence - progress.counted;
      progress.counted = sequence + 1;
    } else if (sequence >= progress.floor) counts.lost--;
  }

  /** The highest sequence number that has arrived from a stream, or -1. */
  highest(stream: number): number {
    return this.streams.get(stream)?.highest ?? -1;
  }

  /** Whether the counts cover a stream's first `count` datagrams, as received or as lost. */
  covers(stream: number, count: number, now: number): boolean {
    const progress = this.streams.get(stream);
    if (!progress?.sender) return true;
    const { stoppedAt } = progress.sender;
    if (stoppedAt === undefined) return progress.counted >= count || isInOutage(progress, now);
    return progress.highest >= count - 1 || now - stoppedAt >= STRAGGLER_TIMEOUT_MS;
  }

  read(now: number): Counts {
    for (const progress of this.streams.values()) this.countOutage(progress, now);
    return { ...this.counts };
  }

  /** Returns the counts and starts afresh. Datagrams in flight fall into the next count. */
  take(now: number): Counts {
    const counts = this.read(now);
    this.counts = noCounts();
    for (const progress of this.streams.values()) progress.floor = progress.counted;
    return counts;
  }

  private countOutage(progress: Progress, now: number): void {
    const { sender, counted } = progress;
    if (!sender || sender.sent <= counted || !isInOutage(progress, now)) return;
    const { counts } = this;
    counts.lost += sender.sent - counted;
    counts.longestGapMs = Math.max(
      counts.longestGapMs,
      gapUntil(progress, sender.stoppedAt ?? now),
    );
    progress.counted = sender.sent;
    progress.joining = false;
  }

  private track(stream: number, first: number, now: number): Progress {
    this.streams.delete(stream);
    if (this.streams.size === MAX_STREAMS_PER_RECEIVER) {
      const all = [...this.streams];
      const [id, progress] = all.find(([, { sender }]) => !sender || sender.stoppedAt) ?? all[0];
      this.countOutage(progress, now);
      this.streams.delete(id);
    }
    const seen = new Uint32Array(DUPLICATE_WINDOW);
    const start = { first, floor: first, counted: first, lastArrival: now, stalledBefore: 0 };
    const progress = { ...start, joining: false, highest: -1, seen };
    this.streams.set(stream, progress);
    return progress;
  }
}

function markArrival(progress: Progress, now: number): void {
  progress.lastArrival = now;
  progress.stalledBefore = progress.sender?.stalledMs(now) ?? 0;
}

/** The time since the last arrival. This process's own stalls are no fault of the network. */
function gapUntil({ sender, lastArrival, stalledBefore }: Progress, now: number): number {
  return now - lastArrival - (sender ? sender.stalledMs(now) - stalledBefore : 0);
}

function isInOutage({ sender, first, highest, lastArrival }: Progress, now: number): boolean {
  if (!sender || now - lastArrival < LOSS_TIMEOUT_MS + sender.intervalMs) return false;
  // A stall of this process is also a silence, but one in which next to nothing was sent.
  const missingMs = (sender.sent - Math.max(first, highest + 1)) * sender.intervalMs;
  return sender.stoppedAt !== undefined || missingMs >= LOSS_TIMEOUT_MS;
}

export function describeCounts({ received, lost, duplicated, longestGapMs }: Counts): string {
  const gap = `longest gap ${Math.round(longestGapMs)} ms`;
  return `${received} received, ${lost} lost, ${duplicated} duplicated, ${gap}`;
}
