import type { Service } from "../../lab/service.js";
import { residentMegabytes } from "../process-usage.js";
import { median } from "../statistics.js";

export interface Sample {
  minute: number;
  pid: number;
  megabytes: number;
}

/** Node's heap takes minutes to reach its working size, so a shorter life shows nothing. */
export const SHORTEST_JUDGED_MINUTES = 10;
export const TOLERATED_MEGABYTES = 8;

export interface Judgement {
  verdict: "flat" | "grows" | "too short to judge";
  /** How long the process's latest run has lasted. */
  minutes: number;
  /** What the last third of that run adds to the median and to the peak, whichever is less. */
  growth: number;
}

const peak = (levels: number[]): number => levels.reduce((a, b) => Math.max(a, b), 0);

/** A restart would hide a leak, so only the latest run counts. Its first third is the warm-up. */
export function judge(samples: readonly Sample[]): Judgement {
  const last = samples[samples.length - 1];
  const life = samples.filter(({ pid }) => pid === last.pid);
  const minutes = last.minute - life[0].minute;
  const third = Math.max(1, Math.floor(life.length / 3));
  const levels = life.map(({ megabytes }) => megabytes);
  const [middle, latest] = [levels.slice(-2 * third).slice(0, third), levels.slice(-third)];
  // The heap gives back some 30 MB now and then, and takes it again. Only a leak sets new peaks.
  const growth = Math.min(
    median(latest) - median(middle),
    peak(levels) - peak(levels.slice(0, -third)),
  );
  if (minutes < SHORTEST_JUDGED_MINUTES) return { verdict: "too short to judge", minutes, growth };
  return { verdict: growth > TOLERATED_MEGABYTES ? "grows" : "flat", minutes, growth };
}

/** Each process's resident memory over time, by name. */
export class MemoryLog {
  readonly series = new Map<string, Sample[]>();

  sample(services: readonly Service[], minute: number): void {
    for (const { name, running, process } of services) {
      if (!running) continue;
      const samples = this.series.get(name) ?? [];
      samples.push({ minute, pid: process.pid, megabytes: residentMegabytes(process.pid) });
      this.series.set(name, samples);
    }
  }
}
