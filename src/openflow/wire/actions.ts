/** OpenFlow 1.3, "Action Structures". */
import { WHOLE_PACKET } from "../constants.js";
import { type ErrorName, OpenFlowError } from "../errors.js";
import { fieldNames } from "../fields.js";
import { fitsField } from "../match.js";
import type { Action } from "../structures.js";
import type { Writer } from "../writer.js";
import type { Source } from "./layout.js";
import { oxmField, oxmLength, oxmMasked, readValue, valueBytes, writeOxm } from "./oxm.js";
import type { Reader } from "./reader.js";

export const actionCodes = {
  output: 0,
  copyTtlOut: 11,
  copyTtlIn: 12,
  setMplsTtl: 15,
  decMplsTtl: 16,
  pushVlan: 17,
  popVlan: 18,
  pushMpls: 19,
  popMpls: 20,
  setQueue: 21,
  group: 22,
  setNwTtl: 23,
  decNwTtl: 24,
  setField: 25,
  pushPbb: 26,
  popPbb: 27,
  experimenter: 0xffff,
} as const satisfies Record<Exclude<Action["type"], "foreign">, number>;

type KnownType = keyof typeof actionCodes;

/** The actions that have no operands on the wire. */
type Bare<Kind = Action> = Kind extends unknown
  ? keyof Kind extends "type" | "keepsTag"
    ? Kind
    : never
  : never;

export const actionTypes: ReadonlyMap<number, KnownType> = new Map(
  Object.entries(actionCodes).map(([type, code]) => [code, type as KnownType]),
);

/** Gives the error's name instead of an action where a report may still keep the bytes. */
function readSetField(body: Reader, source: Source): Action | ErrorName {
  const header = body.u32();
  const field = oxmField(header);
  if (!field || (source === "request" && !field.writable)) return "BAD_ACTION.BAD_SET_TYPE";
  if (oxmMasked(header)) return "BAD_ACTION.BAD_SET_ARGUMENT";
  const size = valueBytes(field);
  if (oxmLength(header) !== size || body.remaining !== size + (-size & 7)) {
    return "BAD_ACTION.BAD_SET_LEN";
  }
  const value = readValue(body, field);
  if (!fitsField(field, value)) return "BAD_ACTION.BAD_SET_ARGUMENT";
  return { type: "setField", field: fieldNames[field.oxm], value };
}

function readBody(body: Reader, type: KnownType, source: Source): Action | ErrorName {
  if (type === "setField") return readSetField(body, source);
  if (type === "experimenter") {
    return { type, experimenter: body.u32(), data: Buffer.from(body.rest()) };
  }
  if (body.remaining !== (type === "output" ? 12 : 4)) return "BAD_ACTION.BAD_LEN";
  switch (type) {
    case "output": {
      const port = body.u32();
      const maxLength = body.u16();
      return maxLength === WHOLE_PACKET ? { type, port } : { type, port, maxLength };
    }
    case "group":
      return { type, groupId: body.u32() };
    case "setQueue":
      return { type, queueId: body.u32() };
    case "pushVlan":
    case "pushMpls":
    case "pushPbb":
    case "popMpls":
      return { type, ethType: body.u16() };
    case "setMplsTtl":
    case "setNwTtl":
      return { type, ttl: body.u8() };
    default:
      return { type };
  }
}

function writeBody(writer: Writer, action: Action & { type: KnownType }): void {
  switch (action.type) {
    case "output":
      writer.u32(action.port);
      writer.u16(action.maxLength ?? WHOLE_PACKET);
      break;
    case "group":
      writer.u32(action.groupId);
      break;
    case "setQueue":
      writer.u32(action.queueId);
      break;
    case "setField":
      writeOxm(writer, action.field, action.value);
      break;
    case "pushVlan":
    case "pushMpls":
    case "pushPbb":
    case "popMpls":
      writer.u16(action.ethType);
      break;
    case "setMplsTtl":
    case "setNwTtl":
      writer.u8(action.ttl);
      break;
    case "experimenter":
      writer.u32(action.experimenter);
      writer.data(action.data);
      break;
    default:
      // An action that has operands does not compile until it has a case.
      action satisfies Bare;
  }
}

function readAction(reader: Reader, source: Source): Action {
  const body = reader.structure(2, "BAD_ACTION.BAD_LEN");
  const length = body.remaining;
  if (length % 8 !== 0) throw new OpenFlowError("BAD_ACTION.BAD_LEN");
  const type = actionTypes.get(body.u16());
  body.skip(2);
  const action = type ? readBody(body, type, source) : "BAD_ACTION.BAD_TYPE";
  if (typeof action === "object") return action;
  if (source === "request") throw new OpenFlowError(action, type);
  return { type: "foreign", data: reader.copyBack(length) };
}

function writeAction(writer: Writer, action: Action): void {
  if (action.type === "foreign") {
    writer.data(action.data);
    return;
  }
  const start = writer.length;
  writer.u16(actionCodes[action.type]);
  writer.u16(0);
  writeBody(writer, action);
  writer.align(start);
  writer.setLength(start, 2);
}

/** Reads to the end of the window. */
export function readActions(reader: Reader, source: Source): Action[] {
  if (reader.remaining === 0) return [];
  // A literal holds exactly one slot; pushing onto [] reserves 17, and flows keep these arrays.
  const actions = [readAction(reader, source)];
  while (reader.remaining > 0) actions.push(readAction(reader, source));
  return actions.length > 1 ? actions.slice() : actions;
}

export function writeActions(writer: Writer, actions: readonly Action[]): void {
  for (const action of actions) writeAction(writer, action);
}
