import { readdirSync, readFileSync } from "node:fs";

/** From the scheduler's own count, since clock ticks are too coarse for a fraction of a percent. */
export function processorMilliseconds(pid: number): number {
  return readdirSync(`/proc/${pid}/task`)
    .map((thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8")) / 1e6)
    .reduce((sum, time) => sum + time);
}

export function peakMegabytes(pid: number): number {
  const kibibytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1];
  return (1024 * Number(kibibytes)) / 1e6;
}
