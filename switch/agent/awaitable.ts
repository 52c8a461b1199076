import type { Awaitable } from "../backend.js";

/** `then`, except that a plain value goes on at once: a synchronous backend costs no promises. */
export function andThen<Value, Next>(
  value: Awaitable<Value>,
  next: (value: Value) => Awaitable<Next>,
): Awaitable<Next> {
  return value instanceof Promise ? value.then(next) : next(value);
}

const nothing = (): undefined => undefined;

/** Waits for work that has no reply, whatever a backend returned from it. */
export function done(work: Awaitable<unknown>, afterwards?: () => void): Awaitable<undefined> {
  return andThen(afterwards ? andThen(work, afterwards) : work, nothing);
}
