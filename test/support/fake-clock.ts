import { hash } from "node:crypto";
import type { Clock } from "../../src/time/clock.js";

const MAX_TASKS_PER_INSTANT = 1_000_000;

/** A clock that moves only when told to, and runs what falls due in order. */
export class FakeClock implements Clock {
  #time = 0;
  /** The next to fall due comes last. Of two that fall due together, the older goes first. */
  #timers: { due: number; id: number; period?: number; task: () => void }[] = [];
  #lastId = 0;
  #ready: (() => void)[] = [];
  #draws = 0;

  /** Clocks with the same seed draw the same random numbers. */
  constructor(private readonly seed = 0) {}

  random = () => hash("md5", `${this.seed} ${this.#draws++}`, "buffer").readUInt32BE() / 2 ** 32;
  now = () => this.#time;
  wallTime = () => Date.UTC(2026, 0, 1) + this.#time;
  after = (milliseconds, task) => this.#add({ due: this.#time + milliseconds, task });
  every = (period, task) => this.#add({ due: this.#time + period, period, task });
  soon = (task) => void this.#ready.push(task);

  /** Runs `soon` tasks until none is left. Throws if they never end, as in a forwarding loop. */
  settle() {
    for (let count = 0; this.#ready.length > 0;) {
      for (const task of this.#ready.splice(0)) {
        if (++count > MAX_TASKS_PER_INSTANT) throw new Error("work never settles");
        task();
      }
    }
  }

  advance(milliseconds: number) {
    const end = this.#time + milliseconds;
    this.settle();
    while (this.#timers.at(-1)?.due <= end) {
      const timer = this.#timers.pop();
      this.#time = Math.max(this.#time, timer.due);
      if (timer.period !== undefined)
        this.#insert(Object.assign(timer, { due: timer.due + timer.period }));
      timer.task();
      this.settle();
    }
    this.#time = end;
  }

  #add(options) {
    const timer = { ...options, id: ++this.#lastId };
    this.#insert(timer);
    const cancel = () => {
      const at = this.#placeOf(timer);
      if (this.#timers[at] === timer) this.#timers.splice(at, 1);
    };
    return { cancel };
  }

  #insert(timer) {
    this.#timers.splice(this.#placeOf(timer), 0, timer);
  }

  #placeOf({ due, id }) {
    let [low, high] = [0, this.#timers.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const other = this.#timers[middle];
      if (other.due > due || (other.due === due && other.id > id)) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
