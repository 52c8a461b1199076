/**
 * The stored state is a snapshot, and a journal of what has changed since it was taken.
 *
 *   version 1   Collections, such as "fabric/members", are lists. There is no journal.
 *   version 2   Collections are objects, so that a journal entry can name one item by its key.
 *   version 3   Each line of the journal begins with its checksum. A file ends in its serial number.
 */
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { z } from "zod";
import { UserError } from "../../src/errors/user-error.js";
import { parseJson, stringifyJson } from "../../src/files/tagged-json.js";
import type { Job } from "../../src/time/slices.js";
import { MAX_SNAPSHOT_BYTES } from "../limits.js";

const FORMAT_VERSION = 3;

/** What apps have persisted, by name. */
export type Snapshot = Record<string, unknown>;

/** Replaces a whole value, or sets or (with no value) removes one item of a collection. */
export interface JournalEntry {
  name: string;
  key?: string;
  value?: unknown;
}

/** Its message says what is wrong with a snapshot or a journal, without naming it. */
export class DamagedSnapshot extends Error {}

export interface SnapshotId {
  readonly checksum: string;
  /** Counts the snapshots of one folder, to tell which of two is the later. 0 if it has none. */
  readonly serial: number;
}

/** A snapshot as text, in pieces of a size that is quick to write. */
export interface EncodedSnapshot {
  readonly pieces: readonly string[];
  readonly bytes: number;
  /** A journal names the snapshot that it continues by this. */
  readonly checksum: string;
}

const PIECE_LENGTH = 64 * 1024;

/** Each value is JSON text, or a collection, which may go on changing while it is encoded. */
export function* encodeSnapshot(
  values: Iterable<[string, string | ReadonlyMap<string, unknown>]>,
): Job<EncodedSnapshot> {
  const hash = createHash("sha256");
  const pieces: string[] = [];
  let [piece, bytes] = ["", 0];
  const write = (text: string, last = false): void => {
    piece += text;
    if (piece.length < PIECE_LENGTH && !last) return;
    hash.update(piece);
    bytes += Buffer.byteLength(piece);
    pieces.push(piece);
    piece = "";
  };
  let separator = "";
  write("{");
  for (const [name, value] of values) {
    write(`${separator}${quoteKey(name)}:${typeof value === "string" ? value : "{"}`);
    separator = ",";
    if (typeof value === "string") continue;
    let comma = "";
    for (const [key, item] of value) {
      write(`${comma}${quoteKey(key)}:${stringifyJson(item)}`);
      yield;
      comma = ",";
    }
    write("}");
  }
  write("}", true);
  // It could not be loaded again, so it must not replace one that can.
  if (bytes > MAX_SNAPSHOT_BYTES) {
    throw new UserError(`the state is over ${MAX_SNAPSHOT_BYTES} bytes: apps must persist less`);
  }
  const checksum = hash.digest("hex");
  return { pieces: [headOf(FORMAT_VERSION, checksum), ...pieces, "}\n"], bytes, checksum };
}

export const withSerial = ({ pieces }: EncodedSnapshot, serial: number): string[] =>
  pieces.with(-1, `,"serial":${serial}}\n`);

/** Tagged JSON doubles a key's leading "$". */
const quoteKey = (key: string): string => JSON.stringify(key.startsWith("$") ? `$${key}` : key);

const headOf = (version: number, checksum: string): string =>
  `{"version":${version},"sha256":"${checksum}","state":`;

const checksumOf = (text: string): string => createHash("sha256").update(text).digest("hex");

/** A snapshot from a later release is not damage: it throws a UserError, and must be left alone. */
export function decodeSnapshot(text: string, origin: string): SnapshotId & { state: Snapshot } {
  let stored: { version?: unknown; sha256?: unknown; state?: unknown; serial?: unknown } | null;
  try {
    stored = JSON.parse(text) as typeof stored;
  } catch {
    throw new DamagedSnapshot("it is not JSON");
  }
  const { version, sha256, state, serial = 0 } = stored ?? {};
  if (typeof version === "number" && version > FORMAT_VERSION) {
    throw new UserError(
      `${origin} has format version ${version}, from a later Banyan: upgrade, or move it away`,
    );
  }
  if (version !== 1 && version !== 2 && version !== 3)
    throw new DamagedSnapshot("it has no format version");
  const checksum = String(sha256);
  // The second form survives a change of white space. The first keeps the order of numeric keys.
  const tail = serial === 0 ? "}" : `,"serial":${Number(serial)}}`;
  const asWritten = text.trimEnd().slice(headOf(version, checksum).length, -tail.length);
  const json = [asWritten, JSON.stringify(state ?? null)].find((it) => checksumOf(it) === checksum);
  if (json === undefined) throw new DamagedSnapshot("its checksum is wrong");
  return { state: parseJson(json) as Snapshot, checksum, serial: Number(serial) };
}

/** Puts a line's checksum before it. */
export const seal = (line: string): string =>
  `${crc32(line).toString(16).padStart(8, "0")} ${line}`;

/** Undefined if the checksum is wrong. */
export function unseal(sealed: string): string | undefined {
  const line = sealed.slice(sealed.indexOf(" ") + 1);
  return seal(line) === sealed ? line : undefined;
}

export const encodeEntry = (entry: JournalEntry): string => `${seal(stringifyJson(entry))}\n`;

const entrySchema = z.strictObject({
  name: z.string(),
  key: z.string().optional(),
  value: z.unknown().optional(),
});

function decodeEntry(line: string): JournalEntry | undefined {
  try {
    // The lines of version 2 are bare JSON.
    return entrySchema.parse(parseJson(unseal(line) ?? line));
  } catch {
    return undefined;
  }
}

/** Applies a journal's lines, but for a last one that a crash cut short. */
export function replayJournal(state: Snapshot, journal: string): void {
  const lines = journal.split("\n");
  for (const [n, line] of lines.entries()) {
    const entry = decodeEntry(line);
    // A whole entry with one character after it was not cut short: its line break is damaged.
    if (!entry && n === lines.length - 1 && !decodeEntry(line.slice(0, -1))) return;
    if (!entry) throw new DamagedSnapshot(`change ${n + 1} in it cannot be read`);
    const { name, key, value } = entry;
    const items = key === undefined ? state : ((state[name] ??= {}) as Snapshot);
    // An assignment would lose the key "__proto__".
    const property = { value, enumerable: true, writable: true, configurable: true };
    if (value === undefined) Reflect.deleteProperty(items, key ?? name);
    else Object.defineProperty(items, key ?? name, property);
  }
}
