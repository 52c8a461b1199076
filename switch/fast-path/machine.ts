/** What the fast path must know of the machine that it runs on. */
import { readFileSync } from "node:fs";
import { endianness } from "node:os";
import { Cpu } from "./layout.js";

/** Empty where the kernel has no such file. */
function readSystemFile(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}

export function possibleCpus(): number {
  const ranges = readSystemFile("/sys/devices/system/cpu/possible");
  return ranges ? Number(ranges.split(/[-,]/).at(-1)) + 1 : Cpu.count;
}

/** Why the programs would go wrong here, if that is so. `kernelVersion` is what `uname -v` prints. */
export function machineObstacle(kernelVersion: string): string | undefined {
  if (endianness() !== "LE" || possibleCpus() > Cpu.count) {
    return `it needs a little-endian machine with at most ${Cpu.count} processors`;
  }
  // A second frame could come between a lookup and its action, and take the processor's slot.
  return kernelVersion.includes("PREEMPT_RT") ? "it is not safe on a PREEMPT_RT kernel" : undefined;
}

/** A time namespace shifts this process's clock, but not that of the kernel's programs. */
const [, offsetSeconds = 0, offsetNanoseconds = 0] =
  /monotonic +(-?\d+) +(\d+)/.exec(readSystemFile("/proc/self/timens_offsets")) ?? [];
const OFFSET_MS = 1000 * Number(offsetSeconds) + Number(offsetNanoseconds) / 1e6;

/** The clock that the kernel's programs read, in milliseconds. */
export function kernelTime(): number {
  return Number(process.hrtime.bigint()) / 1e6 - OFFSET_MS;
}

/** How many frames have found a processor's backlog full. */
export function backlogDrops(): number {
  const rows = readSystemFile("/proc/self/net/softnet_stat").match(/(?<=^\w+ )\w+/gm) ?? [];
  return rows.map((drops) => parseInt(drops, 16)).reduce((sum, drops) => sum + drops, 0);
}
