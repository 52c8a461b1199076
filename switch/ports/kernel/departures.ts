import type { KernelSends, SentCounts } from "../port.js";
import type { Link } from "./link-messages.js";

const UNITS = ["packets", "bytes"] as const;

/**
 * Counts what has left an interface. A qdisc may accept a frame and then hold or drop it, as
 * netem does, and nobody is told when a frame that the fast path redirects is lost. A veth's own
 * counters are always current, so they reveal both. A network card's may be seconds old, so there
 * the count is of what the kernel accepted.
 */
export class Departures {
  /** Packets that were missing while no qdisc could have been holding them. */
  lost = 0;
  readonly #accepted: Readonly<SentCounts>;
  readonly #left: SentCounts = { packets: 0, bytes: 0 };
  /** Accepted, but not counted by the interface. */
  readonly #missing: SentCounts = { packets: 0, bytes: 0 };
  /** Turns the interface's counters into ours. */
  readonly #offset: SentCounts = { packets: 0, bytes: 0 };
  #hasHadQdisc = false;
  #hasHadRedirects = false;

  constructor(accepted: Readonly<SentCounts>) {
    this.#accepted = accepted;
  }

  /** Asking for the counters takes a lock in the kernel, so it is done only where it matters. */
  get needsCounters(): boolean {
    const mayLose = this.#hasHadQdisc || this.#hasHadRedirects;
    return mayLose && this.#left.packets + this.lost < this.#accepted.packets;
  }

  /** Call before anything is sent on a new interface. */
  startOn({ sent }: Link): void {
    this.#hasHadQdisc = this.#hasHadRedirects = false;
    for (const unit of UNITS) {
      this.#offset[unit] = this.#accepted[unit] - this.#missing[unit] - sent[unit];
    }
  }

  linkChanged({ kind, qdisc }: Link): void {
    this.#hasHadQdisc ||= kind === "veth" && qdisc !== "noqueue" && qdisc !== "noop";
  }

  noteFastPath({ redirected, tagged }: KernelSends): void {
    this.#hasHadRedirects ||= redirected;
    // A veth does not count the bytes of a VLAN tag that travels beside its frame.
    this.#offset.bytes += 4 * tagged;
  }

  /** `link` must have been read since the last frame was sent. */
  compareWith({ sent }: Link): void {
    for (const unit of UNITS) {
      this.#missing[unit] = Math.max(0, this.#accepted[unit] - this.#offset[unit] - sent[unit]);
    }
    // Frames that have left since they were last counted must not hide an earlier loss.
    this.#missing.packets = Math.max(this.lost, this.#missing.packets);
    if (!this.#hasHadQdisc) this.lost = this.#missing.packets;
  }

  count(): SentCounts {
    for (const unit of UNITS) {
      this.#left[unit] = Math.max(this.#left[unit], this.#accepted[unit] - this.#missing[unit]);
    }
    return { ...this.#left };
  }
}
