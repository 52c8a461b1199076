import type { FileHandle } from "node:fs/promises";

const BLOCK_BYTES = 256 * 1024;
const LINE_BREAK = 0x0a;

/** A file's first `size` bytes in blocks of whole lines, from its start or from its end. */
export async function* blocksOf(
  file: FileHandle,
  size: number,
  backwards: boolean,
): AsyncGenerator<Buffer> {
  let [left, wanted] = [size, BLOCK_BYTES];
  while (left > 0) {
    const length = Math.min(left, wanted);
    const position = backwards ? left - length : size - left;
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
    const read = buffer.subarray(0, bytesRead);
    const block = length === left ? read : withoutPartLine(read, backwards);
    // A line that is longer than a block takes a longer read.
    wanted = block.length === 0 ? 2 * wanted : BLOCK_BYTES;
    left -= length === left ? length : block.length;
    yield block;
  }
}

function withoutPartLine(bytes: Buffer, backwards: boolean): Buffer {
  if (!backwards) return bytes.subarray(0, bytes.lastIndexOf(LINE_BREAK) + 1);
  return bytes.subarray(bytes.indexOf(LINE_BREAK) + 1 || bytes.length);
}
