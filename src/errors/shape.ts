/**
 * Checks of the objects that a user's program hands over. JavaScript ignores a misspelt key, so a near
 * miss is refused with the right spelling. Any other unknown key may be the program's own, and draws
 * a warning. A correct object costs one lookup for each key.
 */
import { inspect } from "node:util";
import { placeOf } from "./place.js";
import { closest } from "./suggest.js";
import { UserError } from "./user-error.js";

export type Warn = (problem: string) => void;
export type Check = (value: unknown, warn: Warn) => void;
/** Every key of a type, so that the compiler finds one that is added later. Null checks nothing. */
export type Keys<Type> = Record<Type extends unknown ? keyof Type : never, Check | null>;
/** What to write instead of words that other controllers use. */
export type Hints = Readonly<Record<string, string>>;

/** A program that makes up its keys must not fill the memory with them. */
const MAX_WARNINGS = 100;

export const shown = (value: unknown): string =>
  inspect(value, { depth: 0, breakLength: Infinity, maxArrayLength: 2, maxStringLength: 60 });

/** The refusal of an unknown word that is near to a known one, if it is. */
export function nearMiss(word: string, known: Iterable<string>, hints: Hints): string | undefined {
  const match = closest(word, [...Object.keys(hints), ...known]);
  if (match === undefined) return undefined;
  return Object.hasOwn(hints, match) ? `write ${hints[match]}` : `did you mean "${match}"?`;
}

interface ObjectOptions {
  hints?: Hints;
  required?: readonly string[];
  /** Keys that mean nothing here, but come along when one of Banyan's own objects is spread. */
  harmless?: readonly string[];
  /** Refuses every unknown key. */
  strict?: boolean;
}

export function object(
  what: string,
  keys: Record<string, Check | null>,
  { hints = {}, required = [], harmless = [], strict = false }: ObjectOptions = {},
): Check {
  const checks = new Map([...harmless.map((key) => [key, null] as const), ...Object.entries(keys)]);
  // Keys that are no slip. These two look like "command" and "stage", but are words of their own.
  const farKeys = new Set(["comment", "state"]);
  return (value, warn) => {
    if (typeof value !== "object" || value === null || Symbol.iterator in value) {
      const names = Object.keys(keys).slice(0, 6).join(", ");
      throw new UserError(`${what} must be an object with keys like ${names}, not ${shown(value)}`);
    }
    const given = value as Record<string, unknown>;
    for (const key in given) {
      const check = checks.get(key);
      if (check === null || given[key] === undefined || given[key] === null) continue;
      if (check) {
        check(given[key], warn);
        continue;
      }
      const problem = `unknown key "${key}" in ${what}`;
      const cure = farKeys.has(key) ? undefined : nearMiss(key, Object.keys(keys), hints);
      if (cure ?? strict) throw new UserError(cure ? `${problem}: ${cure}` : problem);
      if (farKeys.size < MAX_WARNINGS) farKeys.add(key);
      warn(`${problem} is ignored`);
    }
    for (const key of required) {
      if (given[key] === undefined) throw new UserError(`${what} needs "${key}"`);
    }
  };
}

export function list(what: string, check: Check): Check {
  return (value, warn) => {
    if (!Array.isArray(value)) throw new UserError(`${what} must be an array, not ${shown(value)}`);
    for (const item of value) check(item, warn);
  };
}

export function oneOf(what: string, words: readonly string[], hints: Hints = {}): Check {
  const known = new Set<unknown>(words);
  return (value) => {
    if (known.has(value)) return;
    const cure = nearMiss(String(value), words, hints) ?? `write one of ${words.join(", ")}`;
    throw new UserError(`${shown(value)} is not ${what}: ${cure}`);
  };
}

/** Chooses the check by an object's `type`. */
export function byType(what: string, checks: Record<string, Check | null>, hints?: Hints): Check {
  const types = new Map<unknown, Check | null>(Object.entries(checks));
  const refuseType = oneOf(`a type of ${what}`, Object.keys(checks), hints);
  return (value, warn) => {
    const type = (value as { type?: unknown } | null | undefined)?.type;
    const check = types.get(type);
    if (check !== undefined) return check?.(value, warn);
    if (type !== undefined) return refuseType(type, warn);
    throw new UserError(`each ${what} must be an object with a "type", not ${shown(value)}`);
  };
}

/** Reports each problem once, with the user's line that caused it. */
export function warnOnce(report: (problem: string, at: string | undefined) => void): Warn {
  const reported = new Set<string>();
  return (problem) => {
    if (reported.has(problem) || reported.size >= MAX_WARNINGS) return;
    reported.add(problem);
    report(problem, placeOf(new Error()));
  };
}

/** For the library's functions, which have no log. */
export const warnProcess = warnOnce((problem, at) =>
  process.emitWarning(at === undefined ? problem : `${at}: ${problem}`),
);
