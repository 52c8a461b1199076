import type { PipelineContext, Punted } from "./events.js";
import type { PendingPacketQueues } from "./pending-packets.js";

/** Frames that one claim may hold. It is a port's burst of packet-ins, and a little more. */
const MAX_FRAMES = 600;

/** Frames that lay claim to an address, held in order until one verdict is reached on them all. */
export class HeldClaims<Verdict> {
  readonly #claims = new Map<string, ((verdict: Verdict) => void)[]>();

  constructor(
    private readonly context: Pick<PipelineContext, "refusals" | "clock">,
    private readonly queues: Pick<PendingPacketQueues, "keep">,
  ) {}

  has(key: string): boolean {
    return this.#claims.has(key);
  }

  /** `decide` is called for the first frame of a claim, and `release` for each. */
  hold(
    key: string,
    packet: Punted,
    decide: (done: (verdict: Verdict) => void) => void,
    release: (packet: Punted, verdict: Verdict) => void,
  ): void {
    const frames = this.#claims.get(key) ?? [];
    if (frames.length >= MAX_FRAMES) return this.context.refusals.add("tooManyHeldFrames");
    const heldSince = this.context.clock.now();
    const take = this.queues.keep(packet.data);
    if (
      !take ||
      frames.push((verdict) => release({ heldSince, ...packet, data: take() }, verdict)) > 1
    )
      return;
    this.#claims.set(key, frames);
    decide((verdict) => {
      this.#claims.delete(key);
      for (const frame of frames) frame(verdict);
    });
  }
}
