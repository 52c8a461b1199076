/** What OpenFlow 1.0's actions mean in 1.3, given what a match tells of the frame. */
import { isDeepStrictEqual } from "node:util";
import { output } from "../../../src/openflow/builders.js";
import { PortNumber, WHOLE_PACKET } from "../../../src/openflow/constants.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import { type Field, type FieldName, fields, type Match } from "../../../src/openflow/fields.js";
import { meetsPrerequisite } from "../../../src/openflow/match.js";
import type { Action } from "../../../src/openflow/structures.js";
import { type Action10, type Setter, SETTERS } from "./action-codec.js";
import { hasNumber10 } from "./ports.js";

const PUSH_VLAN: Action = { type: "pushVlan", ethType: 0x8100 };
const POP_VLAN: Action = { type: "popVlan" };

const settersByField = new Map<FieldName, Setter>(
  Object.entries(SETTERS).flatMap(([type, names]) => names.map((name) => [name, type as Setter])),
);

/** Whether the frames of a match have a VLAN tag, if it tells. */
function isTagged(match: Match): boolean | undefined {
  if (match.vlanVid === 0) return false;
  return meetsPrerequisite(match, fields.vlanPcp.needs) || undefined;
}

/** False when the match rules out the field's protocol, so that setting it would do nothing. */
function mayHave(match: Match, name: FieldName): boolean {
  const { needs }: Field = fields[name];
  if (needs?.field !== "ethType" && needs?.field !== "ipProto") return true;
  if (match[needs.field] === undefined) return mayHave(match, needs.field);
  return meetsPrerequisite(match, needs);
}

function hasQueues(port: number): boolean {
  return port < PortNumber.max || port === PortNumber.inPort || port === PortNumber.local;
}

function outputOf(port: number, maxLength = WHOLE_PACKET): Action {
  const isCut = port === PortNumber.controller && maxLength !== WHOLE_PACKET;
  return isCut ? { type: "output", port, maxLength } : output(port);
}

/**
 * Setting a VLAN field in 1.0 adds a tag only to a frame that has none, and 1.3 has no action with
 * a condition. Where either kind of frame may come, `keepsTag` gives the condition. A 1.3 peer sees
 * the actions without it, so they are the nearest: the tag is replaced if `rest` sets the VLAN id
 * before the frame leaves, and otherwise covered by a copy.
 */
function ensureTag(tagged: boolean | undefined, rest: readonly Action10[]): Action[] {
  if (tagged !== undefined) return tagged ? [] : [PUSH_VLAN];
  const next = rest.find(({ type }) => ["setVlanVid", "output", "enqueue"].includes(type));
  const nearest = next?.type === "setVlanVid" ? [POP_VLAN, PUSH_VLAN] : [PUSH_VLAN];
  return nearest.map((action) => ({ ...action, keepsTag: true }));
}

/** Throws only OpenFlowError. */
export function toActions(given: readonly Action10[], match: Match): Action[] {
  const actions: Action[] = [];
  let tagged = isTagged(match);
  let queueId: number | undefined;
  for (const [index, action] of given.entries()) {
    if (action.type === "output") {
      if (queueId !== undefined) actions.push({ type: "setQueue", queueId: 0 });
      queueId = undefined;
      actions.push(outputOf(action.port, action.maxLength));
    } else if (action.type === "enqueue") {
      if (!hasQueues(action.port)) throw new OpenFlowError("BAD_ACTION.BAD_OUT_PORT", "enqueue");
      if (queueId !== action.queueId) actions.push({ type: "setQueue", queueId: action.queueId });
      queueId = action.queueId;
      actions.push(output(action.port));
    } else if (action.type === "stripVlan") {
      actions.push(POP_VLAN);
      tagged = false;
    } else {
      if (!tagged && action.type.startsWith("setVlan")) {
        actions.push(...ensureTag(tagged, tagged === undefined ? given.slice(index) : []));
        tagged = true;
      }
      for (const field of SETTERS[action.type]) {
        if (mayHave(match, field)) actions.push({ type: "setField", field, value: action.value });
      }
    }
  }
  // A flow keeps its array, and one that was pushed onto holds spare room.
  return actions.slice();
}

/** The nearest 1.0 actions. Whatever has no counterpart is left out. */
function approximate(actions: readonly Action[], match: Match): Action10[] {
  const result: Action10[] = [];
  let queueId: number | undefined;
  for (const action of actions) {
    if (action.type === "setQueue") {
      queueId = action.queueId === 0 && queueId !== undefined ? undefined : action.queueId;
    } else if (action.type === "output" && hasNumber10(action.port)) {
      const { port, maxLength = port === PortNumber.controller ? WHOLE_PACKET : 0 } = action;
      result.push(
        queueId === undefined
          ? { type: "output", port, maxLength }
          : { type: "enqueue", port, queueId },
      );
    } else if (action.type === "popVlan") {
      if (!action.keepsTag) result.push({ type: "stripVlan" });
    } else if (action.type === "setField") {
      const type = settersByField.get(action.field);
      const isFirst = type && SETTERS[type].find((name) => mayHave(match, name)) === action.field;
      if (isFirst) result.push({ type, value: Number(action.value) });
    }
  }
  return result;
}

/** The 1.0 actions that translate to these, if there are any. */
export function toActions10(given: readonly Action[], match: Match): Action10[] | undefined {
  const actions = given
    .filter((action) => action.type !== "setField" || mayHave(match, action.field))
    .map((action) => (action.type === "output" ? outputOf(action.port, action.maxLength) : action));
  const nearest = approximate(actions, match);
  try {
    return isDeepStrictEqual(toActions(nearest, match), actions) ? nearest : undefined;
  } catch (error) {
    if (error instanceof OpenFlowError) return undefined;
    throw error;
  }
}
