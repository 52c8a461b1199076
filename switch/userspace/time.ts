import type { Clock } from "../../src/clock.js";
import type { Duration } from "../../src/openflow/statistics.js";
import type { Awaitable } from "../backend.js";

const SLICE_MS = 2;

/** The time at which the current batch began, so that its packets share one clock read. */
export class BatchTime {
  // In a field that only ever holds numbers, V8 updates a fraction without allocating.
  now = 0;
}

export function durationOf(milliseconds: number): Duration {
  return {
    durationSec: Math.floor(milliseconds / 1000),
    durationNsec: Math.floor((milliseconds % 1000) * 1e6),
  };
}

/** Work that yields wherever forwarding may take a turn. */
export type Job<Result = void> = Generator<void, Result>;

/** Runs a job at once if it is short, and otherwise in slices with the event loop between. */
export function runInSlices<Result>(clock: Clock, job: Job<Result>): Awaitable<Result> {
  const deadline = clock.now() + SLICE_MS;
  do {
    const step = job.next();
    if (step.done) return step.value;
  } while (clock.now() < deadline);
  return finishLater(clock, job);
}

async function finishLater<Result>(clock: Clock, job: Job<Result>): Promise<Result> {
  await new Promise<void>((resume) => clock.soon(resume));
  return runInSlices(clock, job);
}
