import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../src/user-error.js";

export interface WaitOptions {
  timeoutMs?: number;
  intervalMs?: number;
  signal?: AbortSignal;
}

/** Polls until `condition` holds. `what` completes "waiting for ...", and is read on timeout. */
export async function until(
  what: string | (() => string),
  condition: () => boolean | Promise<boolean>,
  { timeoutMs = 60_000, intervalMs = 25, signal }: WaitOptions = {},
): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  while (!(await condition())) {
    if (performance.now() > deadline) {
      const subject = typeof what === "string" ? what : what();
      throw new UserError(`gave up after ${timeoutMs / 1000} s of waiting for ${subject}`);
    }
    await sleep(intervalMs, undefined, { signal });
  }
}
