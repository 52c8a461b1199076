import type { Clock } from "../src/time/clock.js";
import type { Backend } from "./backend.js";

const CHECK_MS = 100;
/** OpenFlow has no word for "done", so a controller counts as done once it has paused this long. */
const STEADY_MS = 2_000;

/** Resolves once a controller is connected and has stopped adding flows, and never if aborted. */
export async function awaitRules(
  backend: Pick<Backend, "tableStats">,
  isConnected: () => boolean,
  clock: Clock,
  signal: AbortSignal,
): Promise<void> {
  let [steadySince, known] = [clock.now(), 0];
  while (clock.now() - steadySince < STEADY_MS) {
    await new Promise<void>((resolve) => clock.after(CHECK_MS, resolve));
    if (signal.aborted) return new Promise(() => undefined);
    const flows = [...(await backend.tableStats())].reduce((sum, it) => sum + it.activeCount, 0);
    if (flows > known || !isConnected()) steadySince = clock.now();
    known = Math.max(known, flows);
  }
}
