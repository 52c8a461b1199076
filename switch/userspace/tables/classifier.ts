/**
 * Finds the flow of highest priority that matches a key.
 *
 * The simple idea is tuple space search. Flows with the same mask go into one hash table, a tuple,
 * keyed on the bits of that mask. A lookup probes each tuple and keeps the best match. Tuples are
 * sorted by their highest priority, so it stops as soon as no later one could do better.
 *
 * That costs a probe for each mask, and an ACL can have hundreds. So, as in TupleMerge, a flow may
 * be merged into any tuple whose mask is part of its own. A probe then yields candidates, and each
 * is checked against its full mask. Merging pays only while few flows have the same key, so:
 *
 * 1. A flow goes to the largest tuple that can take it with few collisions on its key.
 * 2. Failing that, a small tuple gives up some bits to take it, if its flows' keys stay distinct.
 * 3. Failing that, the flow gets a tuple with exactly its mask.
 * 4. A tuple where merged rules often collide is too coarse, and takes no more of them.
 *    If it is small, its flows are placed afresh. Dense sets of prefixes thus end up a tuple each.
 *
 * Only small tuples are ever rebuilt, and only a bounded number take merged rules, so every change
 * is quick. Nothing is cached here: a new flow costs what an old one does.
 */
import { newKey } from "../packet/key.js";
import { type FlowStore, NO_FLOW } from "./flow-store.js";
import type { Mask } from "./mask.js";
import { TupleSet } from "./tuple-set.js";
import { Tuple } from "./tuple.js";

/** Flows with one key that a tuple holds before it takes no merged rule with that key. */
const MAX_PER_KEY = 2;
/** The share of a tuple's flows that may collide. */
const MAX_COLLISION_SHARE = 0.2;
/** The most slots that a tuple may have and still be rebuilt, or listed, in one go. */
const SMALL = 2048;
/** The most slots that a tuple may have and still be gone through flow by flow. */
const TINY = 64;
const MAX_REMEMBERED_MASKS = 256;

export class Classifier {
  readonly #store: FlowStore;
  readonly #set = new TupleSet();
  readonly #tuples: readonly Tuple[] = this.#set.byPriority;
  readonly #tooCoarse: Mask[] = [];
  readonly #key = newKey();
  readonly #seed: number;

  /** Whoever chooses the flows must not know `seed`, or could make them collide. */
  constructor(store: FlowStore, seed: number) {
    this.#store = store;
    this.#seed = seed | 0;
  }

  /** NO_FLOW is written as 0 here, since V8 would load the imported name at every use. */
  lookup(key: Int32Array): number {
    const store = this.#store;
    const tuples = this.#tuples;
    let best = 0;
    let bestPriority = -1;
    for (let index = 0; index < tuples.length; index++) {
      const tuple = tuples[index];
      if (tuple.maxPriority <= bestPriority) break;
      const chain = tuple.candidates(key);
      if (chain === 0) continue;
      const flow = store.search(chain, key, bestPriority);
      if (flow === 0) continue;
      best = flow;
      bestPriority = store.priority(flow);
    }
    return best;
  }

