import { HEADER_BYTES } from "../openflow/constants.js";

/** Cuts a byte stream into messages, copying only those that straddle two chunks. */
export class Inbox {
  /** Bytes not yet taken. */
  size = 0;
  readonly #chunks: Buffer[] = [];
  /** How far into the first chunk the next message begins. */
  #offset = 0;

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.size += chunk.length;
  }

  /**
   * The next whole message. One whose length is below a header's comes as its header alone;
   * nothing after it can be trusted.
   */
  take(): Buffer | undefined {
    if (this.size < HEADER_BYTES) return undefined;
    const length = Math.max(HEADER_BYTES, lengthOf(this.#gather(HEADER_BYTES), this.#offset));
    if (this.size < length) return undefined;
    const chunk = this.#gather(length);
    const message = chunk.subarray(this.#offset, this.#offset + length);
    this.#offset += length;
    this.size -= length;
    if (this.#offset === chunk.length) {
      this.#chunks.shift();
      this.#offset = 0;
    }
    return message;
  }

  /** Joins chunks until the first one holds the next `length` bytes. */
  #gather(length: number): Buffer {
    const chunks = this.#chunks;
    let missing = length - (chunks[0].length - this.#offset);
    if (missing <= 0) return chunks[0];
    let whole = 1;
    while (whole < chunks.length && chunks[whole].length <= missing) {
      missing -= chunks[whole++].length;
    }
    const parts = chunks.splice(0, whole);
    parts[0] = parts[0].subarray(this.#offset);
    if (missing > 0) {
      parts.push(chunks[0].subarray(0, missing));
      chunks[0] = chunks[0].subarray(missing);
    }
    chunks.unshift(Buffer.concat(parts));
    this.#offset = 0;
    return chunks[0];
  }
}

export function lengthOf(bytes: Uint8Array, at = 0): number {
  return (bytes[at + 2] << 8) | bytes[at + 3];
}

export function xidOf(bytes: Uint8Array): number {
  return ((bytes[4] << 24) | (bytes[5] << 16) | (bytes[6] << 8) | bytes[7]) >>> 0;
}
