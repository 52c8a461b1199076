/** Node's timers fire at once when given more than this. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface Timer {
  cancel(): void;
}

/** Time as an argument, so that logic runs the same under a fake clock. */
export interface Clock {
  /** Milliseconds, with fractions, from an arbitrary origin. Never goes back. */
  now(): number;
  /** Milliseconds since 1970, for records that people read. */
  wallTime(): number;
  after(milliseconds: number, task: () => void): Timer;
  every(milliseconds: number, task: () => void): Timer;
  /** Runs `task` once pending I/O has had its turn. */
  soon(task: () => void): void;
  /** A seeded stand-in for `Math.random`, so that a run repeats. Only a fake clock may have one. */
  readonly random?: () => number;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  after(milliseconds, task) {
    const handle = setTimeout(task, milliseconds);
    return { cancel: () => clearTimeout(handle) };
  },
  every(milliseconds, task) {
    const handle = setInterval(task, milliseconds);
    return { cancel: () => clearInterval(handle) };
  },
  soon(task) {
    setImmediate(task);
  },
};
