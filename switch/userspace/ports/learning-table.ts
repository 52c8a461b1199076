import { finish, mix } from "../hash.js";
import { limits } from "../limits.js";
import type { BatchTime } from "../time.js";

export const UNKNOWN_PORT = 0;
const MAX_AGE_MS = 300_000;
/** An address may lie in this many entries. When all are taken, the stalest makes way. */
const WAYS = 8;

/**
 * Where the NORMAL port last saw each station. A station is two words: the upper 32 bits of its
 * address, then the lower 16 above its VLAN id.
 */
export class LearningTable {
  readonly #uppers = new Int32Array(limits.learnedAddresses);
  readonly #lowers = new Int32Array(limits.learnedAddresses);
  readonly #ports = new Int32Array(limits.learnedAddresses);
  readonly #expiries = new Float64Array(limits.learnedAddresses);

  learn(upper: number, lower: number, port: number, time: BatchTime): void {
    const entry = this.#entryFor(upper, lower);
    this.#uppers[entry] = upper;
    this.#lowers[entry] = lower;
    this.#ports[entry] = port;
    this.#expiries[entry] = time.now + MAX_AGE_MS;
  }

  portOf(upper: number, lower: number, time: BatchTime): number {
    const entry = this.#entryFor(upper, lower);
    const isKnown = this.#holds(entry, upper, lower) && this.#expiries[entry] > time.now;
    return isKnown ? this.#ports[entry] : UNKNOWN_PORT;
  }

  forgetPort(port: number): void {
    for (let entry = 0; entry < this.#ports.length; entry++) {
      if (this.#ports[entry] === port) this.#expiries[entry] = 0;
    }
  }

  #holds(entry: number, upper: number, lower: number): boolean {
    return this.#uppers[entry] === upper && this.#lowers[entry] === lower;
  }

  /** The station's entry, or else the one that it should replace. */
  #entryFor(upper: number, lower: number): number {
    const first = finish(mix(mix(0, upper), lower)) & (this.#ports.length - WAYS);
    let stalest = first;
    for (let entry = first; entry < first + WAYS; entry++) {
      if (this.#holds(entry, upper, lower)) return entry;
      if (this.#expiries[entry] < this.#expiries[stalest]) stalest = entry;
    }
    return stalest;
  }
}
