/** Randomness comes with the clock: seeded under a fake one, and the system's under any other. */
import { randomBytes } from "node:crypto";
import type { Clock } from "./clock.js";

/** From 0 up to, and not including, 1. Not for secrets. */
export function randomFraction(clock: Clock): number {
  return clock.random ? clock.random() : Math.random();
}

/** Cryptographically strong, unless the clock is a seeded one. */
export function randomHex(clock: Clock, byteCount: number): string {
  if (!clock.random) return randomBytes(byteCount).toString("hex");
  const bytes = Array.from({ length: byteCount }, () => Math.floor(256 * randomFraction(clock)));
  return Buffer.from(bytes).toString("hex");
}
