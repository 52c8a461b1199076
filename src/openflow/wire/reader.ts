import { type ErrorName, OpenFlowError } from "../errors.js";

/** Reads big-endian values from a window on some bytes. Running out throws `badLength`. */
export class Reader {
  constructor(
    private readonly bytes: Uint8Array,
    private at = 0,
    private readonly end = bytes.length,
    private readonly badLength: ErrorName = "BAD_REQUEST.BAD_LEN",
  ) {}

  get remaining(): number {
    return this.end - this.at;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  u16(): number {
    const at = this.skip(2);
    return (this.bytes[at] << 8) | this.bytes[at + 1];
  }

  u32(): number {
    const at = this.skip(4);
    const { bytes } = this;
    return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
  }

  u48(): number {
    return this.u16() * 2 ** 32 + this.u32();
  }

  u64(): bigint {
    const high = this.u32();
    const low = this.u32();
    if (high !== 0) return (BigInt(high) << 32n) | BigInt(low);
    return low === 0 ? 0n : BigInt(low);
  }

  text(size: number): string {
    const at = this.skip(size);
    const [text] = Buffer.from(this.bytes.subarray(at, at + size))
      .toString()
      .split("\0");
    return text;
  }

  /** All that is left, not copied. */
  rest(): Uint8Array {
    return this.bytes.subarray(this.skip(this.remaining), this.end);
  }

  /** A copy of the last `count` bytes that were read, for what outlives the message. */
  copyBack(count: number): Buffer {
    return Buffer.from(this.bytes.subarray(this.at - count, this.at));
  }

  skip(count: number): number {
    const { at } = this;
    if (count > this.end - at) throw new OpenFlowError(this.badLength, "too short");
    this.at = at + count;
    return at;
  }

  /** The next `length` bytes, as a window of their own. */
  window(length: number, badLength = this.badLength): Reader {
    if (length < 0 || length > this.remaining) {
      throw new OpenFlowError(badLength, "a length reaches outside what holds it");
    }
    const at = this.skip(length);
    return new Reader(this.bytes, at, at + length, badLength);
  }

  /** The next structure, whose own 16-bit length stands `offset` bytes into it. */
  structure(offset: number, badLength = this.badLength): Reader {
    const at = this.at + offset;
    const length = at + 2 > this.end ? 0 : (this.bytes[at] << 8) | this.bytes[at + 1];
    if (length < offset + 2) throw new OpenFlowError(badLength, "too short");
    return this.window(length, badLength);
  }

  finish(): void {
    if (this.at !== this.end) throw new OpenFlowError(this.badLength, "too long");
  }
}
