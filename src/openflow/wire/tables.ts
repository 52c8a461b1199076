/** The messages and statistics that concern tables. */
import { type FieldName, fieldNames, fields } from "../fields.js";
import type { TableMod } from "../messages.js";
import type { TableAbilities, TableFeatures, TableStats } from "../statistics.js";
import type { Writer } from "../writer.js";
import { actionTypes } from "./actions.js";
import { instructionKinds } from "./instructions.js";
import { type Codec, implied, list, padded, sized, struct, text, u32, u64, u8 } from "./layout.js";
import { oxmField, oxmHeader, oxmMasked } from "./oxm.js";
import type { Reader } from "./reader.js";

export const tableMod = struct<TableMod>({
  type: implied("tableMod"),
  tableId: padded(u8, 3),
  config: u32,
});

export const tableStats = struct<TableStats>({
  tableId: padded(u8, 3),
  activeCount: u32,
  lookupCount: u64,
  matchedCount: u64,
});

const EXPERIMENTER = 0xffff;

/** Instruction or action headers. Extensions have no name here, and are left out. */
function ids(namesByCode: ReadonlyMap<number, string>): Codec<readonly string[]> {
  const standard = [...namesByCode].filter(([code]) => code !== EXPERIMENTER);
  const codes = new Map(standard.map(([code, name]) => [name, code]));
  const names = new Map(standard);
  return {
    read(reader) {
      const found: string[] = [];
      while (reader.remaining > 0) {
        const name = names.get(reader.structure(2).u16());
        if (name) found.push(name);
      }
      return found;
    },
    write(writer, values) {
      for (const code of values.flatMap((name) => codes.get(name) ?? [])) {
        writer.u16(code);
        writer.u16(4);
      }
    },
  };
}

const matchFields: Codec<NonNullable<TableFeatures["match"]>> = {
  read(reader) {
    const found = [];
    while (reader.remaining > 0) {
      const header = reader.u32();
      if (header >>> 16 === EXPERIMENTER) reader.skip(4);
      const field = oxmField(header);
      if (field) found.push({ field: fieldNames[field.oxm], maskable: oxmMasked(header) });
    }
    return found;
  },
  write(writer, entries) {
    for (const { field, maskable } of entries) writer.u32(oxmHeader(fields[field], maskable));
  },
};

const fieldIds: Codec<readonly FieldName[]> = {
  read: (reader) => matchFields.read(reader).map(({ field }) => field),
  write(writer, names) {
    for (const name of names) writer.u32(oxmHeader(fields[name], false));
  },
};

interface Property {
  code: number;
  key: keyof TableAbilities | "match" | "wildcards";
  codec: Codec<unknown>;
  /** Whether the next code says the same of the table-miss entry. */
  hasMiss: boolean;
}

const properties: readonly Property[] = [
  { code: 0, key: "instructions", codec: ids(instructionKinds), hasMiss: true },
  { code: 2, key: "nextTables", codec: list(u8), hasMiss: true },
  { code: 4, key: "writeActions", codec: ids(actionTypes), hasMiss: true },
  { code: 6, key: "applyActions", codec: ids(actionTypes), hasMiss: true },
  { code: 8, key: "match", codec: matchFields, hasMiss: false },
  { code: 10, key: "wildcards", codec: fieldIds, hasMiss: false },
  { code: 12, key: "writeSetFields", codec: fieldIds, hasMiss: true },
  { code: 14, key: "applySetFields", codec: fieldIds, hasMiss: true },
];

function readProperty(reader: Reader, table: TableFeatures): void {
  const body = reader.structure(2);
  reader.skip(-body.remaining & 7);
  const code = body.u16();
  body.skip(2);
  const miss = code % 2 === 1;
  const property = properties.find((candidate) => candidate.code === (code & ~1));
  if (!property || (miss && !property.hasMiss)) return;
  Object.assign(miss ? (table.miss ??= {}) : table, { [property.key]: property.codec.read(body) });
}

function writeProperty(writer: Writer, code: number, codec: Codec<unknown>, value: unknown): void {
  if (value === undefined) return;
  const start = writer.length;
  writer.u16(code);
  writer.u16(0);
  codec.write(writer, value);
  writer.setLength(start, 2);
  writer.align(start);
}

const tableHead = struct<Omit<TableFeatures, Property["key"] | "miss">>({
  tableId: padded(u8, 5, 2),
  name: text(32),
  metadataMatch: u64,
  metadataWrite: u64,
  config: u32,
  maxEntries: u32,
});

export const tableFeatures = sized<TableFeatures>(
  {
    read(reader) {
      const table = tableHead.read(reader);
      while (reader.remaining > 0) readProperty(reader, table);
      return table;
    },
    write(writer, table) {
      tableHead.write(writer, table);
      for (const { code, key, codec, hasMiss } of properties) {
        writeProperty(writer, code, codec, table[key]);
        if (hasMiss)
          writeProperty(writer, code + 1, codec, table.miss?.[key as keyof TableAbilities]);
      }
    },
  },
  0,
  "TABLE_FEATURES_FAILED.BAD_LEN",
);
