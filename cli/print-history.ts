import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { readConfig } from "../controller/config.js";
import { DEFAULT_LISTENER } from "../controller/options.js";
import { defaultStateFolder, stateRoot } from "../controller/store/default-folder.js";
import { formatEntry, HISTORY_LOGS, type HistoryLog } from "../controller/store/history/entry.js";
import { logPath } from "../controller/store/history/files.js";
import type { HistoryQuery } from "../controller/store/history/query.js";
import { readHistory, readPage } from "../controller/store/history/reader.js";
import { parseTime } from "../controller/store/history/time.js";
import { printable } from "../src/errors/printable.js";
import { codeOf, messageOf, UserError } from "../src/errors/user-error.js";

export interface HistoryFlags {
  stateDir?: string;
  config?: string;
  listen?: string;
  group?: string;
  host?: string;
  since?: string;
  until?: string;
  limit?: number;
  log?: HistoryLog;
  json?: boolean;
}

/** A write for each line would take longer than finding it. */
const WRITE_LENGTH = 64 * 1024;

export async function printHistory(flags: HistoryFlags): Promise<void> {
  const { limit, json } = flags;
  if (limit !== undefined && !(Number.isInteger(limit) && limit > 0)) {
    throw new UserError("--limit must be a whole number from 1 up");
  }
  const [folder, query] = [findFolder(flags), queryOf(flags)];
  const entries =
    limit === undefined
      ? readHistory(folder, query)
      : (await readPage(folder, query, limit)).entries;
  let [count, text] = [0, ""];
  try {
    for await (const entry of entries) {
      text += json
        ? `${count === 0 ? "[" : ","}\n${JSON.stringify({ ...entry, time: new Date(entry.time) })}`
        : `${formatEntry(entry)}\n`;
      count++;
      if (text.length < WRITE_LENGTH) continue;
      if (!process.stdout.write(text)) await once(process.stdout, "drain");
      text = "";
    }
  } finally {
    process.stdout.write(text);
  }
  if (json) process.stdout.write(count === 0 ? "[]\n" : "\n]\n");
  else if (count === 0) console.error("banyan: no entries match");
}

const hasHistory = (folder: string): boolean =>
  HISTORY_LOGS.some((log) => [0, 1].some((age) => existsSync(logPath(folder, log, age))));

function findFolder(flags: HistoryFlags): string {
  try {
    return folderOf(flags);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    throw new UserError(`cannot look for the history (${messageOf(error)}): give --state-dir`);
  }
}

function folderOf({ stateDir, config, listen }: HistoryFlags): string {
  const file = config === undefined ? undefined : readConfig(config);
  const named = stateDir ?? file?.stateDir ?? true;
  if (named === true && !file && listen === undefined) return hasHistory(".") ? "." : usualFolder();
  const addresses = listen === undefined ? (file?.listen ?? [DEFAULT_LISTENER]) : [listen];
  const folder = named === true ? defaultStateFolder(addresses) : named;
  if (!folder) throw new UserError("that controller keeps no history: start it with --state-dir");
  if (hasHistory(folder)) return folder;
  throw new UserError(`there is no history in ${folder}: give the controller's --state-dir`);
}

/** That of a controller with no flags, or else the only one that there is. */
function usualFolder(): string {
  const [root, usual] = [stateRoot(), defaultStateFolder([DEFAULT_LISTENER])];
  const names = existsSync(root) ? readdirSync(root).sort() : [];
  const folders = names.map((name) => join(root, name)).filter(hasHistory);
  const folder = folders.length === 1 ? folders[0] : folders.find((each) => each === usual);
  if (folder !== undefined) return folder;
  throw new UserError(
    folders.length === 0
      ? `there is no history in this folder or under ${root}: give the controller's --state-dir`
      : `several controllers have a history: give --state-dir one of ${folders.join(", ")}`,
  );
}

function queryOf(flags: HistoryFlags): HistoryQuery {
  const now = Date.now();
  const since = flags.since === undefined ? undefined : parseTime(flags.since, now).first;
  const until = flags.until === undefined ? Infinity : parseTime(flags.until, now).last;
  if (since !== undefined && until < since)
    throw new UserError("--until is earlier than --since: swap them");
  return {
    logs: flags.log && [flags.log],
    group: flags.group,
    host: flags.host,
    since,
    until,
    onDamage: (path, line) => {
      const place = line === undefined ? `a line of ${path}` : `${path}:${line}`;
      console.error(printable(`banyan: ${place} is damaged; skipped`));
    },
  };
}
