/** Flows, groups and meters as a switch tells them apart, and the messages that change them. */
import { flowMod } from "./builders.js";
import { PortNumber, VLAN_PRESENT, WHOLE_PACKET } from "./constants.js";
import { fields, type MatchValue } from "./fields.js";
import { normalizeEntry, presentFields } from "./match.js";
import type { FlowMod, GroupMod, MeterMod } from "./messages.js";
import type { Action, Bucket, Flow, Group, Meter } from "./structures.js";

/** A flow may leave out whatever has a neutral value. */
export type PartialFlow = Partial<Flow> & Pick<Flow, "priority" | "match">;
export type AnyRule = PartialFlow | Group | Meter;

export const isGroup = <Rule extends AnyRule>(rule: Rule): rule is Extract<Rule, Group> =>
  "groupId" in rule;
export const isMeter = <Rule extends AnyRule>(rule: Rule): rule is Extract<Rule, Meter> =>
  "meterId" in rule;
export const isFlow = <Rule extends AnyRule>(rule: Rule): rule is Exclude<Rule, Group | Meter> =>
  !("groupId" in rule || "meterId" in rule);

export function flowKey(flow: Pick<PartialFlow, "tableId" | "priority" | "match">): string {
  const { match } = flow;
  const parts: unknown[] = [flow.tableId ?? 0, flow.priority];
  for (const name of presentFields(match)) {
    const entry = normalizeEntry(fields[name], match[name] as MatchValue);
    if (entry === undefined) continue;
    const { oxm } = fields[name];
    parts.push(oxm, typeof entry === "object" ? `${entry.value}/${entry.mask}` : entry);
  }
  if (match.foreign) parts.push(match.foreign);
  return parts.join();
}

/** Two rules with one key take the same place in a switch. */
export function ruleKey(rule: AnyRule): string {
  if (isGroup(rule)) return `g${rule.groupId}`;
  return isMeter(rule) ? `m${rule.meterId}` : flowKey(rule);
}

/** Whether two rules have one key. It is quicker than making the keys, but blind to other spellings. */
export function samePlace(a: AnyRule, b: AnyRule): boolean {
  if (isGroup(a)) return isGroup(b) && a.groupId === b.groupId;
  if (isMeter(a)) return isMeter(b) && a.meterId === b.meterId;
  return (
    isFlow(b) && a.priority === b.priority && a.tableId === b.tableId && sameValue(a.match, b.match)
  );
}

function sameValue(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  const [left, right] = [a as Record<string, unknown>, b as Record<string, unknown>];
  for (const key in left) if (!sameValue(left[key], right[key])) return false;
  for (const key in right) if (!(key in left) && right[key] !== undefined) return false;
  return true;
}

function sameList<Item>(
  a: readonly Item[] = [],
  b: readonly Item[] = [],
  same: (a: Item, b: Item) => boolean,
): boolean {
  return a.length === b.length && a.every((item, n) => item === b[n] || same(item, b[n]));
}

export function sameAction(a: Action, b: Action): boolean {
  if (
    a.type === "setField" &&
    b.type === "setField" &&
    a.field === "vlanVid" &&
    b.field === a.field
  ) {
    // A switch may add the bit that says that there is a tag.
    return (Number(a.value) | VLAN_PRESENT) === (Number(b.value) | VLAN_PRESENT);
  }
  if (a.type === "group" && b.type === "group") return a.groupId === b.groupId;
  if (a.type !== "output" || b.type !== "output") return sameValue(a, b);
  // Switches report any length they like for ports where it means nothing.
  const sameLength = (a.maxLength ?? WHOLE_PACKET) === (b.maxLength ?? WHOLE_PACKET);
  return a.port === b.port && (sameLength || a.port !== PortNumber.controller);
}

export function sameBucket(a: Bucket, b: Bucket): boolean {
  return (
    a.weight === b.weight &&
    a.watchPort === b.watchPort &&
    a.watchGroup === b.watchGroup &&
    sameList(a.actions, b.actions, sameAction)
  );
}

function sameFlow(a: PartialFlow, b: PartialFlow): boolean {
  const [left, right] = [a.instructions ?? {}, b.instructions ?? {}];
  return (
    (a.cookie ?? 0n) === (b.cookie ?? 0n) &&
    (a.idleTimeout ?? 0) === (b.idleTimeout ?? 0) &&
    (a.hardTimeout ?? 0) === (b.hardTimeout ?? 0) &&
    sameValue(left.foreign, right.foreign) &&
    left.meter === right.meter &&
    left.goto === right.goto &&
    (left.clear ?? false) === (right.clear ?? false) &&
    sameValue(left.metadata, right.metadata) &&
    sameList(left.apply, right.apply, sameAction) &&
    sameList(left.write, right.write, sameAction)
  );
}

/** Whether two rules with the same key do the same. A flow's flags are the caller's to compare. */
export function sameBehaviour(a: AnyRule, b: AnyRule): boolean {
  if (isGroup(a)) {
    return isGroup(b) && a.groupType === b.groupType && sameList(a.buckets, b.buckets, sameBucket);
  }
  if (isMeter(a)) return isMeter(b) && a.flags === b.flags && sameValue(a.bands, b.bands);
  return isFlow(b) && sameFlow(a, b);
}

/** The message that installs `rule`. With `exists`, the switch has a rule with its key. */
export function installMod(rule: AnyRule, exists: boolean): FlowMod | GroupMod | MeterMod {
  const command = exists ? "modify" : "add";
  if (isGroup(rule)) {
    const { groupId, groupType, buckets } = rule;
    return { type: "groupMod", command, groupId, groupType, buckets };
  }
  if (isMeter(rule)) {
    return {
      type: "meterMod",
      command,
      meterId: rule.meterId,
      flags: rule.flags,
      bands: rule.bands,
    };
  }
  // Adding a flow replaces the one in its place, timeouts and cookie too, which a modify does not.
  return flowMod(rule);
}

export function removeMod(rule: AnyRule): FlowMod | GroupMod | MeterMod {
  if (isGroup(rule)) {
    const { groupId, groupType } = rule;
    return { type: "groupMod", command: "delete", groupId, groupType, buckets: [] };
  }
  if (isMeter(rule)) {
    return { type: "meterMod", command: "delete", meterId: rule.meterId, flags: 0, bands: [] };
  }
  const { tableId, priority, match } = rule;
  return flowMod({ command: "deleteStrict", tableId, priority, match });
}
