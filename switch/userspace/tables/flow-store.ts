/**
 * The flows of one table, in typed arrays: a million of them give the garbage collector nothing to
 * trace. A flow is the number of its first 64-byte cell. What a packet needs lies in that cell,
 * spilling into the next ones only for a wide match; the rest lies in a second array.
 */
import type { Flow } from "../../../src/openflow/structures.js";
import { finish, mix } from "../hash.js";
import { limits } from "../limits.js";
import type { BatchTime } from "../time.js";
import { asDoubles, enlarged } from "./memory.js";
import { Registry } from "./registry.js";
import type { MatchTemplate } from "./match-template.js";

export const NO_FLOW = 0;

const CELL_SHIFT = 4;
const CELL_WORDS = 1 << CELL_SHIFT;
// A cell begins with three doubles...
const PACKETS = 0;
const BYTES = 1;
const USED_AT = 2;
// ...and goes on in words.
const NEXT = 6;
const HASH = 7;
const PRIORITY_AND_TEMPLATE = 8;
const PROGRAM = 9;
const VALUES = 10;

const DETAIL_WORDS = 8;
// Details begin with two 64-bit values...
const INSTALLED_AT = 0;
const COOKIE = 1;
// ...and go on in words.
const TIMEOUTS = 4;
const FLAGS = 5;
const EXPIRY_INDEX = 6;
/** How many cells the flow has; 0 in a cell that does not begin a flow. */
const CELLS = 7;

const FIRST_CELLS = 8;
const MAX_CELLS = limits.cellsPerTable;

export type FlowSettings = Pick<Flow, "cookie" | "idleTimeout" | "hardTimeout" | "flags">;

export class FlowStore {
  readonly templates = new Registry<MatchTemplate>();
  /** Every flow is below this number. */
  end = 1;
  #words: Int32Array = new Int32Array(FIRST_CELLS * CELL_WORDS);
  #doubles = asDoubles(this.#words);
  #details: Int32Array = new Int32Array(FIRST_CELLS * DETAIL_WORDS);
  #detailDoubles = asDoubles(this.#details);
  #detailBigints: BigUint64Array = new BigUint64Array(this.#details.buffer);
  /** The `mask.pairs` of each template, by id: a packet gets there in fewer steps. */
  readonly #masks: (readonly number[])[] = [];
  /** For each number of cells, the first in a list of freed flows. */
  readonly #freed = [NO_FLOW, NO_FLOW, NO_FLOW, NO_FLOW];

  hasRoomFor(template: MatchTemplate): boolean {
    const cells = cellsFor(template);
    return this.#freed[cells] !== NO_FLOW || this.end + cells <= MAX_CELLS;
  }

  create(template: MatchTemplate, key: Int32Array, priority: number): number {
    const flow = this.#allocate(cellsFor(template));
    this.#adopt(flow, template, priority);
    const words = this.#words;
    const { pairs } = template.mask;
    for (let at = 0, to = flow * CELL_WORDS + VALUES; at < pairs.length; at += 2) {
      words[to++] = key[pairs[at]] & pairs[at + 1];
    }
    this.resetCounts(flow);
    this.setExpiryIndex(flow, 0);
    return flow;
  }

