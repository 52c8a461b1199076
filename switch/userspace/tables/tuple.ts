import { type FlowStore, NO_FLOW } from "./flow-store.js";
import type { Mask } from "./mask.js";
import { PAGE_WORDS } from "./memory.js";

const FIRST_SLOTS = 8;
const SLOTS_PER_FLOW = 2;
/** A slot holds its first flow above a small Bloom filter of the hashes in its chain. */
const FILTER_BITS = 8;
/** Enough to have split every chain before the next doubling. */
const SPLITS_PER_INSERT = 2 * SLOTS_PER_FLOW;

/**
 * A hash table of flows, keyed on the bits of one mask, with each chain in falling priority.
 * To grow without a pause it doubles by repeating its slots, so that two of them share each
 * chain, and splits those chains a few at a time.
 */
export class Tuple {
  size = 0;
  /** No flow here has a higher priority. The TupleSet keeps it so. */
  maxPriority = 0;
  /** Whether it accepts flows whose masks have more bits than its own. */
  takesMergedRules = true;
  /** How often such a flow had the same key as another. */
  collisions = 0;
  readonly #store: FlowStore;
  readonly #pairs: readonly number[];
  readonly #seed: number = 0;
  #slots: Int32Array = new Int32Array(FIRST_SLOTS);
  #unsplit = 0;
  /** Its one flow, if it never had more: often a catch-all, and not worth a hash. */
  #only = 0;
  #nextSlots: Int32Array | undefined = undefined;

  constructor(
    readonly mask: Mask,
    store: FlowStore,
    seed: number,
  ) {
    this.#store = store;
    this.#pairs = mask.pairs;
    this.#seed = seed;
  }

  hash(key: Int32Array): number {
    const pairs = this.#pairs;
    let hash = this.#seed;
    // `mix` and `finish`, written out: V8 has often spent its inlining budget before it gets here.
    for (let at = 0; at < pairs.length; at += 2) {
      hash = Math.imul(hash ^ (key[pairs[at]] & pairs[at + 1]), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash = Math.imul(hash, 0x85ebca6b);
    return hash ^ (hash >>> 16);
  }

  /** The start of a chain that holds every flow here that could match a key. */
  candidates(key: Int32Array): number {
    return this.#only !== 0 ? this.#only : this.first(this.hash(key));
  }

  /** The start of the chain that holds every flow with this hash, among others. */
  first(hash: number): number {
    const slot = this.#slots[hash & (this.#slots.length - 1)];
    return (slot & filterBit(hash)) === 0 ? 0 : slot >>> FILTER_BITS;
  }

  countWithHash(hash: number): number {
    let count = 0;
    for (let flow = this.first(hash); flow !== NO_FLOW; flow = this.#store.next(flow)) {
      if (this.#store.hash(flow) === hash) count++;
    }
    return count;
  }

  insert(flow: number, hash: number): void {
    this.#only = ++this.size === 1 ? flow : 0;
    this.#makeRoom();
    for (let n = 0; n < SPLITS_PER_INSERT && this.#unsplit > 0; n++) this.#split(--this.#unsplit);
    const store = this.#store;
    const index = this.#ownSlot(hash);
    const priority = store.priority(flow);
    let head = this.#slots[index] >>> FILTER_BITS;
    let before = NO_FLOW;
    let after = head;
    for (; after !== NO_FLOW && store.priority(after) > priority; after = store.next(after)) {
      before = after;
    }
    store.setHash(flow, hash);
    store.setNext(flow, after);
    if (before === NO_FLOW) head = flow;
    else store.setNext(before, flow);
    const filter = this.#slots[index] & ((1 << FILTER_BITS) - 1);
    this.#slots[index] = (head << FILTER_BITS) | filter | filterBit(hash);
  }

  /** False if the flow is not here. */
  remove(flow: number): boolean {
    const store = this.#store;
    const index = this.#ownSlot(store.hash(flow));
    const head = this.#slots[index] >>> FILTER_BITS;
    let before = NO_FLOW;
    for (let other = head; other !== flow; other = store.next(other)) {
      if (other === NO_FLOW) return false;
      before = other;
    }
    if (before !== NO_FLOW) store.setNext(before, store.next(flow));
    this.#setChain(index, before === NO_FLOW ? store.next(flow) : head);
    this.size--;
    this.#only = 0;
    return true;
  }

  flows(): number[] {
    const store = this.#store;
    const flows: number[] = [];
    const last = this.#slots.length - 1;
    for (let index = 0; index <= last; index++) {
      let flow = this.#slots[index] >>> FILTER_BITS;
      for (; flow !== NO_FLOW; flow = store.next(flow)) {
        if ((store.hash(flow) & last) === index) flows.push(flow);
      }
    }
    return flows;
  }

  /** What `flows` costs. */
  get capacity(): number {
    return this.#slots.length;
  }

  #makeRoom(): void {
    const half = this.#slots;
    const room = half.length / SLOTS_PER_FLOW - this.size;
    // The last inserts before a doubling each touch a page of the larger array.
    if (room * PAGE_WORDS >= 2 * half.length) return;
    this.#nextSlots ??= new Int32Array(2 * half.length);
    if (room >= 0) {
      this.#nextSlots[room * PAGE_WORDS] = 0;
      return;
    }
    this.#slots = this.#nextSlots;
    this.#nextSlots = undefined;
    this.#slots.set(half);
    this.#slots.set(half, half.length);
    this.#unsplit = half.length;
  }

  /** The slot for a hash, once its chain is shared with no other. */
  #ownSlot(hash: number): number {
    const index = hash & (this.#slots.length - 1);
    if (this.#unsplit > 0) this.#split(index & ((this.#slots.length >> 1) - 1));
    return index;
  }

  #split(low: number): void {
    const store = this.#store;
    const slots = this.#slots;
    const half = slots.length >> 1;
    const shared = slots[low];
    if (shared === 0 || shared !== slots[low + half]) return;
    slots[low] = slots[low + half] = 0;
    let lowTail = NO_FLOW;
    let highTail = NO_FLOW;
    for (let flow = shared >>> FILTER_BITS, next; flow !== NO_FLOW; flow = next) {
      next = store.next(flow);
      store.setNext(flow, NO_FLOW);
      const hash = store.hash(flow);
      const index = low + (hash & half);
      const tail = index === low ? lowTail : highTail;
      if (tail === NO_FLOW) slots[index] = flow << FILTER_BITS;
      else store.setNext(tail, flow);
      slots[index] |= filterBit(hash);
      if (index === low) lowTail = flow;
      else highTail = flow;
    }
  }

  #setChain(index: number, head: number): void {
    let filter = 0;
    for (let flow = head; flow !== NO_FLOW; flow = this.#store.next(flow)) {
      filter |= filterBit(this.#store.hash(flow));
    }
    this.#slots[index] = (head << FILTER_BITS) | filter;
  }
}

function filterBit(hash: number): number {
  return 1 << (hash >>> 29);
}
