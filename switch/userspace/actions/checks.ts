/** What makes actions acceptable. Each check throws the error that the specification names. */
import { encodeMessage } from "../../../src/openflow/codec.js";
import { PortNumber, VLAN_PRESENT } from "../../../src/openflow/constants.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import { type Field, fields, type Match } from "../../../src/openflow/fields.js";
import { fitsField, meetsPrerequisite } from "../../../src/openflow/match.js";
import type { FlowMod, GroupMod } from "../../../src/openflow/messages.js";
import type { Action, Instructions } from "../../../src/openflow/structures.js";
import type { Drops } from "../drops.js";
import { limits } from "../limits.js";
import { EtherType, isMpls, isVlan } from "../packet/protocols.js";
import { slotOf } from "./operation.js";

/** So many actions and buckets fit in any message, as none takes more than 24 bytes. */
const SURELY_SHORT_ITEMS = 2000;

interface Ids {
  has(id: number): boolean;
}

export function checkActions(actions: readonly Action[], groups: Ids, inPacketOut = false): void {
  for (const action of actions) {
    switch (action.type) {
      case "output":
        if (!isOutputPort(action.port) && !(inPacketOut && action.port === PortNumber.table)) {
          throw new OpenFlowError("BAD_ACTION.BAD_OUT_PORT", `cannot output to ${action.port}`);
        }
        break;
      case "group":
        if (!groups.has(action.groupId)) {
          throw new OpenFlowError("BAD_ACTION.BAD_OUT_GROUP", `no group ${action.groupId}`);
        }
        break;
      case "setField":
        checkSetField(action);
        break;
      case "pushVlan":
        checkPush(isVlan(action.ethType));
        break;
      case "pushMpls":
        checkPush(isMpls(action.ethType));
        break;
      case "pushPbb":
        checkPush(action.ethType === EtherType.pbb);
        break;
      case "experimenter":
        throw new OpenFlowError("BAD_ACTION.BAD_EXPERIMENTER");
      case "foreign":
        throw new OpenFlowError("BAD_ACTION.BAD_TYPE");
    }
  }
}

/** A number that a port could have. It need not exist yet. */
export function isPortNumber(port: number): boolean {
  return (port >= 1 && port <= PortNumber.max) || port === PortNumber.local;
}

function isOutputPort(port: number): boolean {
  const isReserved = port >= PortNumber.normal && port <= PortNumber.controller;
  return isPortNumber(port) || isReserved || port === PortNumber.inPort;
}

function checkPush(suitsTheTag: boolean): void {
  if (!suitsTheTag) throw new OpenFlowError("BAD_ACTION.BAD_ARGUMENT", "wrong EtherType for tag");
}

function checkSetField({ field, value }: Action & { type: "setField" }): void {
  const declared: Field = fields[field];
  if (!declared.writable)
    throw new OpenFlowError("BAD_ACTION.BAD_SET_TYPE", `${field} is read-only`);
  if (!fitsField(declared, value)) {
    throw new OpenFlowError("BAD_ACTION.BAD_SET_ARGUMENT", `${field} has ${declared.bits} bits`);
  }
}

/** A flow may set a field only if its match, or an earlier action, meets the prerequisite. */
export function checkConsistency(match: Match, { apply = [], write = [] }: Instructions): void {
  if (!apply.some(hasPrerequisite) && !write.some(hasPrerequisite)) return;
  const known = { ...match };
  for (const action of [...apply, ...write.toSorted((a, b) => slotOf(a) - slotOf(b))]) {
    // What a PBB header carries is anyone's guess.
    if (action.type === "popPbb") return;
    if (action.type === "pushVlan") known.vlanVid = VLAN_PRESENT;
    else if ("ethType" in action) known.ethType = action.ethType;
    if (action.type !== "setField") continue;
    const { field, value } = action;
    const { needs }: Field = fields[field];
    if (needs && !meetsPrerequisite(known, needs) && !meetsPrerequisite(match, needs)) {
      throw new OpenFlowError("BAD_ACTION.MATCH_INCONSISTENT", `${field} needs its prerequisite`);
    }
    if (field === "ethType" || field === "ipProto" || field === "icmpv6Type") {
      known[field] = Number(value);
    }
  }
}

function hasPrerequisite(action: Action): boolean {
  return action.type === "setField" && "needs" in fields[action.field];
}

/** Refuses a flow or group so long that no multipart reply could hold it. */
export function checkDumpable(request: FlowMod | GroupMod, itemCount: number, drops: Drops): void {
  if (itemCount > SURELY_SHORT_ITEMS && encodedLength(request) > limits.entryBytes) {
    throw drops.overLimit("BAD_ACTION.TOO_MANY", limits.entryBytes, "bytes an entry");
  }
}

function encodedLength(request: FlowMod | GroupMod): number {
  try {
    return encodeMessage(request, 0).length;
  } catch (error) {
    if (error instanceof RangeError) return Infinity;
    throw error;
  }
}
