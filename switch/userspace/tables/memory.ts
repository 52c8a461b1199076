/** Growing a large array must not stall forwarding, and touching fresh pages is what takes time. */

/** A large allocation begins 16 bytes into a page. From here on, it is aligned to cache lines. */
const CACHE_LINE_OFFSET = 48;
const MAX_COPIED_BYTES = 512 << 10;
export const PAGE_WORDS = 1024;

/**
 * A copy with room for twice the words, or, once copying would take long, for `mostWords`. That
 * costs nothing until it is used, as the kernel backs a page only when it is first written.
 */
export function enlarged(words: Int32Array, mostWords: number): Int32Array {
  const length = words.byteLength < MAX_COPIED_BYTES ? 2 * words.length : mostWords;
  const larger = new Int32Array(new ArrayBuffer(CACHE_LINE_OFFSET + 4 * length), CACHE_LINE_OFFSET);
  larger.set(words);
  return larger;
}

export function asDoubles({ buffer, byteOffset }: Int32Array): Float64Array {
  return new Float64Array(buffer, byteOffset);
}
