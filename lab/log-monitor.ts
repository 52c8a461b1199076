import { pathToFileURL } from "node:url";
import { DENIED } from "../src/channel/hello.js";
import { printable } from "../src/errors/printable.js";
import { packagePath } from "../src/files/package-path.js";

/** A stack's lines in Banyan or Node tell the author of an app nothing. */
const NOT_THE_USERS = [pathToFileURL(packagePath("dist")).href, "node:", "<anonymous>"];

const LABELS = new Map([
  ["err", ""],
  ["problem", ""],
  ["at", "  at "],
]);

type LogRecord = Record<string, unknown> & { level: string; msg: string };

/** Picks from the output of the lab's processes what the user must not miss. No I/O. */
export class LogMonitor {
  errors = 0;
  /** Until the lab is ready, a warning of the controller's core may be about the user's settings. */
  starting = true;

  constructor(
    /** The names under which the user's own apps log. */
    private readonly apps: readonly string[],
    private readonly print: (text: string) => void,
  ) {}

  read(process: string, line: string): void {
    const record = parseRecord(line);
    if (!record) {
      // An app's console.log, or a crash. The cause of a failed start is reported elsewhere.
      if (!line.startsWith("banyan: ")) this.print(`${process}: ${printable(line)}`);
      return;
    }
    const isError = record.level === "error" || record.level === "fatal";
    const fromCore = record.app === undefined && !process.startsWith("switch ");
    const fromApp = this.apps.includes(String(record.app)) || record.at !== undefined;
    const denied = String(record.reason).includes(DENIED);
    const matters = fromApp || denied || (this.starting && fromCore);
    if (isError) this.errors++;
    if (isError || (record.level === "warn" && matters)) {
      this.print(`${isError ? "error" : "warning"} in ${process}: ${describeRecord(record)}`);
    }
  }
}

function parseRecord(line: string): LogRecord | undefined {
  try {
    const record = JSON.parse(line) as Partial<LogRecord> | null;
    return record?.level && record.msg !== undefined ? (record as LogRecord) : undefined;
  } catch {
    return undefined;
  }
}

function describeRecord(record: LogRecord): string {
  const hasStack = /\\n +at /.test(String(record.err));
  const details = Object.entries(record)
    .filter(([key]) => !["level", "time", "msg", hasStack && "at"].includes(key))
    .map(([key, value]) => {
      const text = typeof value === "string" ? shortenStack(value) : JSON.stringify(value);
      return `  ${LABELS.get(key) ?? `${key}: `}${text}`;
    });
  return [record.msg, ...details].join("\n");
}

/** The log spells a stack's line breaks as "\n". */
function shortenStack(text: string): string {
  const [message, ...frames] = text.split(/\\n(?= +at )/);
  const users = frames.filter((frame) => !NOT_THE_USERS.some((place) => frame.includes(place)));
  return [message, ...(users.length > 0 ? users : frames)].join("\n");
}
