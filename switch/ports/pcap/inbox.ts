import type { Clock } from "../../../src/time/clock.js";
import { Frame } from "../../../src/packet/frame.js";
import { MAX_FRAME_BYTES } from "../limits.js";
import { TooLongFrames } from "../link.js";
import type { FrameSink, PortHost, PortOptions } from "../port.js";
import type { CapturedFrame } from "./records.js";

/** The pause after a turn in which the datapath took nothing. */
const RETRY_MS = 1;

/** Hands a stream of frames to the datapath, one batch to each turn of the event loop. */
export class Inbox {
  readonly tooLong: TooLongFrames;
  /** Frames of which the capture kept only the beginning. */
  incomplete = 0;
  readonly #clock: Clock;
  #waiting: CapturedFrame[] = [];
  #closed = false;

  constructor(port: string, { clock, log }: PortOptions) {
    this.tooLong = new TooLongFrames(port, log);
    this.#clock = clock;
  }

  /** Resolves once the stream has ended and its last frame has been served. */
  async feed(batches: AsyncIterable<CapturedFrame[]>, host: PortHost): Promise<void> {
    for await (const batch of batches) {
      this.#waiting = this.#waiting.concat(batch);
      for (let isHeld = false; this.#waiting.length > 0; isHeld = host.service() === 0) {
        await new Promise<void>((resolve) =>
          isHeld ? this.#clock.after(RETRY_MS, resolve) : this.#clock.soon(resolve),
        );
        if (this.#closed) return;
      }
    }
  }

  receive(sink: FrameSink, budget: number): number {
    const batch = this.#waiting.splice(0, budget);
    for (const { data, wireLength } of batch) {
      if (data.length < wireLength) this.incomplete++;
      if (data.length > MAX_FRAME_BYTES) this.tooLong.add();
      else sink.accept(Frame.from(data));
    }
    return batch.length;
  }

  close(): void {
    this.#closed = true;
  }
}
