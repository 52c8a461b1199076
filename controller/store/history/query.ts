import { formatIp, parseGroupAddress } from "../../../src/packet/ip.js";
import { quoted, type HistoryEntry, type HistoryLog } from "./entry.js";

export interface HistoryQuery {
  /** Both by default. */
  logs?: readonly HistoryLog[];
  group?: string;
  /** A member's or a sender's name, or its MAC address. */
  host?: string;
  /** Milliseconds since 1970. Both ends are included. */
  since?: number;
  until?: number;
  newestFirst?: boolean;
  /** Hears of each line that could have matched, but is not an entry. Newest first, it has no number. */
  onDamage?: (path: string, line?: number) => void;
}

/** Full logs hold two million lines, so only those whose text could match are parsed. */
export interface Filter {
  /** False only if no line in `text` matches. */
  mayHold(text: string): boolean;
  /** False only if the line is an entry of another time. */
  mayBeInTime(line: string): boolean;
  matches(entry: HistoryEntry): boolean;
}

const STAMP_LENGTH = new Date(0).toISOString().length;
const LAST_TIME = Date.UTC(9999, 11, 31);

/** Stamps sort as their times do. */
const stampOf = (time: number): string =>
  new Date(Math.min(Math.max(time, 0), LAST_TIME)).toISOString();

const literal = (text: string): string => text.replace(/[^\w]/g, "\\$&");

export function filterOf(query: HistoryQuery): Filter {
  const { host, since = -Infinity, until = Infinity } = query;
  const group = query.group === undefined ? undefined : formatIp(parseGroupAddress(query.group));
  const mac = host?.toLowerCase() ?? "";
  // A gap may have held any entry, so it matches every group and host.
  const patterns = [
    group === undefined ? [] : `group=${literal(group)}`,
    host === undefined ? [] : `host=${literal(quoted(host))}|mac=${literal(mac)}`,
  ]
    .flat()
    .map((fields) => new RegExp(` (?:gap|${fields})(?!\\S)`));
  const [first, last] = [stampOf(since), stampOf(until)];
  return {
    mayHold: (text) => patterns.every((pattern) => pattern.test(text)),
    mayBeInTime(line) {
      const stamp = line.slice(0, STAMP_LENGTH);
      return (stamp >= first && stamp <= last) || !stamp.endsWith("Z");
    },
    matches: (entry) =>
      entry.time >= since &&
      entry.time <= until &&
      (entry.event === "gap" ||
        ((group === undefined || entry.group === group) &&
          (host === undefined || entry.host === host || entry.mac === mac))),
  };
}