  /**
   * Adds to `bits` enough of the key that all keys which agree on them find the same flow. Returns
   * whether that flow ties with another, in which case any change to the table may swap the two.
   */
  addDecidingBits(key: Int32Array, found: number, bits: Int32Array): boolean {
    let isTied = false;
    const store = this.#store;
    const priority = found === NO_FLOW ? 0 : store.priority(found);
    if (found !== NO_FLOW) store.template(found).mask.addTo(bits);
    for (const tuple of this.#tuples) {
      if (tuple.maxPriority < priority) break;
      const rivals = tuple.capacity <= TINY ? tuple.flows() : [];
      if (tuple.capacity > TINY) {
        tuple.mask.addTo(bits);
        let flow = tuple.candidates(key);
        for (; flow !== NO_FLOW; flow = store.next(flow)) rivals.push(flow);
      }
      for (const flow of rivals) {
        if (flow === found || store.priority(flow) < priority) continue;
        if (!this.#ruleOut(flow, key, bits)) isTied = true;
      }
    }
    return isTied;
  }

  /** The flow with exactly this match and priority. */
  find(mask: Mask, key: Int32Array, priority: number): number {
    for (const tuple of this.#set.shared) {
      if (tuple.maxPriority < priority || !tuple.mask.isWithin(mask)) continue;
      const flow = this.#findIn(tuple, mask, key, priority);
      if (flow !== NO_FLOW) return flow;
    }
    const exact = this.#set.exact(mask);
    return exact ? this.#findIn(exact, mask, key, priority) : NO_FLOW;
  }

  /** A short list with every flow that overlaps a match, if one can be had cheaply. */
  near(mask: Mask, key: Int32Array): number[] | undefined {
    const flows: number[] = [];
    let effort = 0;
    for (const tuple of this.#tuples) {
      if (tuple.mask.isWithin(mask)) {
        let flow = tuple.candidates(key);
        for (; flow !== NO_FLOW; flow = this.#store.next(flow)) flows.push(flow);
      } else {
        if ((effort += tuple.capacity) > SMALL) return undefined;
        flows.push(...tuple.flows());
      }
    }
    return flows.length > SMALL ? undefined : flows;
  }

  insert(flow: number): void {
    const { mask } = this.#store.template(flow);
    let target = this.#set.exact(mask);
    this.#store.readKey(flow, this.#key);
    for (const tuple of this.#set.shared) {
      if (!tuple.mask.isWithin(mask) || (target && target.size >= tuple.size)) continue;
      if (tuple.mask.equals(mask)) {
        target = tuple;
      } else if (tuple.takesMergedRules) {
        const neighbours = tuple.countWithHash(tuple.hash(this.#key));
        if (neighbours < MAX_PER_KEY) target = tuple;
        if (neighbours > 0 && ++tuple.collisions > tuple.size * MAX_COLLISION_SHARE + MAX_PER_KEY) {
          this.#close(tuple);
          this.insert(flow);
          return;
        }
      }
    }
    this.#add(target ?? this.#cutDownFor(flow) ?? this.#newTuple(mask), flow);
  }

  remove(flow: number): void {
    const { mask } = this.#store.template(flow);
    let target = this.#set.exact(mask);
    if (!target?.remove(flow)) {
      target = this.#set.shared.find((it) => it.mask.isWithin(mask) && it.remove(flow));
    }
    if (target?.size === 0) this.#set.delete(target);
    if (this.#tuples.length === 0) this.#tooCoarse.length = 0;
  }

  /** One word in which a flow differs from the key will do. False if there is none. */
  #ruleOut(flow: number, key: Int32Array, bits: Int32Array): boolean {
    const { mask } = this.#store.template(flow);
    const { pairs } = mask;
    this.#store.readKey(flow, this.#key);
    let first = -1;
    for (let at = 0; at < pairs.length; at += 2) {
      const difference = (key[pairs[at]] ^ this.#key[pairs[at]]) & pairs[at + 1];
      if ((difference & bits[pairs[at]]) !== 0) return true;
      if (difference !== 0 && first < 0) first = at;
    }
    if (first < 0) mask.addTo(bits);
    else bits[pairs[first]] |= pairs[first + 1];
    return first >= 0;
  }

  #findIn(tuple: Tuple, mask: Mask, key: Int32Array, priority: number): number {
    const store = this.#store;
    let flow = store.search(tuple.candidates(key), key, priority - 1);
    for (; flow !== NO_FLOW; flow = store.search(store.next(flow), key, priority - 1)) {
      if (store.priority(flow) === priority && store.template(flow).mask.equals(mask)) return flow;
    }
    return NO_FLOW;
  }

  #close(tuple: Tuple): void {
    tuple.takesMergedRules = false;
    if (!this.#mayCutDownTo(tuple.mask)) return;
    this.#tooCoarse.push(tuple.mask);
    if (tuple.capacity <= SMALL) for (const flow of this.#dissolve(tuple)) this.insert(flow);
  }

  #mayCutDownTo(mask: Mask): boolean {
    return this.#tooCoarse.length < MAX_REMEMBERED_MASKS && !this.#isTooCoarse(mask);
  }

  #isTooCoarse(mask: Mask): boolean {
    return this.#tooCoarse.some((coarse) => mask.isWithin(coarse));
  }

  /** Rebuilds the small tuple that shares most bits with the flow's mask, on just those bits. */
  #cutDownFor(flow: number): Tuple | undefined {
    const { mask } = this.#store.template(flow);
    let source: Tuple | undefined;
    let mostBits = 0;
    for (const tuple of this.#set.shared) {
      const bits = tuple.mask.bitsSharedWith(mask);
      if (tuple.capacity > SMALL || bits <= mostBits || tuple.mask.isWithin(mask)) continue;
      source = tuple;
      mostBits = bits;
    }
    if (!source) return undefined;
    const shared = source.mask.intersection(mask);
    if (!this.#mayCutDownTo(shared)) return undefined;
    const trial = new Tuple(shared, this.#store, this.#seed);
    const flows = [flow, ...source.flows()];
    if (new Set(flows.map((it) => this.#hashIn(trial, it))).size < flows.length) return undefined;
    // The source goes first, which leaves its place among the shared tuples to the new one.
    const moved = this.#dissolve(source);
    const tuple = this.#newTuple(shared);
    for (const other of moved) this.#add(tuple, other);
    return tuple;
  }

  #newTuple(mask: Mask): Tuple {
    const tuple = new Tuple(mask, this.#store, this.#seed);
    tuple.takesMergedRules = !this.#isTooCoarse(mask);
    this.#set.add(tuple);
    return tuple;
  }

  #dissolve(tuple: Tuple): number[] {
    this.#set.delete(tuple);
    return tuple.flows();
  }

  #add(tuple: Tuple, flow: number): void {
    tuple.insert(flow, this.#hashIn(tuple, flow));
    this.#set.raise(tuple, this.#store.priority(flow));
  }

  #hashIn(tuple: Tuple, flow: number): number {
    this.#store.readKey(flow, this.#key);
    return tuple.hash(this.#key);
  }
}
