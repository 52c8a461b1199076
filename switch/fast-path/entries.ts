/** The decisions that the kernel holds, and the masks that they share. */
import type { Clock } from "../../src/time/clock.js";
import type { Decision } from "./decision.js";
import { Gates } from "./gates.js";
import type { KernelCache } from "./kernel-cache.js";
import { kernelTime } from "./machine.js";
import { Entry, Key, MAX_MASKS } from "./layout.js";

export interface CachedFlow {
  readonly decision: Decision;
  readonly index: number;
  readonly mask: SharedMask;
  readonly maskedKey: Buffer;
  packets: number;
  bytes: number;
  usedAt: number;
}

interface SharedMask {
  readonly index: number;
  readonly bits: Buffer;
  users: number;
}

export class Entries {
  /** Frames that the kernel has forwarded, as of the last `collect`. */
  hits = 0;
  readonly gates: Gates;
  readonly #kernel: KernelCache;
  readonly #clock: Clock;
  /** By masked key. */
  readonly #flows = new Map<string, CachedFlow>();
  readonly #freeIndexes = Array.from({ length: Entry.count }, (_, n) => Entry.count - 1 - n);
  readonly #masks: (SharedMask | undefined)[] = [];
  /** Still in the hash map after `clear`, where no mask leads to them. */
  #staleKeys: Buffer[] = [];

  constructor(kernel: KernelCache, clock: Clock) {
    this.#kernel = kernel;
    this.#clock = clock;
    this.gates = new Gates(kernel);
  }

  get size(): number {
    return this.#flows.size;
  }

  get isFull(): boolean {
    return this.#freeIndexes.length === 0;
  }

  all(): Iterable<CachedFlow> {
    return this.#flows.values();
  }

  /** The entry that a frame with this key would hit. */
  find(key: Buffer): CachedFlow | undefined {
    for (const mask of this.#masks) {
      const flow = mask && this.#flows.get(masked(key, mask).toString("latin1"));
      if (flow) return flow;
    }
    return undefined;
  }

  /** Does nothing if there is no room, or if an entry covers the decision's frame. */
  add(decision: Decision): void {
    if (this.find(decision.key)) return;
    for (const key of this.#staleKeys.splice(0)) this.#kernel.delete(key);
    const index = this.#freeIndexes.at(-1);
    const mask = index === undefined ? undefined : this.#maskCovering(decision.mask);
    if (index === undefined || !mask) return;
    const maskedKey = masked(decision.key, mask);
    if (!this.#kernel.add(index, maskedKey, decision)) return;
    this.#freeIndexes.pop();
    const flow = {
      decision,
      index,
      mask,
      maskedKey,
      packets: 0,
      bytes: 0,
      usedAt: this.#clock.now(),
    };
    this.#flows.set(maskedKey.toString("latin1"), flow);
    this.gates.close(flow);
    if (mask.users++ === 0) this.#setMask(mask.index, mask);
  }

  /** On return the kernel has finished with these entries, and all that they did is counted. */
  remove(flows: readonly CachedFlow[]): void {
    if (flows.length === 0) return;
    for (const { maskedKey } of flows) this.#kernel.delete(maskedKey);
    this.#retire(flows);
  }

  /** As `remove`, but with no system call, since a failover may be waiting. */
  clear(): void {
    if (this.#flows.size === 0) return;
    const flows = [...this.#flows.values()];
    this.#kernel.setMaskCount(0);
    this.#staleKeys = flows.map(({ maskedKey }) => maskedKey);
    this.#masks.length = 0;
    this.#retire(flows);
  }

  /** Moves the kernel's counts to the tables, flows and groups that they belong to. */
  collect(flows = this.all()): void {
    const clockOffset = this.#clock.now() - kernelTime();
    for (const flow of flows) {
      const usage = this.#kernel.takeUsage(flow.index);
      if (!usage) continue;
      const { packets, bytes } = usage;
      const { record } = flow.decision;
      flow.usedAt = usage.usedAt + clockOffset;
      flow.packets += packets;
      flow.bytes += bytes;
      this.hits += packets;
      for (const count of record.counters) count(packets, bytes, flow.usedAt);
    }
  }

  #retire(flows: readonly CachedFlow[]): void {
    this.#kernel.waitForPrograms();
    this.collect(flows);
    for (const flow of flows) {
      const { index, mask, maskedKey } = flow;
      this.gates.forget(flow);
      this.#flows.delete(maskedKey.toString("latin1"));
      this.#freeIndexes.push(index);
      if (--mask.users === 0) this.#setMask(mask.index, undefined);
    }
  }

  #setMask(index: number, mask: SharedMask | undefined): void {
    this.#masks[index] = mask;
    this.#kernel.setMaskCount(this.#masks.findLastIndex((each) => each !== undefined) + 1);
  }

  /**
   * Each mask costs every miss a lookup, so they are few. A decision also holds under a mask with
   * more bits, so once half are taken, each new one has all the bits that the others have.
   */
  #maskCovering(wanted: Buffer): SharedMask | undefined {
    const used = this.#masks.filter((mask) => mask !== undefined);
    const same = used.find(({ bits }) => bits.equals(wanted));
    if (same) return same;
    let bits = wanted;
    if (used.length >= MAX_MASKS / 2) {
      const wider = used.find((mask) => wanted.every((byte, at) => (byte & ~mask.bits[at]) === 0));
      if (wider || used.length === MAX_MASKS) return wider;
      bits = Buffer.from(
        wanted.map((byte, at) => used.reduce((all, it) => all | it.bits[at], byte)),
      );
    }
    let index = 0;
    while (this.#masks[index]) index++;
    this.#kernel.setMask(index, bits);
    return { index, bits, users: 0 };
  }
}

function masked(key: Buffer, { index, bits }: SharedMask): Buffer {
  const result = Buffer.allocUnsafe(Key.size);
  for (let at = 0; at < Key.size; at++) result[at] = key[at] & bits[at];
  result[Key.mask] = index;
  return result;
}
