/**
 * A frame that is sent on a veth waits in its processor's backlog. When this process sends, the kernel
 * empties that after each frame. But the fast path's copies wait until the whole burst that caused
 * them has been received, so they can overflow it. The programs cannot see how full it is.
 */
import type { Logger } from "../../src/log/logger.js";
import type { Clock } from "../../src/time/clock.js";
import type { Decision } from "./decision.js";
import { backlogDrops } from "./machine.js";

/** Linux receives 64 frames at a time, and its default backlog holds 1,000. */
const MOST_COPIES = Math.floor(1000 / 64);
/** Switches in a row multiply a burst further. After an overflow, none is multiplied for this long. */
const CAUTION_MS = 600_000;

export class Backlog {
  #drops = backlogDrops();
  #cautiousUntil = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  obstacleTo({ record }: Decision): string | undefined {
    const copies = record.sent.filter(({ port }) => port.device.kernel?.isVeth()).length;
    const most = this.#isCautious ? 1 : MOST_COPIES;
    if (copies <= most) return undefined;
    return `a burst of its ${copies} copies to veths could overflow the kernel's backlog`;
  }

  /** Call when a send has failed on a working link. Returns whether fewer copies are allowed now. */
  noteFailure(): boolean {
    if (this.#isCautious) return false;
    const before = this.#drops;
    this.#drops = backlogDrops();
    if (this.#drops === before) return false;
    this.#cautiousUntil = this.clock.now() + CAUTION_MS;
    this.log.warn(
      {},
      "the kernel's backlog overflowed, so flows to several veths leave the fast path for 10 minutes: raise net.core.netdev_max_backlog",
    );
    return true;
  }

  get #isCautious(): boolean {
    return this.clock.now() < this.#cautiousUntil;
  }
}
