/** Short ways to write messages, with the specification's neutral value for whatever is left out. */
import { ALL_TABLES, GroupId, NO_BUFFER, PortNumber } from "./constants.js";
import type { FieldName, FieldValue } from "./fields.js";
import type { FlowMod, PacketOut } from "./messages.js";
import type { Action, Bucket, FlowQuery } from "./structures.js";

export const output = (port: number): Action => ({ type: "output", port });
export const toGroup = (groupId: number): Action => ({ type: "group", groupId });

export function setField<Name extends FieldName>(field: Name, value: FieldValue<Name>): Action {
  return { type: "setField", field, value };
}

export function bucket(actions: readonly Action[], options: Partial<Bucket> = {}): Bucket {
  return {
    weight: options.weight ?? 0,
    watchPort: options.watchPort ?? PortNumber.any,
    watchGroup: options.watchGroup ?? GroupId.any,
    actions,
  };
}

export function flowQuery(query: Partial<FlowQuery> = {}): FlowQuery {
  return {
    tableId: query.tableId ?? ALL_TABLES,
    match: query.match ?? {},
    cookie: query.cookie ?? 0n,
    cookieMask: query.cookieMask ?? 0n,
    outPort: query.outPort ?? PortNumber.any,
    outGroup: query.outGroup ?? GroupId.any,
  };
}

export function flowMod(mod: Partial<Omit<FlowMod, "type">> = {}): FlowMod {
  return {
    type: "flowMod",
    command: mod.command ?? "add",
    tableId: mod.tableId ?? 0,
    priority: mod.priority ?? 0x8000,
    match: mod.match ?? {},
    instructions: mod.instructions ?? {},
    cookie: mod.cookie ?? 0n,
    cookieMask: mod.cookieMask ?? 0n,
    idleTimeout: mod.idleTimeout ?? 0,
    hardTimeout: mod.hardTimeout ?? 0,
    flags: mod.flags ?? 0,
    bufferId: mod.bufferId ?? NO_BUFFER,
    outPort: mod.outPort ?? PortNumber.any,
    outGroup: mod.outGroup ?? GroupId.any,
  };
}

export function packetOut(
  data: Uint8Array,
  actions: readonly Action[],
  inPort: number = PortNumber.controller,
): PacketOut {
  return { type: "packetOut", bufferId: NO_BUFFER, inPort, actions, data };
}
