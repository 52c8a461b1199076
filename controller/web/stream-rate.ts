import type { FlowInfo } from "../api/schemas.js";

/**
 * A stream's bits a second between two readings of its flows. It is unknown when a reroute has
 * replaced a flow, since what that flow carried after the first reading went with its counters.
 */
export function rateBetween(
  before: FlowInfo[],
  now: FlowInfo[],
  waitedMs: number,
): number | undefined {
  let bytes = now.reduce((sum, flow) => sum + (flow.bytes ?? 0), 0);
  // A flow's age is taken together with its counters, so it is a better clock than the page's.
  let elapsedMs = waitedMs;
  for (const old of before) {
    const flow = now.find((it) => it.priority === old.priority && it.match === old.match);
    if (!flow || flow.milliseconds <= old.milliseconds || (flow.bytes ?? 0) < (old.bytes ?? 0))
      return undefined;
    bytes -= old.bytes ?? 0;
    elapsedMs = flow.milliseconds - old.milliseconds;
  }
  return (8_000 * bytes) / elapsedMs;
}
