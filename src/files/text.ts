/** The one place that turns a user's file into text. */
import { isUtf8 } from "node:buffer";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { TextDecoder } from "node:util";
import { codeOf, messageOf, UserError } from "../errors/user-error.js";
import { MAX_LINE_FILE_BYTES, MAX_LINE_LENGTH, MAX_TEXT_BYTES, MEBIBYTE } from "./limits.js";

type Warn = (message: string) => void;

const STANDARD_INPUT = 0;
const CHUNK_BYTES = MEBIBYTE;

const CURES: Partial<Record<string, string>> = {
  ENOENT: "there is no such file; check the path",
  ENOTDIR: "there is no such file; check the path",
  EISDIR: "it is a folder; name a file in it",
  EACCES: "permission denied; make it readable to this user",
};

/** Reads a file, a pipe or "-" for standard input. See `decodeText` for what comes back. */
export function readTextFile(path: string, maxBytes = MAX_TEXT_BYTES, warn?: Warn): string {
  return decodeText(Buffer.concat([...readChunks(path, maxBytes)]), path, warn);
}

/** The same a line at a time, for a file that may be too long for one string. */
export function* readTextLines(path: string, maxBytes = MAX_LINE_FILE_BYTES): Generator<string> {
  let decoder: TextDecoder | undefined;
  let rest = "";
  for (const chunk of readChunks(path, maxBytes)) {
    // The first chunk decides, without its last line, which may end within a character.
    const sample = chunk.length < CHUNK_BYTES ? chunk : chunk.subarray(0, chunk.lastIndexOf("\n"));
    decoder ??= new TextDecoder(encodingOf(sample) ?? "windows-1252");
    const text = rest + decoder.decode(chunk, { stream: true });
    // A line's end may go on in the next chunk.
    const held = /\r\r?$/.exec(text.slice(-2))?.[0] ?? "";
    const lines = cleaned(text.slice(0, text.length - held.length), path).split("\n");
    rest = `${lines.pop()}${held}`;
    if (rest.length > MAX_LINE_LENGTH) {
      throw new UserError(`${path} has a line of over ${MAX_LINE_LENGTH} characters: split it`);
    }
    yield* lines;
  }
  yield* cleaned(rest + (decoder?.decode() ?? ""), path).split("\n");
}

/** Every chunk but the last is full. Pipes state no size, so the limit also applies while reading. */
function* readChunks(path: string, maxBytes: number): Generator<Buffer> {
  const checkSize = (bytes: number): void => {
    if (bytes <= maxBytes) return;
    throw new UserError(`${path} is over the limit of ${maxBytes / MEBIBYTE} MiB: make it smaller`);
  };
  let fd = STANDARD_INPUT;
  try {
    if (path !== "-" && path !== "/dev/stdin") fd = openSync(path, "r");
    const file = fstatSync(fd);
    if (file.isFile()) checkSize(file.size);
    for (let total = 0, filled = CHUNK_BYTES; filled === CHUNK_BYTES;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      filled = 0;
      for (let count = -1; count !== 0 && filled < CHUNK_BYTES; filled += count) {
        count = readWhenReady(fd, chunk.subarray(filled));
      }
      checkSize((total += filled));
      yield chunk.subarray(0, filled);
    }
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`cannot read ${path}: ${CURES[codeOf(error) ?? ""] ?? messageOf(error)}`);
  } finally {
    if (fd !== STANDARD_INPUT) closeSync(fd);
  }
}

/** Standard input may have been left non-blocking by whoever shares it. */
function readWhenReady(fd: number, chunk: Buffer): number {
  for (;;) {
    try {
      return readSync(fd, chunk);
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
}

/**
 * Decodes UTF-8 or UTF-16, with or without a byte-order mark. Every line then ends in "\n", and
 * the invisible characters that come with pasted text are gone. `warn` hears of a guessed encoding.
 */
export function decodeText(bytes: Uint8Array, source: string, warn?: Warn): string {
  const encoding = encodingOf(bytes);
  const text = cleaned(new TextDecoder(encoding ?? "windows-1252").decode(bytes), source);
  if (!encoding) warn?.(`${source} is not UTF-8, so it is read as Windows-1252: check its accents`);
  return text;
}

function cleaned(text: string, source: string): string {
  if (text.includes("\0")) throw new UserError(`${source} is not text: save it as UTF-8`);
  return text
    .replace(/\r\r?\n|\r/g, "\n")
    .replace(/[\u00a0\u202f]/g, " ")
    .replace(/[\ufeff\u200b]/g, "");
}

function encodingOf(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return isUtf8(bytes) ? "utf-8" : declaredEncoding(bytes);
}

/** The legacy encoding that an XML declaration names, if Node knows it. */
function declaredEncoding(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 200)).toString("latin1");
  const name = /^\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)/i.exec(start)?.[1];
  try {
    return name && new TextDecoder(name).encoding;
  } catch {
    return undefined;
  }
}
