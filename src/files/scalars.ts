/** Schemas for single values, which take them as people type them: quoted or not, in any case. */
import { z } from "zod";
import { parseDpid, parseIpv4, parseMac } from "../packet/addresses.js";
import { UserError } from "../errors/user-error.js";
import { LONGEST_TIMER_MS } from "../time/clock.js";

type Scalar = string | number | bigint | boolean;

function isScalar(value: unknown): value is Scalar {
  return ["string", "number", "bigint", "boolean"].includes(typeof value);
}

/** A value that `parse` reads from its trimmed text, throwing a UserError if it cannot. */
export function parsed<T>(what: string, parse: (text: string, raw: Scalar) => T): z.ZodType<T> {
  return z.unknown().transform((raw, context) => {
    try {
      if (isScalar(raw)) return parse(String(raw).trim(), raw);
      throw new UserError(raw === undefined ? `is missing: give ${what}` : `must be ${what}`);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      context.issues.push({ code: "custom", message: error.message, input: raw });
      return z.NEVER;
    }
  });
}

/** Text that `check` accepts, kept as it was written. */
export function checked(what: string, check: (spelling: string) => unknown): z.ZodType<string> {
  return parsed(what, (spelling) => {
    check(spelling);
    return spelling;
  });
}

function described<T>(what: string, read: (text: string) => T | undefined): z.ZodType<T> {
  return parsed(what, (spelling) => {
    const value = read(spelling);
    if (value === undefined) throw new UserError(`must be ${what}, not "${spelling}"`);
    return value;
  });
}

const NUMBER = /^([+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|0x[\da-f]+)$/i;

function ranged(
  kind: string,
  isKind: (n: number) => boolean,
  min: number,
  max: number,
): z.ZodType<number> {
  const range = max === Infinity ? `from ${min} up` : `from ${min} to ${max}`;
  return described(`${kind} ${range}`, (spelling) => {
    const value = NUMBER.test(spelling) ? Number(spelling) : NaN;
    return isKind(value) && value >= min && value <= max ? value : undefined;
  });
}

export function number(min = 0, max = Infinity): z.ZodType<number> {
  return ranged("a number", Number.isFinite, min, max);
}

export function integer(min = 0, max = Infinity): z.ZodType<number> {
  return ranged("a whole number", Number.isSafeInteger, min, max);
}

/** One of `words`, in either case, with "_" standing for "-". */
export function oneOf<const Word extends string>(words: readonly Word[]): z.ZodType<Word> {
  const fold = (word: string): string => word.toLowerCase().replaceAll("_", "-");
  return described(`one of ${words.join(", ")}`, (spelling) =>
    words.find((word) => fold(word) === fold(spelling)),
  );
}

/** A list, where a single item may stand without brackets. */
export function listOf<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  return z.union([z.array(item), item.transform((only) => [only])]);
}

export const text = parsed("text", (spelling) => spelling);

export const boolean = described("true or false", (spelling) => {
  if (/^(true|yes|on|1)$/i.test(spelling)) return true;
  return /^(false|no|off|0)$/i.test(spelling) ? false : undefined;
});

export const mac = parsed("a MAC address", parseMac);

export const ipv4 = parsed("an IPv4 address", parseIpv4);

export const dpid = parsed("a datapath id", (spelling, raw) => {
  // Programs that know only floats write 1 as 1.0.
  if (/^\d+\.0+$/.test(spelling)) return parseDpid(Number(spelling));
  return parseDpid(typeof raw === "number" || typeof raw === "bigint" ? raw : spelling);
});

const MILLISECONDS: Partial<Record<string, number>> = {
  ms: 1,
  "": 1_000,
  s: 1_000,
  sec: 1_000,
  m: 60_000,
  min: 60_000,
  h: 3_600_000,
};

/** Gives milliseconds. A bare number is seconds. */
export const duration = described(
  "a time of up to 24 days, such as 500ms, 5s or 2m",
  (spelling) => {
    const [, amount, unit = ""] =
      /^(\d+(?:\.\d*)?|\.\d+) *([a-z]*)$/.exec(spelling.toLowerCase()) ?? [];
    const milliseconds = Number(amount) * (MILLISECONDS[unit] ?? NaN);
    return milliseconds <= LONGEST_TIMER_MS ? milliseconds : undefined;
  },
);
