const INITIAL_BYTES = 256;
const MAX_U64 = 2n ** 64n - 1n;

/** Splits a bigint without making others, which shifts would. */
const halves = new DataView(new ArrayBuffer(8));

function outOfRange(value: unknown, bits: number): RangeError {
  return new RangeError(
    `cannot encode ${String(value)}: it is not an unsigned ${bits}-bit integer`,
  );
}

/** A growing buffer of big-endian values. A value that does not fit throws a RangeError. */
export class Writer {
  /** Bytes written so far. Lowering it takes back what was written last. */
  length = 0;
  private bytes = Buffer.allocUnsafe(INITIAL_BYTES);

  /** Hands over what was written, and starts again with a small buffer. */
  take(): Buffer {
    const taken = this.bytes.subarray(0, this.length);
    this.bytes = Buffer.allocUnsafe(INITIAL_BYTES);
    this.length = 0;
    return taken;
  }

  u8(value: number): void {
    if ((value & 0xff) !== value) throw outOfRange(value, 8);
    const at = this.claim(1);
    this.bytes[at] = value;
  }

  u16(value: number): void {
    if ((value & 0xffff) !== value) throw outOfRange(value, 16);
    const at = this.claim(2);
    this.bytes[at] = value >>> 8;
    this.bytes[at + 1] = value;
  }

  u32(value: number): void {
    if (value >>> 0 !== value) throw outOfRange(value, 32);
    const at = this.claim(4);
    const { bytes } = this;
    bytes[at] = value >>> 24;
    bytes[at + 1] = value >>> 16;
    bytes[at + 2] = value >>> 8;
    bytes[at + 3] = value;
  }

  u48(value: number): void {
    if (!Number.isInteger(value) || value < 0 || value >= 2 ** 48) throw outOfRange(value, 48);
    this.u16(Math.floor(value / 2 ** 32));
    this.u32(value >>> 0);
  }

  u64(value: bigint): void {
    if (value < 0n || value > MAX_U64) throw outOfRange(value, 64);
    halves.setBigUint64(0, value);
    this.u32(halves.getUint32(0));
    this.u32(halves.getUint32(4));
  }

  data(data: Uint8Array): void {
    const at = this.claim(data.length);
    this.bytes.set(data, at);
  }

  /** A NUL-terminated string in `size` bytes, cut short between characters if need be. */
  text(text: string, size: number): void {
    this.pad(size);
    this.bytes.write(text, this.length - size, size - 1);
  }

  pad(count: number): void {
    for (let at = this.claim(count); at < this.length; at++) this.bytes[at] = 0;
  }

  /** Pads what began at `start` to a multiple of 8 bytes. */
  align(start: number): void {
    this.pad((start - this.length) & 7);
  }

  /** Fills in the 16-bit length, `offset` bytes into the structure that began at `start`. */
  setLength(start: number, offset: number): void {
    const length = this.length - start;
    if (length > 0xffff) {
      throw new RangeError(`cannot encode ${length} bytes: an OpenFlow message holds 65,535`);
    }
    this.bytes[start + offset] = length >>> 8;
    this.bytes[start + offset + 1] = length;
  }

  /** It may replace `bytes`, so call it before reading that field. */
  private claim(count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.bytes.length) this.grow(at);
    return at;
  }

  private grow(used: number): void {
    const larger = Buffer.allocUnsafe(this.length * 2);
    this.bytes.copy(larger, 0, 0, used);
    this.bytes = larger;
  }
}
