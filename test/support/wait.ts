import { setTimeout as delay } from "node:timers/promises";

type Truthy<T> = Exclude<T, false | 0 | "" | null | undefined>;

/**
 * Polls until `condition` gives something truthy, and returns that. An exception counts as "not
 * yet". The time limit is generous because it only matters when the test is about to fail.
 */
export async function waitFor<T>(
  what: string,
  condition: () => T | Promise<T>,
  { timeout = 45_000 } = {},
): Promise<Truthy<T>> {
  const deadline = performance.now() + timeout;
  for (let pause = 2; ; pause = Math.min(2 * pause, 100)) {
    let cause: unknown;
    try {
      const result = await condition();
      if (result) return result as Truthy<T>;
    } catch (error) {
      cause = error;
    }
    if (performance.now() > deadline) throw new Error(`timed out waiting for ${what}`, { cause });
    await delay(pause);
  }
}
