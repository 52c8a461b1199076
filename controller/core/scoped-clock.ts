import type { Clock, Timer } from "../../src/time/clock.js";
import { guarded, type OnFailure } from "./emitter.js";

/** A clock whose tasks cannot crash the process, and can all be cancelled at once. */
export class ScopedClock implements Clock {
  readonly random?: () => number;
  readonly #timers = new Set<Timer>();
  #stopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly onFailure: OnFailure,
  ) {
    this.random = clock.random?.bind(clock);
  }

  now(): number {
    return this.clock.now();
  }

  wallTime(): number {
    return this.clock.wallTime();
  }

  after(milliseconds: number, task: () => void): Timer {
    const timer: Timer = this.clock.after(milliseconds, () => {
      this.#timers.delete(timer);
      guarded(this.onFailure, task)();
    });
    return this.#track(timer);
  }

  every(milliseconds: number, task: () => void): Timer {
    return this.#track(this.clock.every(milliseconds, guarded(this.onFailure, task)));
  }

  soon(task: () => void): void {
    this.clock.soon(() => {
      if (!this.#stopped) guarded(this.onFailure, task)();
    });
  }

  stop(): void {
    this.#stopped = true;
    for (const timer of this.#timers) timer.cancel();
    this.#timers.clear();
  }

  #track(timer: Timer): Timer {
    if (this.#stopped) timer.cancel();
    else this.#timers.add(timer);
    return {
      cancel: () => {
        timer.cancel();
        this.#timers.delete(timer);
      },
    };
  }
}
