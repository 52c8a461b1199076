import type { Channel, ChannelListener } from "../../src/channel/channel.js";
import { refusal } from "../../src/channel/refusal.js";
import type { Origin } from "../../src/channel/sockets.js";
import type { Clock } from "../../src/time/clock.js";
import type { Logger } from "../../src/log/logger.js";
import { OpenFlowError } from "../../src/openflow/errors.js";
import type { Message, MultipartReply, Role } from "../../src/openflow/messages.js";
import type { Awaitable } from "../backend.js";
import type { Answer } from "./answer.js";
import { type AsyncMasks, DEFAULT_MASKS } from "./async-filter.js";
import { isOpenFlowError } from "./backend-errors.js";
import type { AgentCounters } from "./counters.js";
import { onlyReads, READ_ONLY_MASKS } from "./read-only.js";
import { Reassembly } from "./reassembly.js";
import type { Translation } from "./translation.js";

const ERROR_TYPE = 1;

export interface SessionHost {
  clock: Clock;
  log: Logger;
  counters: AgentCounters;
  serve(session: Session, request: Message, xid: number): Awaitable<Answer>;
}

/** One connection. It serves requests strictly in turn, which is all that a barrier needs. */
export class Session implements ChannelListener {
  role: Role = "equal";
  masks: AsyncMasks;
  captures = 0;
  /** Each is called when the connection closes. */
  readonly cleanups: ((reason: string) => void)[] = [];
  readonly #host: SessionHost;
  readonly #reassembly = new Reassembly();
  #onDrained: (() => void) | undefined;
  #open = true;

  constructor(
    readonly channel: Channel,
    readonly origin: Origin,
    /** Why the peer may only read, if so. */
    readonly readOnly: string | undefined,
    host: SessionHost,
    readonly translation?: Translation,
  ) {
    this.#host = host;
    this.masks = readOnly === undefined ? DEFAULT_MASKS : READ_ONLY_MASKS;
  }

  message(message: Message, xid: number, bytes: Uint8Array): void {
    this.#host.counters.requests++;
    try {
      const request =
        message.type === "multipartRequest"
          ? this.#reassembly.add(message, xid, bytes.length)
          : message;
      const answer = request && this.#serve(request, xid);
      if (answer instanceof Promise) void this.#sendLater(answer, xid, bytes);
      else if (answer) this.#send(answer, xid, bytes);
    } catch (error) {
      this.#refuse(error, xid, bytes);
    }
  }

  malformed(error: OpenFlowError, xid: number, bytes: Uint8Array): void {
    // Answering an error with an error could go on for ever.
    if (bytes[1] !== ERROR_TYPE) this.#refuse(error, xid, bytes);
  }

  drained(): void {
    const task = this.#onDrained;
    this.#onDrained = undefined;
    task?.();
  }

  closed(reason: string): void {
    this.#open = false;
    this.drained();
    for (const cleanup of this.cleanups.splice(0)) cleanup(reason);
  }

  #serve(request: Message, xid: number): Awaitable<Answer> {
    // Ahead of the translation, which serves some requests straight from the backend.
    if (this.readOnly !== undefined && !onlyReads(request)) {
      throw new OpenFlowError("BAD_REQUEST.EPERM", this.readOnly);
    }
    if (!this.translation) return this.#host.serve(this, request, xid);
    return this.translation.serve(request, (translated) => this.#host.serve(this, translated, xid));
  }

  async #sendLater(pending: Promise<Answer>, xid: number, bytes: Uint8Array): Promise<void> {
    this.channel.pause();
    try {
      const answer = await pending;
      this.channel.resume();
      if (answer) this.#send(answer, xid, bytes);
    } catch (error) {
      this.channel.resume();
      this.#refuse(error, xid, bytes);
    }
  }

  #send(answer: NonNullable<Answer>, xid: number, bytes: Uint8Array): void {
    if ("type" in answer) this.channel.send(answer, xid);
    else if (this.#sendPart(answer, xid, bytes)) {
      this.channel.pause();
      this.#sendRest(answer, xid, bytes);
    }
  }

  /** One part a turn, and none while the peer lags, so a dump neither stalls nor swells us. */
  #sendRest(parts: Iterator<MultipartReply>, xid: number, bytes: Uint8Array): void {
    const next = (): void => {
      if (!this.#open) parts.return?.();
      else if (this.#sendPart(parts, xid, bytes)) this.#sendRest(parts, xid, bytes);
      else this.channel.resume();
    };
    if (this.channel.congested) this.#onDrained = next;
    else this.#host.clock.soon(next);
  }

  /** Returns whether more parts follow. */
  #sendPart(parts: Iterator<MultipartReply>, xid: number, bytes: Uint8Array): boolean {
    try {
      const part = parts.next();
      if (part.done) return false;
      this.channel.send(part.value, xid);
      return part.value.more;
    } catch (error) {
      this.#refuse(error, xid, bytes);
      return false;
    }
  }

  #refuse(thrown: unknown, xid: number, bytes: Uint8Array): void {
    const { log, counters } = this.#host;
    const { peer } = this.channel;
    const error = isOpenFlowError(thrown) ? thrown : new OpenFlowError("BAD_REQUEST.EPERM");
    if (error !== thrown) log.error({ peer, err: thrown }, "a request failed inside the switch");
    else log.info({ peer, xid, error: error.message }, "refused a request");
    counters.errors.add(error.reason);
    this.channel.send(refusal(error, bytes), xid);
  }
}
