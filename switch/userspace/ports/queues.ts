import type { Clock, Timer } from "../../../src/time/clock.js";
import { UserError } from "../../../src/errors/user-error.js";
import { ALL_QUEUES } from "../../../src/openflow/constants.js";
import { Frame, HEADROOM } from "../../../src/packet/frame.js";
import { wireLength } from "../../../src/packet/offload.js";
import type { PortShaping, QueueSettings } from "../../backend.js";
import { limits } from "../limits.js";
import { copyFrame } from "../packet/packet.js";
import { Tally } from "../tally.js";
import { BatchTime } from "../time.js";
import { TokenBucket } from "../../../src/time/token-bucket.js";

/** The kbit/s that a port's description can hold. */
const MAX_SPEED = 0xffffffff;
const TICK_MS = 1;
/** How late a tick may come without costing any of the rate. */
const BURST_MS = 20;
/** A queue holds this long at its highest rate, and at least two of the largest frames. */
const BACKLOG_MS = 100;
const MIN_BACKLOG_BYTES = 128 << 10;

interface Wire {
  send(frame: Frame, settled: boolean): boolean;
  flush(): void;
}

class Queue {
  readonly sent = new Tally();
  overruns = 0;
  readonly waiting: Frame[] = [];
  waitingBytes = 0;
  /** Bytes sent beyond its guarantee, by which the queues share what is spare. */
  borrowed = 0;
  options: QueueSettings = { queueId: 0 };
  guarantee = bucketFor(0, 0);
  ceiling = bucketFor(0, 0);
  capacity = 0;

  configure(options: QueueSettings, speed: number, now: number): this {
    const { minRate = 0, maxRate = speed } = options;
    this.options = options;
    this.guarantee = bucketFor(minRate, now);
    this.ceiling = bucketFor(Math.min(maxRate, speed), now);
    const backlog = this.ceiling.perMillisecond * BACKLOG_MS;
    this.capacity = Math.min(limits.queuedBytes, Math.max(MIN_BACKLOG_BYTES, backlog));
    return this;
  }
}

/**
 * Shapes a port to its speed. Queues below their minimum rate go first, the others share what is
 * left equally, and none passes its maximum. Frames for no known queue use queue 0.
 */
export class Queues {
  configured: readonly Queue[] = [];
  #default = new Queue();
  #all: readonly Queue[] = [];
  #link = bucketFor(0, 0);
  readonly #wire: Wire;
  readonly #clock: Clock;
  readonly #time = new BatchTime();
  #waiting = 0;
  /** What the queue that last used spare capacity had borrowed. */
  #round = 0;
  #timer: Timer | undefined;
  readonly #onEmpty: (() => void)[] = [];

  constructor(wire: Wire, clock: Clock) {
    this.#wire = wire;
    this.#clock = clock;
  }

  /** A queue that stays keeps its frames and counters. The frames of the others go to queue 0. */
  configure(options: readonly QueueSettings[], speed: number): void {
    const now = this.#clock.now();
    const before = this.#all;
    const queueFor = (settings: QueueSettings): Queue => {
      const kept = settings.queueId === 0 ? this.#default : this.#find(settings.queueId | 0);
      return (kept ?? new Queue()).configure(settings, speed, now);
    };
    this.configured = options.map(queueFor);
    this.#default = this.#find(0) ?? queueFor({ queueId: 0 });
    this.#all = [...new Set([...this.configured, this.#default])];
    this.#link = bucketFor(speed, now);
    for (const removed of before.filter((queue) => !this.#all.includes(queue))) {
      for (const frame of removed.waiting) this.#default.waiting.push(frame);
      this.#default.waitingBytes += removed.waitingBytes;
    }
  }

  /** Sends a frame now or later. False if its queue is full. */
  offer(frame: Frame, settled: boolean, queueId: number, time: BatchTime): boolean {
    const queue = this.#find(queueId) ?? this.#default;
    if (queue.waiting.length === 0) {
      this.#refill(time);
      queue.borrowed = Math.max(queue.borrowed, this.#round);
      const hasTurn = this.#waiting === 0 || queue.guarantee.tokens > 0 || !this.#next();
      if (hasTurn && this.#link.tokens > 0 && queue.ceiling.tokens > 0) {
        this.#send(queue, frame, settled);
        return true;
      }
    }
    const isFull = queue.waitingBytes + frame.length > queue.capacity;
    if (isFull || queue.waiting.length >= limits.queuedFrames) {
      queue.overruns++;
      return false;
    }
    const copy = new Frame(new Uint8Array(HEADROOM + frame.length));
    copyFrame(frame, copy);
    queue.waiting.push(copy);
    queue.waitingBytes += frame.length;
    this.#waiting++;
    this.#timer ??= this.#clock.every(TICK_MS, () => this.#drain());
    return true;
  }

  #stop(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    for (const resolve of this.#onEmpty.splice(0)) resolve();
  }

  /** Whether a queue is half full. Until then, each has room for a frame of any length. */
  isBacklogged(): boolean {
    return this.#all.some(
      ({ waiting, waitingBytes, capacity }) =>
        2 * waitingBytes > capacity || 2 * waiting.length > limits.queuedFrames,
    );
  }

