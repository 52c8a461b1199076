import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { getPriority, setPriority } from "node:os";

const NICE = -10;
/** The threads that compile and collect garbage. A failure makes them busy, just when frames cannot wait. */
const HELPERS_NICE = -5;

/**
 * Puts this process ahead of ordinary work, where it has the privilege: BFD takes a switch that waits
 * 30 ms for a core for a dead one. It affects the whole process, so only a command may call it. A
 * nice value that the operator has chosen stays.
 */
export function raisePriority(): void {
  if (getPriority() !== 0) return;
  try {
    // On Linux each thread has a nice value of its own.
    for (const thread of readdirSync("/proc/self/task")) setPriority(Number(thread), HELPERS_NICE);
    setPriority(NICE);
    // With autogroups, nice values count only within a session, which has one too (see sched(7)).
    if (leadsSession()) writeFileSync("/proc/self/autogroup", String(NICE));
  } catch {
    // There is no privilege, or the kernel has no autogroups.
  }
}

function leadsSession(): boolean {
  const stat = readFileSync("/proc/self/stat", "latin1");
  const [, , , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return Number(session) === process.pid;
}
