import { readdirSync, readFileSync } from "node:fs";

/** From the scheduler's own count, since clock ticks are too coarse for a fraction of a percent. */
export function processorMilliseconds(pid: number): number {
  return readdirSync(`/proc/${pid}/task`)
    .map((thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8")) / 1e6)
    .reduce((sum, time) => sum + time);
}

export const peakMegabytes = (pid: number): number => megabytes(pid, "VmHWM");
export const residentMegabytes = (pid: number): number => megabytes(pid, "VmRSS");

function megabytes(pid: number, field: string): number {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  return (1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1])) / 1e6;
}
