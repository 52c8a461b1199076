import type { Clock, Timer } from "../../src/time/clock.js";
import { randomFraction, randomHex } from "../../src/time/random.js";

/** A timer that is later than this shows that the process was kept from running. */
const TIMER_SLACK_MS = 2;

export interface Task {
  /** Does what is due, and returns the latest time at which it must run again. */
  run(now: number): number;
  /** The process has just spent this long unable to send or receive. */
  stalled?(milliseconds: number, now: number): void;
}

const schedulers = new WeakMap<Clock, Scheduler>();

/** One timer for all the BFD sessions and leases of a process, since waking costs more than their work. */
export class Scheduler {
  readonly #clock: Clock;
  readonly #tasks = new Set<Task>();
  #timer: Timer | undefined;
  #due = Infinity;

  private constructor(clock: Clock) {
    this.#clock = clock;
  }

  static of(clock: Clock): Scheduler {
    const scheduler = schedulers.get(clock) ?? new Scheduler(clock);
    schedulers.set(clock, scheduler);
    return scheduler;
  }

  /** From 0 to 1. */
  random(): number {
    return randomFraction(this.#clock);
  }

  /** 32 bits that nobody can guess, and never 0. */
  newDiscriminator(): number {
    return parseInt(randomHex(this.#clock, 4), 16) || 1;
  }

  /** The time. If the timer is overdue, every task first hears of the stall. */
  now(): number {
    const now = this.#clock.now();
    const late = now - this.#due;
    if (late > TIMER_SLACK_MS) {
      this.#due = now;
      for (const task of this.#tasks) task.stalled?.(late, now);
    }
    return now;
  }

  /** Runs a task now, and from then on whenever it asks. */
  run(task: Task): void {
    const now = this.now();
    this.#tasks.add(task);
    this.#wakeBy(task.run(now));
  }

  remove(task: Task): void {
    this.#tasks.delete(task);
    if (this.#tasks.size > 0) return;
    this.#timer?.cancel();
    this.#due = Infinity;
  }

  #wakeBy(time: number): void {
    if (time >= this.#due - 1) return;
    const now = this.#clock.now();
    const wait = Math.max(1, Math.ceil(time - now));
    this.#timer?.cancel();
    this.#timer = this.#clock.after(wait, this.#tick);
    this.#due = now + wait;
  }

  readonly #tick = (): void => {
    const now = this.now();
    this.#due = Infinity;
    let next = Infinity;
    for (const task of this.#tasks) next = Math.min(next, task.run(now));
    this.#wakeBy(next);
    // A stall in the middle of this round must count as one, too.
    if (next < Infinity) this.#due = Math.min(this.#due, Math.max(next, now) + 1);
  };
}
