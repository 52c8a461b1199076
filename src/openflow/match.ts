/** The rules of a match: which values, masks and prerequisites are allowed, and what is equal. */
import { OpenFlowError } from "./errors.js";
import {
  fieldNames,
  fields,
  type Field,
  type FieldName,
  type FieldValue,
  type Masked,
  type Match,
  type MatchValue,
  type Prerequisite,
} from "./fields.js";

/** A match seen without each field's own type, for code that treats all fields alike. */
export type AnyMatch = Partial<Record<FieldName, MatchValue>> & Pick<Match, "foreign">;

const fullMasks = fieldNames.map((name) => {
  const { bits } = fields[name];
  return bits > 48 ? (1n << BigInt(bits)) - 1n : 2 ** bits - 1;
});

/** Every bit of the field set: its exact mask, and its largest value. */
export function fullMask(field: Field): FieldValue {
  return fullMasks[field.oxm];
}

export function fitsField(field: Field, value: FieldValue): boolean {
  const largest = fullMask(field);
  const whole = typeof largest === "bigint" ? typeof value === "bigint" : Number.isInteger(value);
  return whole && value >= 0 && value <= largest;
}

/** Bitwise and, for numbers of up to 48 bits as for bigints. */
export function applyMask(value: FieldValue, mask: FieldValue): FieldValue {
  if (typeof value === "bigint" || typeof mask === "bigint") return BigInt(value) & BigInt(mask);
  const low = (value & mask) >>> 0;
  return value <= 0xffffffff ? low : ((value / 2 ** 32) & (mask / 2 ** 32)) * 2 ** 32 + low;
}

/** Whether `match` guarantees `needs`. The needed field has prerequisites of its own. */
export function meetsPrerequisite(match: Match, needs: Prerequisite): boolean {
  const entry = match[needs.field as FieldName] as number | Masked<number> | undefined;
  if (entry === undefined) return false;
  const { values, mask = -1 } = needs;
  if (typeof entry === "number") return values.includes(entry & mask);
  return (entry.mask & mask) === mask && values.includes(entry.value & mask);
}

function checkEntry(name: FieldName, field: Field, entry: MatchValue): void {
  if (!fitsField(field, typeof entry === "object" ? entry.value : entry)) {
    throw new OpenFlowError("BAD_MATCH.BAD_VALUE", `${name} holds ${field.bits} bits`);
  }
  if (typeof entry !== "object") return;
  if (!field.maskable || !fitsField(field, entry.mask)) {
    throw new OpenFlowError("BAD_MATCH.BAD_MASK", `${name} cannot take this mask`);
  }
  if (applyMask(entry.value, entry.mask) !== entry.value) {
    throw new OpenFlowError("BAD_MATCH.BAD_WILDCARDS", `${name} has bits outside its mask`);
  }
}

const fieldsByName: ReadonlyMap<string, Field> = new Map(Object.entries(fields));

export function fieldNamed(name: string): Field | undefined {
  return fieldsByName.get(name);
}

/** Throws the error that a switch owes for this match, if any. */
export function checkMatch(match: Match): void {
  for (const key in match) {
    const name = key as FieldName;
    const entry = match[name];
    if (entry === undefined) continue;
    const field = fieldNamed(name);
    if (!field) throw new OpenFlowError("BAD_MATCH.BAD_FIELD", `${name} is not in OpenFlow 1.3`);
    checkEntry(name, field, entry);
    if (field.needs && !meetsPrerequisite(match, field.needs)) {
      throw new OpenFlowError("BAD_MATCH.BAD_PREREQ", `${name} needs ${field.needs.field}`);
    }
  }
}

export function normalizeEntry(field: Field, entry: MatchValue): MatchValue | undefined {
  if (typeof entry !== "object") return entry;
  const { value, mask } = entry;
  if (mask === 0 || mask === 0n) return undefined;
  return mask === fullMask(field) ? value : { value: applyMask(value, mask), mask };
}

/**
 * The one spelling shared by all matches that mean the same: fields in wire order, no all-zero or
 * all-ones mask, and no value bit outside its mask.
 */
export function normalizeMatch(match: Match): Match {
  const normal: AnyMatch = {};
  for (const name of presentFields(match)) {
    const entry = normalizeEntry(fields[name], match[name] as MatchValue);
    if (entry !== undefined) normal[name] = entry;
  }
  if (match.foreign) normal.foreign = match.foreign;
  return normal as Match;
}

/** The fields that `match` holds, in wire order, which puts prerequisites first. */
export function presentFields(match: Match): FieldName[] {
  const codes: number[] = [];
  for (const key in match) {
    if (key === "foreign" || match[key as FieldName] === undefined) continue;
    const field = fieldNamed(key);
    if (!field) throw new RangeError(`"${key}" is not a match field`);
    // Sorted by insertion: for a few items, Array.sort costs more than encoding the whole match.
    let at = codes.length;
    for (; at > 0 && codes[at - 1] > field.oxm; at--) codes[at] = codes[at - 1];
    codes[at] = field.oxm;
  }
  return codes.map((oxm) => fieldNames[oxm]);
}