  async drained(): Promise<void> {
    if (this.#timer) await new Promise<void>((resolve) => this.#onEmpty.push(resolve));
  }

  /** Sends every waiting frame at once, for a port that is no longer to be shaped. */
  sendAll(): void {
    this.#stop();
    for (const queue of this.#all) for (const frame of queue.waiting) this.#wire.send(frame, false);
    this.#wire.flush();
  }

  #find(queueId: number): Queue | undefined {
    for (const queue of this.configured) if ((queue.options.queueId | 0) === queueId) return queue;
    return undefined;
  }

  #refill(time: BatchTime): void {
    this.#link.refill(time);
    for (const { guarantee, ceiling } of this.#all) {
      guarantee.refill(time);
      ceiling.refill(time);
    }
  }

  #drain(): void {
    this.#time.now = this.#clock.now();
    this.#refill(this.#time);
    for (let queue; this.#link.tokens > 0 && (queue = this.#next());) {
      const frame = queue.waiting.shift() as Frame;
      queue.waitingBytes -= frame.length;
      this.#waiting--;
      this.#send(queue, frame, false);
    }
    this.#wire.flush();
    if (this.#waiting === 0) this.#stop();
  }

  #next(): Queue | undefined {
    let next: Queue | undefined;
    for (const queue of this.#all) {
      if (queue.waiting.length === 0 || queue.ceiling.tokens <= 0) continue;
      if (queue.guarantee.tokens > 0) return queue;
      if (!next || queue.borrowed < next.borrowed) next = queue;
    }
    return next;
  }

  #send(queue: Queue, frame: Frame, settled: boolean): void {
    const bytes = wireLength(frame);
    this.#link.tokens -= bytes;
    queue.ceiling.tokens -= bytes;
    if (queue.guarantee.tokens > 0) {
      queue.guarantee.tokens -= bytes;
    } else {
      this.#round = Math.max(this.#round, queue.borrowed);
      queue.borrowed = this.#round + bytes;
    }
    if (this.#wire.send(frame, settled)) queue.sent.add(1, frame.length);
  }
}

function bucketFor(kilobitsPerSecond: number, now: number): TokenBucket {
  const bytesPerMillisecond = kilobitsPerSecond / 8;
  return new TokenBucket(bytesPerMillisecond, bytesPerMillisecond * BURST_MS, now);
}

export function checkShaping(portNo: number, { queues = [], speed }: PortShaping): void {
  const fault = (cause: string): UserError => new UserError(`port ${portNo} ${cause}`);
  const isRate = (rate: number): boolean => rate > 0 && Number.isFinite(rate);
  if (speed !== undefined && !(isRate(speed) && speed <= MAX_SPEED)) {
    throw fault(`cannot have a speed of ${speed} kbit/s: use 1 to ${MAX_SPEED}`);
  }
  if (queues.length > limits.queuesPerPort) {
    throw fault(`has too many queues: ${limits.queuesPerPort} at most`);
  }
  if (new Set(queues.map((queue) => queue.queueId)).size < queues.length) {
    throw fault("has two queues with one id: give each its own");
  }
  for (const { queueId, minRate = 0, maxRate = Number.MAX_VALUE } of queues) {
    if (!Number.isInteger(queueId) || queueId < 0 || queueId >= ALL_QUEUES) {
      throw fault(`cannot have a queue ${queueId}: use 0 to ${ALL_QUEUES - 1}`);
    }
    if (!isRate(maxRate) || !(minRate >= 0 && minRate <= maxRate)) {
      throw fault(`queue ${queueId} needs a max-rate above 0, and a min-rate no higher than that`);
    }
  }
}
