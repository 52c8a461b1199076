/**
 * The journal on disk. Its first line names the snapshot that it continues, and gives the length and
 * checksum of the lines after it. That line is brought up to date only once an addition is on the
 * disk. So a crash can harm only what lies past that length, which nobody was told is stored, and
 * any other difference is damage.
 */
import { open } from "node:fs/promises";
import { crc32 } from "node:zlib";
import { writeAtomically } from "./durable-files.js";
import { DamagedSnapshot, seal, unseal, type SnapshotId } from "./snapshot-format.js";

interface Head extends SnapshotId {
  bytes: number;
  crc: number;
}

/** It is rewritten in place, so its length is fixed. It lies within one sector of the disk. */
const HEAD_BYTES = 192;

const formatHead = (head: Head): string =>
  seal(`${JSON.stringify(head).padEnd(HEAD_BYTES - seal("\n").length)}\n`);

export class JournalFile {
  #head: Head;

  /** There is no file until the first addition. */
  constructor(
    private readonly path: string,
    { checksum, serial }: SnapshotId,
  ) {
    this.#head = { checksum, serial, bytes: 0, crc: 0 };
  }

  async append(lines: string): Promise<void> {
    const { bytes, crc } = this.#head;
    const head = { ...this.#head, bytes: bytes + Buffer.byteLength(lines), crc: crc32(lines, crc) };
    if (bytes === 0) await writeAtomically(this.path, [formatHead(head), lines]);
    else {
      await this.#writeAt(HEAD_BYTES + bytes, lines);
      await this.#writeAt(0, formatHead(head));
    }
    this.#head = head;
  }

  async #writeAt(position: number, text: string): Promise<void> {
    const file = await open(this.path, "r+");
    try {
      if ((await file.stat()).size < position) throw new Error(`${this.path} has been cut short`);
      const { bytesWritten } = await file.write(text, position);
      if (bytesWritten < Buffer.byteLength(text)) throw new Error(`no room for ${this.path}`);
      await file.sync();
    } finally {
      await file.close();
    }
  }
}

/** The lines that continue a snapshot. A crash may leave an earlier snapshot's journal, which has none. */
export function journalLines(file: Buffer, snapshot: SnapshotId): string {
  if (file.length === 0 ? snapshot.serial === 0 : file.toString("latin1", 0, 2) === "# ") {
    return linesOfFormat2(file.toString(), snapshot);
  }
  const json = unseal(file.toString("latin1", 0, HEAD_BYTES));
  if (json === undefined) throw new DamagedSnapshot("its first line has the wrong checksum");
  const head = JSON.parse(json) as Head;
  if (head.checksum !== snapshot.checksum) {
    if (head.serial < snapshot.serial) return "";
    throw new DamagedSnapshot("it continues another snapshot");
  }
  const body = file.subarray(HEAD_BYTES, HEAD_BYTES + head.bytes);
  if (body.length < head.bytes) throw new DamagedSnapshot("it has been cut short");
  if (crc32(body) === head.crc) return body.toString();
  const lines = body.toString().trimEnd().split("\n");
  const bad = lines.findIndex((line) => unseal(line) === undefined);
  throw new DamagedSnapshot(bad < 0 ? "it was edited" : `line ${bad + 2} has the wrong checksum`);
}

/** Format 2 has no checksums and no length, so a last line that is not whole is taken for a crash's. */
function linesOfFormat2(text: string, { checksum }: SnapshotId): string {
  const lead = "# Banyan journal, after the snapshot ";
  const length = lead.length + checksum.length + 1;
  if (`${lead}${checksum}\n`.startsWith(text)) return "";
  if (!text.startsWith(lead) || text[length - 1] !== "\n") {
    throw new DamagedSnapshot("its first line names no snapshot");
  }
  // Another snapshot's checksum differs in both halves. One that differs in only one is ours, damaged.
  const head = text.slice(0, length);
  const isOurs = [checksum.slice(0, 32), checksum.slice(32)].some((half) => head.includes(half));
  return isOurs ? text.slice(length) : "";
}
