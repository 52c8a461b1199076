import { setFlagsFromString } from "node:v8";

/**
 * V8 optimises a function after a thousand calls or so, and sparse traffic takes seconds to make
 * that many. This cuts it to dozens. It affects the whole process, so only a command may call it.
 * V8 renames such flags between versions and complains of unknown ones, hence the check.
 */
export function optimiseEagerly(): void {
  if (process.versions.node.startsWith("20.")) setFlagsFromString("--interrupt-budget=2000");
}

/** Keeps the heap near its live data, and its collection out of the way of events. */
export function collectGarbageEarly(): void {
  // By default the heap may grow to four times the live data.
  setFlagsFromString("--heap-growing-percent=25");
  // Marking is then left to other threads, and not done between any two events.
  setFlagsFromString("--no-incremental-marking-task");
  // The code that made lasting rules at the start also makes many that are dropped at once.
  setFlagsFromString("--no-allocation-site-pretenuring");
}
