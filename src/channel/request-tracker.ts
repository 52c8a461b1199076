import type { ErrorMessage, Message } from "../openflow/messages.js";
import type { Clock } from "../time/clock.js";
import type { Channel } from "./channel.js";

/** Lone messages that are remembered, so that an error can be shown with its request. */
const REMEMBERED = 64;
/** What a switch sends unasked, with an xid that means nothing. */
const UNSOLICITED = ["packetIn", "flowRemoved", "portStatus"];

/** Gets the reply, each part of a multipart reply, or an error; nothing if the channel closed. */
export type OnAnswer = (answer?: Message) => void;

/** Messages that one barrier confirms. */
export interface Batch {
  send(message: Message): void;
  /** Sends the barrier. `errors` is by position in the batch, and absent if the channel closed. */
  end(done: (errors?: ReadonlyMap<number, ErrorMessage>) => void): void;
}

interface OpenBatch {
  readonly xids: number[];
  readonly errors: Map<number, ErrorMessage>;
}

/** Transaction ids on one channel: pairs each reply or error with its request. */
export class RequestTracker {
  /** The oldest comes first. */
  readonly #requests = new Map<number, { onAnswer: OnAnswer; sentAt: number }>();
  readonly #batches = new Set<OpenBatch>();
  readonly #recent: (Message | undefined)[] = [];
  #xid = 0;
  #closed = false;

  constructor(
    private readonly channel: Channel,
    private readonly clock: Clock,
  ) {}

  /** How many requests await an answer. */
  get size(): number {
    return this.#requests.size;
  }

  /** How long the oldest of them has waited, in milliseconds. */
  get longestWait(): number {
    const oldest = this.#requests.values().next();
    return oldest.done ? 0 : this.clock.now() - oldest.value.sentAt;
  }

  /** Sends a message that has no reply, and returns its xid. */
  send(message: Message): number {
    const xid = (this.#xid + 1) >>> 0;
    this.channel.send(message, xid);
    this.#recent[xid % REMEMBERED] = message;
    return (this.#xid = xid);
  }

  request(message: Message, onAnswer: OnAnswer): void {
    if (this.#closed) this.clock.soon(onAnswer);
    else this.#requests.set(this.send(message), { onAnswer, sentAt: this.clock.now() });
  }

  batch(): Batch {
    const batch: OpenBatch = { xids: [], errors: new Map() };
    this.#batches.add(batch);
    return {
      send: (message) => void batch.xids.push(this.send(message)),
      end: (done) =>
        this.request({ type: "barrierRequest" }, (answer) => {
          this.#batches.delete(batch);
          done(answer && batch.errors);
        }),
    };
  }

  /** Hands `message` to the request or the batch that awaits it. Returns whether one did. */
  deliver(message: Message, xid: number): boolean {
    if (UNSOLICITED.includes(message.type)) return false;
    const request = this.#requests.get(xid);
    if (!request) return message.type === "error" && this.#blame(message, xid);
    if (message.type !== "multipartReply" || !message.more) this.#requests.delete(xid);
    // No error can follow a barrier's reply, and messages that are kept are costly to collect.
    if (message.type === "barrierReply" && xid === this.#xid) this.#recent.fill(undefined);
    request.onAnswer(message);
    return true;
  }

  /** The message that was sent under `xid`, if it is one of the latest. */
  sentAs(xid: number): Message | undefined {
    return (this.#xid - xid) >>> 0 < REMEMBERED ? this.#recent[xid % REMEMBERED] : undefined;
  }

  /** Tells every request that the channel has closed. */
  close(): void {
    this.#closed = true;
    const unanswered = [...this.#requests.values()];
    this.#requests.clear();
    for (const { onAnswer } of unanswered) onAnswer();
  }

  #blame(error: ErrorMessage, xid: number): boolean {
    for (const { xids, errors } of this.#batches) {
      // A batch's xids are consecutive unless other messages were sent in between.
      const position = xids[xid - xids[0]] === xid ? xid - xids[0] : xids.indexOf(xid);
      if (position < 0) continue;
      errors.set(position, error);
      return true;
    }
    return false;
  }
}
