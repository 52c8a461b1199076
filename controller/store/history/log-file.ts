import { open, rename, type FileHandle } from "node:fs/promises";
import { codeOf } from "../../../src/errors/user-error.js";
import type { HistoryLog } from "./entry.js";
import { HEADER, logPath } from "./files.js";
import { LOG_FILES } from "./limits.js";

/**
 * Adds whole lines to a log, or throws and adds nothing. The file is opened afresh each time, so an
 * operator may move or delete it.
 */
export async function appendToLog(
  folder: string,
  log: HistoryLog,
  lines: string,
  maxBytes: number,
): Promise<void> {
  const file = await open(logPath(folder, log), "a+");
  const appended = await appendIfFits(file, lines, maxBytes).finally(() => file.close());
  if (appended) return;
  await rotate(folder, log);
  await appendToLog(folder, log, lines, maxBytes);
}

/** Nothing fits in a file of another format. */
async function appendIfFits(file: FileHandle, lines: string, maxBytes: number): Promise<boolean> {
  const { size } = await file.stat();
  let lead = HEADER;
  if (size > 0) {
    if (size + Buffer.byteLength(lines) > maxBytes) return false;
    if ((await textAt(file, 0, HEADER.length)) !== HEADER) return false;
    // A crash may have left half a line. The mark keeps it from being read as a whole one.
    lead = (await textAt(file, size - 1, 1)) === "\n" ? "" : " !\n";
  }
  try {
    await file.appendFile(lead + lines);
  } catch (error) {
    await file.truncate(size).catch(() => undefined);
    throw error;
  }
  return true;
}

export async function textAt(file: FileHandle, position: number, length: number): Promise<string> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  return buffer.toString("utf8", 0, bytesRead);
}

async function rotate(folder: string, log: HistoryLog): Promise<void> {
  for (let age = LOG_FILES - 1; age > 0; age--) {
    try {
      await rename(logPath(folder, log, age - 1), logPath(folder, log, age));
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
    }
  }
}
