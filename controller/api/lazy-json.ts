import type { Job } from "../../src/time/slices.js";

/** JSON with any of its lists given as an iterable, whose items are made only as they are written. */
export type Lazy<Value> = Value extends readonly (infer Item)[]
  ? Iterable<Lazy<Item>>
  : Value extends object
    ? { [Key in keyof Value]: Lazy<Value[Key]> }
    : Value;

/** A value that takes long to work out, and so is worked out only as it is written. */
export class Deferred<Value> {
  constructor(readonly job: () => Job<Value>) {}
}

const PIECE_LENGTH = 64 * 1024;
/** An array of more objects than this is written one by one. */
const SHORT_ARRAY = 32;

function isLong(value: unknown): value is Iterable<unknown> {
  if (Array.isArray(value)) return value.length > SHORT_ARRAY && typeof value[0] === "object";
  return typeof value === "object" && value !== null && Symbol.iterator in value;
}

/** Yields after each item, so that a list of 100,000 does not stall the controller. */
export function* encodeLazily(json: unknown): Job<Buffer[]> {
  const pieces: Buffer[] = [];
  let piece = "";
  function* write(value: unknown): Job {
    if (value instanceof Deferred) yield* write(yield* value.job());
    else if (isLong(value)) {
      let count = 0;
      piece += "[";
      for (const item of value) {
        if (count++ > 0) piece += ",";
        yield* write(item);
        if (piece.length >= PIECE_LENGTH) {
          pieces.push(Buffer.from(piece));
          piece = "";
        }
        yield;
      }
      piece += "]";
    } else if (typeof value === "object" && value && Object.values(value).some(isLong)) {
      const entries = Object.entries(value).filter(([, item]) => item !== undefined);
      for (const [n, [key, item]] of entries.entries()) {
        piece += `${n === 0 ? "{" : ","}${JSON.stringify(key)}:`;
        yield* write(item);
      }
      piece += "}";
    } else {
      piece += JSON.stringify(value);
    }
  }
  yield* write(json);
  return [...pieces, Buffer.from(piece)];
}
