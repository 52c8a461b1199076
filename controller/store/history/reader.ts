import { open, type FileHandle } from "node:fs/promises";
import { codeOf, messageOf, UserError } from "../../../src/errors/user-error.js";
import { blocksOf } from "./blocks.js";
import { HISTORY_LOGS, parseEntry, type HistoryEntry, type HistoryLog } from "./entry.js";
import { FORMAT_VERSION, HEADER, logPath, versionIn } from "./files.js";
import { LOG_FILES } from "./limits.js";
import { textAt } from "./log-file.js";
import { filterOf, type Filter, type HistoryQuery } from "./query.js";

/** File systems keep coarser times than entries do, and some by another machine's clock. */
const FILE_TIME_SLACK_MS = 3_600_000;

interface OpenFile {
  log: HistoryLog;
  path: string;
  handle: FileHandle;
  size: number;
}

/** The entries in a state folder that match, by time. A folder without logs has none. */
export async function* readHistory(
  folder: string,
  query: HistoryQuery = {},
): AsyncGenerator<HistoryEntry> {
  const { logs = HISTORY_LOGS, since = -Infinity, newestFirst = false } = query;
  const filter = filterOf(query);
  const files: OpenFile[] = [];
  try {
    for (const log of logs) await openLog(folder, log, since, files);
    const streams = logs.map((log) =>
      entriesIn(
        files.filter((file) => file.log === log),
        filter,
        query,
      ),
    );
    yield* merged(streams, newestFirst);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    throw new UserError(`cannot read the history in ${folder}: ${messageOf(error)}`);
  } finally {
    await Promise.all(files.map(({ handle }) => handle.close()));
  }
}

/** The first `limit` entries from `since`, or without that the last. `more` tells of any others. */
export async function readPage(
  folder: string,
  query: HistoryQuery,
  limit: number,
): Promise<{ entries: HistoryEntry[]; more: boolean }> {
  const newestFirst = query.since === undefined;
  const entries: HistoryEntry[] = [];
  for await (const entry of readHistory(folder, { ...query, newestFirst })) {
    if (entries.push(entry) > limit) break;
  }
  const more = entries.splice(limit).length > 0;
  return { entries: newestFirst ? entries.reverse() : entries, more };
}

/** Opens the newest file first: a rotation meanwhile then shows a file twice, and hides none. */
async function openLog(
  folder: string,
  log: HistoryLog,
  since: number,
  files: OpenFile[],
): Promise<void> {
  const seen = new Set<number>();
  for (let age = 0; age < LOG_FILES; age++) {
    const path = logPath(folder, log, age);
    const handle = await open(path).catch((error: unknown) => {
      if (codeOf(error) !== "ENOENT") throw error;
    });
    if (!handle) continue;
    const { ino, mtimeMs, size } = await handle.stat();
    if (seen.has(ino) || mtimeMs < since - FILE_TIME_SLACK_MS) await handle.close();
    else files.unshift({ log, path, handle, size });
    seen.add(ino);
  }
}

async function* entriesIn(
  files: OpenFile[],
  filter: Filter,
  { newestFirst = false, onDamage }: HistoryQuery,
): AsyncGenerator<HistoryEntry> {
  for (const { log, path, handle, size } of newestFirst ? files.toReversed() : files) {
    await checkFormat(path, handle);
    let number = 1;
    for await (const block of blocksOf(handle, size, newestFirst)) {
      const text = block.toString();
      // Lines are counted only for those who hear of damage.
      if ((!onDamage || newestFirst) && !filter.mayHold(text)) continue;
      const lines = text.split("\n");
      if (newestFirst) lines.reverse();
      for (let n = 0; n < lines.length; n++) {
        const line = lines[n];
        if (!filter.mayBeInTime(line) || !filter.mayHold(line)) continue;
        const entry = parseEntry(line.trimEnd(), log);
        if (entry && filter.matches(entry)) yield entry;
        if (!entry && !/^(#|\s*$)/.test(line))
          onDamage?.(path, newestFirst ? undefined : number + n);
      }
      number += lines.length - 1;
    }
  }
}

async function checkFormat(path: string, handle: FileHandle): Promise<void> {
  const version = versionIn(await textAt(handle, 0, 2 * HEADER.length)) ?? FORMAT_VERSION;
  if (version > FORMAT_VERSION) {
    throw new UserError(`${path} has format ${version}, from a later Banyan: upgrade to read it`);
  }
}

async function* merged(
  streams: AsyncGenerator<HistoryEntry>[],
  newestFirst: boolean,
): AsyncGenerator<HistoryEntry> {
  const heads: (HistoryEntry | undefined)[] = [];
  const advance = async (n: number): Promise<void> => {
    const next = await streams[n].next();
    heads[n] = next.done ? undefined : next.value;
  };
  try {
    for (const n of streams.keys()) await advance(n);
    for (;;) {
      const times = heads.map((head) => head?.time ?? (newestFirst ? -Infinity : Infinity));
      const first = newestFirst
        ? times.lastIndexOf(Math.max(...times))
        : times.indexOf(Math.min(...times));
      const entry = heads[first];
      if (!entry) return;
      yield entry;
      await advance(first);
    }
  } finally {
    for (const stream of streams) await stream.return(undefined);
  }
}
