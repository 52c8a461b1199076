/** OXM entries, and the match that is made of them (OpenFlow 1.3, "Flow Match Structures"). */
import { OpenFlowError } from "../errors.js";
import {
  fieldNames,
  fields,
  type Field,
  type FieldName,
  type FieldValue,
  type Match,
  type MatchValue,
} from "../fields.js";
import {
  applyMask,
  checkMatch,
  fitsField,
  fullMask,
  presentFields,
  type AnyMatch,
} from "../match.js";
import type { Writer } from "../writer.js";
import type { Source } from "./layout.js";
import type { Reader } from "./reader.js";

const OXM_MATCH = 1;
const BASIC_CLASS = 0x8000;
const HAS_MASK = 0x100;

const fieldsByOxm: readonly Field[] = Object.values(fields);

/** Values take whole bytes, and labels of 20 bits take four. */
export function valueBytes({ bits }: Field): number {
  return bits === 20 ? 4 : (bits + 7) >> 3;
}

export function oxmHeader(field: Field, masked: boolean): number {
  const tail = masked ? HAS_MASK | (2 * valueBytes(field)) : valueBytes(field);
  return ((BASIC_CLASS << 16) | (field.oxm << 9) | tail) >>> 0;
}

/** The OpenFlow 1.3 field that an OXM header names, if any. */
export function oxmField(header: number): Field | undefined {
  return header >>> 16 === BASIC_CLASS ? fieldsByOxm[(header >>> 9) & 0x7f] : undefined;
}

export const oxmMasked = (header: number): boolean => (header & HAS_MASK) !== 0;
export const oxmLength = (header: number): number => header & 0xff;

export function readValue(reader: Reader, field: Field): FieldValue {
  switch (valueBytes(field)) {
    case 1:
      return reader.u8();
    case 2:
      return reader.u16();
    case 3:
      return (reader.u8() << 16) | reader.u16();
    case 4:
      return reader.u32();
    case 6:
      return reader.u48();
    case 8:
      return reader.u64();
    default:
      return (reader.u64() << 64n) | reader.u64();
  }
}

function writeValue(writer: Writer, field: Field, value: FieldValue): void {
  if (!fitsField(field, value)) {
    const kind = `${field.bits}-bit ${typeof fullMask(field)}`;
    throw new RangeError(`cannot encode ${value}: ${fieldNames[field.oxm]} takes a ${kind}`);
  }
  if (typeof value === "bigint") {
    if (field.bits === 128) writer.u64(value >> 64n);
    writer.u64(field.bits === 128 ? BigInt.asUintN(64, value) : value);
    return;
  }
  switch (valueBytes(field)) {
    case 1:
      writer.u8(value);
      break;
    case 2:
      writer.u16(value);
      break;
    case 3:
      writer.u8(value >>> 16);
      writer.u16(value & 0xffff);
      break;
    case 4:
      writer.u32(value);
      break;
    default:
      writer.u48(value);
      break;
  }
}

export function writeOxm(writer: Writer, name: FieldName, entry: MatchValue): void {
  const field: Field = fields[name];
  const masked = typeof entry === "object";
  if (masked && !field.maskable) throw new RangeError(`cannot encode a mask on ${name}`);
  writer.u32(oxmHeader(field, masked));
  writeValue(writer, field, masked ? entry.value : entry);
  if (masked) writeValue(writer, field, entry.mask);
}

/** Reads one OXM into `match`, or gives its bytes if it is foreign. */
function readOxm(reader: Reader, match: AnyMatch, source: Source): Buffer | undefined {
  const header = reader.u32();
  const field = oxmField(header);
  const masked = oxmMasked(header);
  if (!field || (masked && !field.maskable)) return readForeignOxm(reader, header, source);
  const name = fieldNames[field.oxm];
  if (header !== oxmHeader(field, masked)) throw new OpenFlowError("BAD_MATCH.BAD_LEN", name);
  if (match[name] !== undefined) throw new OpenFlowError("BAD_MATCH.DUP_FIELD", name);
  const value = readValue(reader, field);
  if (value > fullMask(field)) throw new OpenFlowError("BAD_MATCH.BAD_VALUE", name);
  // Clients fill all the bytes of a narrow field's mask to say "exact".
  match[name] = masked
    ? { value, mask: applyMask(readValue(reader, field), fullMask(field)) }
    : value;
  return undefined;
}

function readForeignOxm(reader: Reader, header: number, source: Source): Buffer {
  reader.skip(oxmLength(header));
  if (source === "request") {
    const reason = oxmField(header) ? "BAD_MATCH.BAD_MASK" : "BAD_MATCH.BAD_FIELD";
    throw new OpenFlowError(reason, `OXM 0x${header.toString(16)}`);
  }
  return reader.copyBack(4 + oxmLength(header));
}

export function readMatch(reader: Reader, source: Source): Match {
  if (reader.u16() !== OXM_MATCH) throw new OpenFlowError("BAD_MATCH.BAD_TYPE");
  const length = reader.u16();
  const entries = reader.window(length - 4, "BAD_MATCH.BAD_LEN");
  if (reader.remaining < (-length & 7)) throw new OpenFlowError("BAD_MATCH.BAD_LEN", "no padding");
  reader.skip(-length & 7);
  const match: Match = {};
  let foreign: Buffer[] | undefined;
  while (entries.remaining > 0) {
    const oxm = readOxm(entries, match, source);
    if (oxm) (foreign ??= []).push(oxm);
  }
  if (foreign) match.foreign = Buffer.concat(foreign);
  if (source === "request") checkMatch(match);
  return match;
}

export function writeMatch(writer: Writer, match: Match): void {
  const start = writer.length;
  writer.u16(OXM_MATCH);
  writer.u16(0);
  for (const name of presentFields(match)) writeOxm(writer, name, match[name] as MatchValue);
  if (match.foreign) writer.data(match.foreign);
  writer.setLength(start, 2);
  writer.align(start);
}
