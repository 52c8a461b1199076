/** OpenFlow 1.3, "Flow Instruction Structures". */
import { OpenFlowError } from "../errors.js";
import type { Action, Instructions } from "../structures.js";
import type { Writer } from "../writer.js";
import { readActions, writeActions } from "./actions.js";
import type { Source } from "./layout.js";
import type { Reader } from "./reader.js";

const EXPERIMENTER = 0xffff;

export const instructionCodes = {
  goto: 1,
  metadata: 2,
  write: 3,
  apply: 4,
  clear: 5,
  meter: 6,
} as const;

type Kind = keyof typeof instructionCodes;

export const instructionKinds: ReadonlyMap<number, Kind> = new Map(
  Object.entries(instructionCodes).map(([kind, code]) => [code, kind as Kind]),
);

function readBody(body: Reader, kind: Kind, into: Instructions, source: Source): void {
  if (kind === "meter") {
    into.meter = body.u32();
  } else if (kind === "goto") {
    into.goto = body.u8();
    body.skip(3);
  } else {
    body.skip(4);
    if (kind === "apply") into.apply = readActions(body, source);
    else if (kind === "write") into.write = readActions(body, source);
    else if (kind === "clear") into.clear = true;
    else into.metadata = { value: body.u64(), mask: body.u64() };
  }
  body.finish();
}

/** Reads to the end of the window. */
export function readInstructions(reader: Reader, source: Source): Instructions {
  const instructions: Instructions = {};
  let foreign: Buffer[] | undefined;
  while (reader.remaining > 0) {
    const body = reader.structure(2, "BAD_INSTRUCTION.BAD_LEN");
    const length = body.remaining;
    if (length % 8 !== 0) throw new OpenFlowError("BAD_INSTRUCTION.BAD_LEN");
    const code = body.u16();
    body.skip(2);
    const kind = instructionKinds.get(code);
    if (kind && instructions[kind] === undefined) {
      readBody(body, kind, instructions, source);
    } else if (source === "report") {
      (foreign ??= []).push(reader.copyBack(length));
    } else if (kind) {
      throw new OpenFlowError("BAD_INSTRUCTION.UNSUP_INST", `${kind} appears twice`);
    } else {
      const reason = code === EXPERIMENTER ? "BAD_EXPERIMENTER" : "UNKNOWN_INST";
      throw new OpenFlowError(`BAD_INSTRUCTION.${reason}`);
    }
  }
  if (foreign) instructions.foreign = Buffer.concat(foreign);
  return instructions;
}

function writeHeader(writer: Writer, code: number, length: number): void {
  writer.u16(code);
  writer.u16(length);
}

function writeActionList(writer: Writer, code: number, actions: readonly Action[]): void {
  const start = writer.length;
  writeHeader(writer, code, 0);
  writer.pad(4);
  writeActions(writer, actions);
  writer.setLength(start, 2);
}

/** In the order in which they run. */
export function writeInstructions(writer: Writer, instructions: Instructions): void {
  const { meter, apply, clear, write, metadata, goto, foreign } = instructions;
  if (meter !== undefined) {
    writeHeader(writer, instructionCodes.meter, 8);
    writer.u32(meter);
  }
  if (apply) writeActionList(writer, instructionCodes.apply, apply);
  if (clear) writeActionList(writer, instructionCodes.clear, []);
  if (write) writeActionList(writer, instructionCodes.write, write);
  if (metadata) {
    writeHeader(writer, instructionCodes.metadata, 24);
    writer.pad(4);
    writer.u64(metadata.value);
    writer.u64(metadata.mask);
  }
  if (goto !== undefined) {
    writeHeader(writer, instructionCodes.goto, 8);
    writer.u8(goto);
    writer.pad(3);
  }
  if (foreign) writer.data(foreign);
}
