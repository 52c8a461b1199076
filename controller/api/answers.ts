import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";
import type { Counters } from "../../src/collections/counters.js";
import type { Clock } from "../../src/time/clock.js";
import { runInSlices } from "../../src/time/slices.js";
import { HttpError } from "./http-error.js";
import { encodeLazily } from "./lazy-json.js";
import { MAX_LARGE_ANSWERS, MAX_UNSENT_ANSWER_BYTES } from "./limits.js";

/** An answer of up to this many items is made at once, whatever else is being made. */
const SHORT_ANSWER_ITEMS = 32;

type Make = () => Buffer[] | Promise<Buffer[]>;

interface Answer {
  readonly pieces: Buffer[];
  readonly bytes: number;
  /** The clients that have yet to take all of it. */
  readers: number;
}

interface Making {
  readonly answer: Promise<Answer>;
  /** For those who asked after it began, and so must get a later one. */
  next?: { answer: Promise<Answer>; make: Make };
}

/**
 * Makes large answers so that no number of clients can swamp the controller: those who ask the same
 * share one, and only a few different ones are made at a time.
 */
export class Answers {
  readonly #making = new Map<string, Making>();
  #unsentBytes = 0;

  constructor(
    private readonly clock: Clock,
    private readonly refusals: Counters,
  ) {}

  /** Gives the body for `reply`. Requests with one `question` must be content with one another's `json`. */
  async json(reply: FastifyReply, question: string, json: unknown): Promise<Buffer | Readable> {
    const job = encodeLazily(json);
    const isNew = !this.#making.has(question);
    for (let items = 0; isNew && items <= SHORT_ANSWER_ITEMS; items++) {
      const step = job.next();
      if (step.done) return Buffer.concat(step.value);
    }
    const hasRoom = !isNew || this.#making.size < MAX_LARGE_ANSWERS;
    if (!hasRoom || this.#unsentBytes > MAX_UNSENT_ANSWER_BYTES) {
      this.refusals.add("tooManyLargeAnswers");
      throw new HttpError(503, "the controller is busy with other large answers: ask again soon");
    }
    return this.shared(reply, question, () => runInSlices(this.clock, job));
  }

  /** Like `json`, for any kind of body. It is never refused, so its questions must be few. */
  async shared(reply: FastifyReply, question: string, make: Make): Promise<Readable> {
    const answer = await this.#join(question, make);
    this.#countUntilTaken(answer, reply);
    reply.header("content-length", answer.bytes);
    return Readable.from(answer.pieces, { objectMode: false });
  }

  #join(question: string, make: Make): Promise<Answer> {
    const making = this.#making.get(question);
    if (!making) return this.#start(question, make);
    const startNext = (): Promise<Answer> => this.#start(question, making.next?.make ?? make);
    making.next = { answer: making.next?.answer ?? making.answer.then(startNext, startNext), make };
    return making.next.answer;
  }

  #start(question: string, make: Make): Promise<Answer> {
    const run = async (): Promise<Answer> => {
      const pieces = await make();
      return { pieces, bytes: pieces.reduce((sum, { length }) => sum + length, 0), readers: 0 };
    };
    const making: Making = {
      answer: run().finally(() => making.next ?? this.#making.delete(question)),
    };
    this.#making.set(question, making);
    return making.answer;
  }

  #countUntilTaken(answer: Answer, { raw: response, request }: FastifyReply): void {
    const { socket } = request.raw;
    if (socket.destroyed) return;
    if (answer.readers++ === 0) this.#unsentBytes += answer.bytes;
    // A response that waits behind another on its connection hears nothing when that closes.
    const emitters = [response, socket];
    let isTaken = false;
    const taken = (): void => {
      if (isTaken) return;
      isTaken = true;
      for (const emitter of emitters) emitter.off("close", taken);
      if (--answer.readers === 0) this.#unsentBytes -= answer.bytes;
    };
    for (const emitter of emitters) emitter.on("close", taken);
  }
}
