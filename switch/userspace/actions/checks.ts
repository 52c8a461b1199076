/** What makes actions acceptable. Each check throws the error that the specification names. */
import { encodeMessage } from "../../../src/openflow/codec.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import { type Field, fields, type Match } from "../../../src/openflow/fields.js";
import { meetsPrerequisite } from "../../../src/openflow/match.js";
import type { FlowMod, GroupMod } from "../../../src/openflow/messages.js";
import type { Action, Instructions } from "../../../src/openflow/structures.js";
import { limits, overLimit } from "../limits.js";
import { type ActionScope, entryFor, slotOf } from "./action-table.js";

/** So many actions and buckets fit in any message, as none takes more than 24 bytes. */
const SURELY_SHORT_ITEMS = 2000;

/** Returns the actions as the switch keeps them: the same list, unless one had to be mended. */
export function acceptActions(actions: readonly Action[], scope: ActionScope): readonly Action[] {
  let mended: Action[] | undefined;
  for (let index = 0; index < actions.length; index++) {
    const replacement = entryFor(actions[index]).accept?.(actions[index], scope);
    if (replacement) (mended ??= [...actions])[index] = replacement;
  }
  return mended ?? actions;
}

/** A flow may set a field only if its match, or an earlier action, meets the prerequisite. */
export function checkConsistency(match: Match, { apply = [], write = [] }: Instructions): void {
  if (!apply.some(hasPrerequisite) && !write.some(hasPrerequisite)) return;
  const known = { ...match };
  for (const action of [...apply, ...write.toSorted((a, b) => slotOf(a) - slotOf(b))]) {
    if (action.type === "setField") {
      const { needs }: Field = fields[action.field];
      if (needs && !meetsPrerequisite(known, needs) && !meetsPrerequisite(match, needs)) {
        const detail = `${action.field} needs its prerequisite`;
        throw new OpenFlowError("BAD_ACTION.MATCH_INCONSISTENT", detail);
      }
    }
    const effect = entryFor(action).leaves?.(action);
    if (effect === "unknown") return;
    Object.assign(known, effect);
  }
}

function hasPrerequisite(action: Action): boolean {
  return action.type === "setField" && "needs" in fields[action.field];
}

/** Rejects a flow or group so long that no multipart reply could hold it. */
export function checkDumpable(request: FlowMod | GroupMod, itemCount: number): void {
  if (itemCount > SURELY_SHORT_ITEMS && encodedLength(request) > limits.entryBytes) {
    throw overLimit("BAD_ACTION.TOO_MANY", limits.entryBytes, "bytes an entry");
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
