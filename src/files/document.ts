/** Config and topology files: YAML or lenient JSON, checked by a zod schema, with errors by line. */
import { z } from "zod";
import { didYouMean } from "../suggest.js";
import { MAX_DOCUMENT_BYTES } from "./limits.js";
import { formatPath, Source } from "./source.js";
import type { Path } from "./source.js";
import { readTextFile } from "./text.js";

type Issue = z.core.$ZodIssue;

export function readSource(path: string): Source {
  return new Source(path, readTextFile(path, MAX_DOCUMENT_BYTES));
}

/** Build the schema's maps with `z.strictObject`, so that a misspelt key is caught. */
export function readDocument<T>(path: string, schema: z.ZodType<T>): T {
  return validate(readSource(path), schema);
}

/**
 * Checks a source against a schema. A key with no value counts as absent. An unknown key is an error,
 * unless there is a `warn` to take it.
 */
export function validate<T>(
  source: Source,
  schema: z.ZodType<T>,
  warn?: (message: string) => void,
): T {
  const value = structuredClone(source.value);
  for (;;) {
    const result = schema.safeParse(value, { error: explain });
    if (result.success) return result.data;
    const issues = result.error.issues.flatMap(likeliestCauses);
    const mended = issues.filter((issue) => mend(issue, value, source, warn));
    if (mended.length > 0) continue;
    // A misspelt key also leaves the right one missing, and is the better thing to report.
    const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
    throw source.error(placeOf(issue), sentence(issue));
  }
}

/** Removes a key that has no value, or an unknown one that only deserves a warning. */
function mend(issue: Issue, root: unknown, source: Source, warn?: (text: string) => void): boolean {
  const unknown = issue.code === "unrecognized_keys";
  const place = placeOf(issue);
  const parent = valueAt(root, place.slice(0, -1));
  if (!isMap(parent) || place.length === 0) return false;
  const key = place[place.length - 1];
  if (!Object.hasOwn(parent, key) || (unknown ? !warn : parent[key] !== null)) return false;
  if (unknown) warn?.(source.describe(place, `ignoring ${sentence(issue)}`));
  return Reflect.deleteProperty(parent, key);
}

function isMap(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function valueAt(root: unknown, path: Path): unknown {
  return path.reduce((value, step) => (value as Record<PropertyKey, unknown> | null)?.[step], root);
}

function placeOf(issue: Issue): Path {
  return issue.code === "unrecognized_keys" ? [...issue.path, issue.keys[0]] : issue.path;
}

function sentence({ code, path, message }: Issue): string {
  if (code === "unrecognized_keys") return message;
  const subject = path.length > 0 ? formatPath(path) : "the file";
  return /^(must|is) /.test(message) ? `${subject} ${message}` : `${subject}: ${message}`;
}

/** When no choice of a union fits, the one that got furthest is probably what was meant. */
function likeliestCauses(issue: Issue): Issue[] {
  if (issue.code !== "invalid_union" || issue.errors.length === 0) return [issue];
  const progress = ([first]: Issue[]): number =>
    2 * placeOf(first).length + (first.code === "invalid_type" ? 0 : 1);
  const best = issue.errors.reduce((a, b) => (progress(b) > progress(a) ? b : a));
  return best.flatMap((cause) =>
    likeliestCauses({ ...cause, path: [...issue.path, ...cause.path] }),
  );
}

const KINDS: Partial<Record<string, string>> = {
  object: "a map of keys and values",
  record: "a map of keys and values",
  array: "a list",
  string: "text",
  number: "a number",
  boolean: "true or false",
};

/** Rewords zod's commonest complaints, which are written for programmers. */
function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "unrecognized_keys") {
    const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
    const [key] = issue.keys;
    return `unknown key "${key}": ${didYouMean(key, known) ?? `the keys here are ${known.join(", ")}`}`;
  }
  if (issue.code === "invalid_value")
    return `must be one of ${issue.values.map(String).join(", ")}`;
  if (issue.code === "invalid_key") return issue.issues[0].message;
  if (issue.code !== "invalid_type") return undefined;
  const kind = KINDS[issue.expected] ?? issue.expected;
  return issue.input === undefined ? `is missing: give ${kind}` : `must be ${kind}`;
}
