/** The messages and statistics that concern flows. */
import type { Match } from "../fields.js";
import type { FlowMod, FlowRemoved } from "../messages.js";
import type { AggregateStats, FlowStats } from "../statistics.js";
import type { FlowQuery } from "../structures.js";
import { readInstructions, writeInstructions } from "./instructions.js";
import {
  choice,
  type Codec,
  counts,
  duration,
  implied,
  padded,
  sized,
  type Source,
  struct,
  u16,
  u32,
  u64,
  u8,
} from "./layout.js";
import { readMatch, writeMatch } from "./oxm.js";

function match(source: Source): Codec<Match> {
  return { read: (reader) => readMatch(reader, source), write: writeMatch };
}

const flowCommand = choice(
  u8,
  ["add", "modify", "modifyStrict", "delete", "deleteStrict"],
  "FLOW_MOD_FAILED.BAD_COMMAND",
);
const flags = padded(u16, 2);

export const flowMod: Codec<FlowMod> = {
  read: (reader) => ({
    type: "flowMod",
    cookie: reader.u64(),
    cookieMask: reader.u64(),
    tableId: reader.u8(),
    command: flowCommand.read(reader),
    idleTimeout: reader.u16(),
    hardTimeout: reader.u16(),
    priority: reader.u16(),
    bufferId: reader.u32(),
    outPort: reader.u32(),
    outGroup: reader.u32(),
    flags: flags.read(reader),
    match: readMatch(reader, "request"),
    instructions: readInstructions(reader, "request"),
  }),
  write(writer, mod) {
    writer.u64(mod.cookie);
    writer.u64(mod.cookieMask);
    writer.u8(mod.tableId);
    flowCommand.write(writer, mod.command);
    writer.u16(mod.idleTimeout);
    writer.u16(mod.hardTimeout);
    writer.u16(mod.priority);
    writer.u32(mod.bufferId);
    writer.u32(mod.outPort);
    writer.u32(mod.outGroup);
    flags.write(writer, mod.flags);
    writeMatch(writer, mod.match);
    writeInstructions(writer, mod.instructions);
  },
};

export const flowRemoved = struct<FlowRemoved>({
  type: implied("flowRemoved"),
  cookie: u64,
  priority: u16,
  reason: choice(
    u8,
    ["idleTimeout", "hardTimeout", "delete", "groupDelete", "meterDelete"],
    "BAD_REQUEST.BAD_TYPE",
  ),
  tableId: u8,
  ...duration,
  idleTimeout: u16,
  hardTimeout: u16,
  ...counts,
  match: match("report"),
});

export const flowQuery = struct<FlowQuery>({
  tableId: padded(u8, 3),
  outPort: u32,
  outGroup: padded(u32, 4),
  cookie: u64,
  cookieMask: u64,
  match: match("request"),
});

export const flowStats = sized(
  struct<FlowStats>({
    tableId: padded(u8, 1, 2),
    ...duration,
    priority: u16,
    idleTimeout: u16,
    hardTimeout: u16,
    flags: padded(u16, 4),
    cookie: u64,
    ...counts,
    match: match("report"),
    instructions: {
      read: (reader) => readInstructions(reader, "report"),
      write: writeInstructions,
    },
  }),
);

export const aggregateStats = struct<AggregateStats>({ ...counts, flowCount: padded(u32, 4) });
