/** The share of this process's time that may go on the cache. */
const SHARE = 0.02;
/** A failure takes a whole line-up of channels out of the cache, and this puts it back at once. */
const MOST_SAVED_MS = 500;
/** Filling the cache leaves this much, so that a few flow-mods never have to empty it. */
const KEPT_FOR_CHECKS_MS = 10;
/** A longer task was more likely interrupted, or compiled, than slow. */
const LONGEST_TASK_MS = 0.5;

/** Bounds what a flood of new flows or flow-mods can cost. Times are in milliseconds. */
export class Budget {
  #saved = MOST_SAVED_MS;
  #savedAt: number;

  constructor(now: number) {
    this.#savedAt = now;
  }

  allows(now: number): boolean {
    return this.#balance(now) > KEPT_FOR_CHECKS_MS;
  }

  allowsChecks(now: number): boolean {
    return this.#balance(now) > 0;
  }

  spend(time: number): void {
    this.#saved = Math.max(-LONGEST_TASK_MS, this.#saved - Math.min(time, LONGEST_TASK_MS));
  }

  #balance(now: number): number {
    this.#saved = Math.min(MOST_SAVED_MS, this.#saved + (now - this.#savedAt) * SHARE);
    this.#savedAt = now;
    return this.#saved;
  }
}
