/**
 * A line of the history: its time, its event, and fields as `name=value`. A list is joined by
 * commas, and a value with anything unusual in it is quoted as a JSON string.
 */
import { printable } from "../../../src/errors/printable.js";

export const HISTORY_LOGS = ["groups", "trees"] as const;
export type HistoryLog = (typeof HISTORY_LOGS)[number];

/** Every field in the order in which it is written, and whether it is a list. */
const FIELDS = {
  group: false,
  source: false,
  host: false,
  mac: false,
  port: false,
  vlan: false,
  include: true,
  exclude: true,
  sources: true,
  members: true,
  switches: true,
  entry: false,
  path: true,
  exits: true,
  cutOff: true,
  reason: false,
} as const;

type FieldName = keyof typeof FIELDS;

export type HistoryEntry = {
  /** Milliseconds since 1970. */
  time: number;
  log: HistoryLog;
  event: string;
} & { [Name in FieldName]?: (typeof FIELDS)[Name] extends true ? readonly string[] : string };

const PLAIN = /^[\w.:@>/-]+$/;
const WORD = String.raw`"(?:[^"\\]|\\.)*"|[^\s",]+`;
const WORDS = new RegExp(WORD, "g");
const FIELD = new RegExp(String.raw` (\w+)=((?:${WORD})(?:,(?:${WORD}))*)?`, "y");

export const quoted = (word: string): string =>
  PLAIN.test(word) ? word : printable(JSON.stringify(word));
const unquoted = (word: string): string => (word.startsWith('"') ? String(JSON.parse(word)) : word);

export function formatEntry(entry: HistoryEntry): string {
  let line = `${new Date(entry.time).toISOString()} ${entry.event}`;
  for (const name in FIELDS) {
    const value = entry[name as FieldName];
    if (value === undefined) continue;
    line += ` ${name}=${typeof value === "string" ? quoted(value) : value.map(quoted).join()}`;
  }
  return line;
}

/** Undefined for a line that is not an entry. Unknown fields are passed over. */
export function parseEntry(line: string, log: HistoryLog): HistoryEntry | undefined {
  const [, stamp = "", event = "", rest = ""] = /^(\d{4}-\S+Z) (\w+)(.*)$/.exec(line) ?? [];
  const time = Date.parse(stamp);
  if (Number.isNaN(time)) return undefined;
  const entry: HistoryEntry & Record<string, unknown> = { time, log, event };
  try {
    for (FIELD.lastIndex = 0; FIELD.lastIndex < rest.length;) {
      const field = FIELD.exec(rest);
      if (!field) return undefined;
      const [, name, value = ""] = field;
      if (!Object.hasOwn(FIELDS, name)) continue;
      const isList = FIELDS[name as FieldName];
      if (!isList && !value.includes('"')) entry[name] = value;
      else {
        const words = value.match(WORDS)?.map(unquoted) ?? [];
        entry[name] = isList ? words : words.join();
      }
    }
  } catch {
    return undefined;
  }
  return entry;
}