  free(flow: number): void {
    this.templates.release(this.template(flow));
    const cells = this.#details[flow * DETAIL_WORDS + CELLS];
    this.#details[flow * DETAIL_WORDS + CELLS] = 0;
    this.setNext(flow, this.#freed[cells]);
    this.#freed[cells] = flow;
    if (this.templates.size === 0 && this.end > FIRST_CELLS) this.#giveBackMemory();
  }

  exists(flow: number): boolean {
    return flow < this.end && this.#details[flow * DETAIL_WORDS + CELLS] !== 0;
  }

  /** The first flow of a chain that matches `key`, if its priority is above `floor`. */
  search(flow: number, key: Int32Array, floor: number): number {
    const words = this.#words;
    const masks = this.#masks;
    for (; flow !== 0; flow = words[(flow << CELL_SHIFT) | NEXT]) {
      const priorityAndTemplate = words[(flow << CELL_SHIFT) | PRIORITY_AND_TEMPLATE];
      if (priorityAndTemplate >>> 16 <= floor) break;
      const pairs = masks[priorityAndTemplate & 0xffff];
      let differences = 0;
      for (let at = 0, from = (flow << CELL_SHIFT) | VALUES; at < pairs.length; at += 2) {
        differences |= (key[pairs[at]] & pairs[at + 1]) ^ words[from++];
      }
      if (differences === 0) return flow;
    }
    return 0;
  }

  /** Writes the words of `key` that the flow's mask covers. */
  readKey(flow: number, key: Int32Array): void {
    const { pairs } = this.template(flow).mask;
    for (let at = 0, from = flow * CELL_WORDS + VALUES; at < pairs.length; at += 2) {
      key[pairs[at]] = this.#words[from++];
    }
  }

  template(flow: number): MatchTemplate {
    return this.templates.get(this.#words[flow * CELL_WORDS + PRIORITY_AND_TEMPLATE] & 0xffff);
  }

  /** Swaps the template for another way to write the same mask. */
  setTemplate(flow: number, template: MatchTemplate): void {
    const old = this.template(flow);
    this.#adopt(flow, template, this.priority(flow));
    this.templates.release(old);
  }

  priority(flow: number): number {
    return this.#words[flow * CELL_WORDS + PRIORITY_AND_TEMPLATE] >>> 16;
  }

  programId(flow: number): number {
    return this.#words[flow * CELL_WORDS + PROGRAM];
  }

  setProgramId(flow: number, id: number): void {
    this.#words[flow * CELL_WORDS + PROGRAM] = id;
  }

  /** The classifier's link to the next flow of a chain. */
  next(flow: number): number {
    return this.#words[flow * CELL_WORDS + NEXT];
  }

  setNext(flow: number, next: number): void {
    this.#words[flow * CELL_WORDS + NEXT] = next;
  }

  hash(flow: number): number {
    return this.#words[flow * CELL_WORDS + HASH];
  }

  setHash(flow: number, hash: number): void {
    this.#words[flow * CELL_WORDS + HASH] = hash;
  }

  count(flow: number, bytes: number, time: BatchTime): void {
    const doubles = this.#doubles;
    const at = flow * (CELL_WORDS / 2);
    doubles[at + PACKETS]++;
    doubles[at + BYTES] += bytes;
    doubles[at + USED_AT] = time.now;
  }

  countMany(flow: number, packets: number, bytes: number, usedAt: number): void {
    const doubles = this.#doubles;
    const at = flow * (CELL_WORDS / 2);
    doubles[at + PACKETS] += packets;
    doubles[at + BYTES] += bytes;
    doubles[at + USED_AT] = Math.max(doubles[at + USED_AT], usedAt);
  }

  resetCounts(flow: number): void {
    const at = flow * (CELL_WORDS / 2);
    this.#doubles[at + PACKETS] = this.#doubles[at + BYTES] = 0;
  }

  packets(flow: number): number {
    return this.#doubles[flow * (CELL_WORDS / 2) + PACKETS];
  }

  bytes(flow: number): number {
    return this.#doubles[flow * (CELL_WORDS / 2) + BYTES];
  }

  /** Sets what an ADD sets. */
  install(flow: number, settings: FlowSettings): void {
    const at = flow * DETAIL_WORDS;
    this.#details[at + TIMEOUTS] = (settings.idleTimeout << 16) | settings.hardTimeout;
    this.#details[at + FLAGS] = settings.flags;
    this.#detailBigints[at / 2 + COOKIE] = settings.cookie;
  }

  startClocks(flow: number, now: number): void {
    this.#detailDoubles[flow * (DETAIL_WORDS / 2) + INSTALLED_AT] = now;
    this.#doubles[flow * (CELL_WORDS / 2) + USED_AT] = now;
  }

  cookie(flow: number): bigint {
    return this.#detailBigints[flow * (DETAIL_WORDS / 2) + COOKIE];
  }

  hasCookie(flow: number): boolean {
    const at = flow * DETAIL_WORDS + 2 * COOKIE;
    return (this.#details[at] | this.#details[at + 1]) !== 0;
  }

  /** As `hashCookie`, without making a bigint. */
  cookieHash(flow: number): number {
    return hashCookieAt(this.#details, flow * DETAIL_WORDS + 2 * COOKIE);
  }

  flags(flow: number): number {
    return this.#details[flow * DETAIL_WORDS + FLAGS];
  }

  idleTimeout(flow: number): number {
    return this.#details[flow * DETAIL_WORDS + TIMEOUTS] >>> 16;
  }

  hardTimeout(flow: number): number {
    return this.#details[flow * DETAIL_WORDS + TIMEOUTS] & 0xffff;
  }

  installedAt(flow: number): number {
    return this.#detailDoubles[flow * (DETAIL_WORDS / 2) + INSTALLED_AT];
  }

  usedAt(flow: number): number {
    return this.#doubles[flow * (CELL_WORDS / 2) + USED_AT];
  }

  /** Where the flow stands in the expiry queue; 0 if it is not there. */
  expiryIndex(flow: number): number {
    return this.#details[flow * DETAIL_WORDS + EXPIRY_INDEX];
  }

  setExpiryIndex(flow: number, index: number): void {
    this.#details[flow * DETAIL_WORDS + EXPIRY_INDEX] = index;
  }

  #adopt(flow: number, template: MatchTemplate, priority: number): void {
    this.templates.retain(template);
    this.#masks[template.id] = template.mask.pairs;
    this.#words[flow * CELL_WORDS + PRIORITY_AND_TEMPLATE] = (priority << 16) | template.id;
  }

  #allocate(cells: number): number {
    let flow = this.#freed[cells];
    if (flow === NO_FLOW) {
      flow = this.end;
      this.end += cells;
      this.#makeRoom();
    } else {
      this.#freed[cells] = this.next(flow);
    }
    this.#details[flow * DETAIL_WORDS + CELLS] = cells;
    return flow;
  }

  #makeRoom(): void {
    const fitting = (words: Int32Array, perCell: number): Int32Array =>
      this.end * perCell > words.length ? enlarged(words, MAX_CELLS * perCell) : words;
    this.#use(fitting(this.#words, CELL_WORDS), fitting(this.#details, DETAIL_WORDS));
  }

  #giveBackMemory(): void {
    this.end = 1;
    this.#freed.fill(NO_FLOW);
    this.#use(new Int32Array(FIRST_CELLS * CELL_WORDS), new Int32Array(FIRST_CELLS * DETAIL_WORDS));
  }

  #use(words: Int32Array, details: Int32Array): void {
    if (words === this.#words && details === this.#details) return;
    this.#words = words;
    this.#doubles = asDoubles(words);
    this.#details = details;
    this.#detailDoubles = asDoubles(details);
    this.#detailBigints = new BigUint64Array(details.buffer, details.byteOffset);
  }
}

export function hashCookie(cookie: bigint): number {
  return hashCookieAt(new Int32Array(BigUint64Array.of(cookie).buffer), 0);
}

/** Cookies often count up, and neighbours in the index share a cache line. */
function hashCookieAt(words: Int32Array, at: number): number {
  return (finish(mix(mix(0, words[at] >>> 8), words[at + 1])) + words[at]) | 0;
}

function cellsFor({ mask }: MatchTemplate): number {
  return Math.ceil((VALUES + mask.pairs.length / 2) / CELL_WORDS);
}
