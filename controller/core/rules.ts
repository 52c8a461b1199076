/** Rules are the flows, groups and meters that apps want. This file names and compares them. */
import { FlowFlag, PortNumber, WHOLE_PACKET } from "../../src/openflow/constants.js";
import { fields, type FieldName, type Match, type MatchValue } from "../../src/openflow/fields.js";
import { normalizeMatch } from "../../src/openflow/match.js";
import type { Action, Bucket, Flow, Group, Meter } from "../../src/openflow/structures.js";

export interface FlowRule extends Partial<Flow> {
  /** "all" is every switch, present and future. */
  dpid: bigint | "all";
  priority: number;
  match: Match;
  /** Lower stages are confirmed on every switch before higher ones are sent. 0 by default. */
  stage?: number;
}

export interface GroupRule extends Group {
  dpid: bigint;
}

export interface MeterRule extends Meter {
  dpid: bigint;
}

export type Rule = FlowRule | GroupRule | MeterRule;

/** How a rule takes over from the ones before it. rollout.ts explains each. */
export interface Handover {
  overlap?: boolean;
  swapStage?: number;
  breakFirst?: boolean;
  drains?: boolean;
}

export type StagedFlow = FlowRule & Handover;
export type StagedGroup = GroupRule & Pick<Handover, "overlap">;
export type StagedRule = StagedFlow | StagedGroup | MeterRule;

export const isGroup = (rule: Rule): rule is GroupRule => "groupId" in rule;
export const isMeter = (rule: Rule): rule is MeterRule => "meterId" in rule;

export function flowKey(flow: Pick<FlowRule, "tableId" | "priority" | "match">): string {
  const match = normalizeMatch(flow.match);
  const parts: unknown[] = [flow.tableId ?? 0, flow.priority];
  for (const name in match) {
    if (name === "foreign") continue;
    const entry = match[name as FieldName] as MatchValue;
    const { oxm } = fields[name as FieldName];
    parts.push(oxm, typeof entry === "object" ? `${entry.value}/${entry.mask}` : entry);
  }
  if (match.foreign) parts.push(match.foreign);
  return parts.join();
}

/** Two rules with one key take the same place in a switch. */
export function ruleKey(rule: Rule): string {
  if (isGroup(rule)) return `g${rule.groupId}`;
  return isMeter(rule) ? `m${rule.meterId}` : flowKey(rule);
}

export function expires(rule: Rule): boolean {
  return "match" in rule && (Boolean(rule.idleTimeout) || Boolean(rule.hardTimeout));
}

/** The controller has to hear of every expiry, or it would think the flow still there. */
export function flagsOf(flow: FlowRule): number {
  return (flow.flags ?? 0) | (expires(flow) ? FlowFlag.sendFlowRemoved : 0);
}

function sameValue(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return false;
  const [left, right] = [a as Record<string, unknown>, b as Record<string, unknown>];
  const keys = Object.keys(left);
  return (
    keys.length === Object.keys(right).length &&
    keys.every((key) => sameValue(left[key], right[key]))
  );
}

function sameList<Item>(
  a: readonly Item[] = [],
  b: readonly Item[] = [],
  same: (a: Item, b: Item) => boolean,
): boolean {
  return a.length === b.length && a.every((item, index) => same(item, b[index]));
}

export function sameAction(a: Action, b: Action): boolean {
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

function sameFlow(a: FlowRule, b: FlowRule): boolean {
  const [left, right] = [a.instructions ?? {}, b.instructions ?? {}];
  return (
    (a.cookie ?? 0n) === (b.cookie ?? 0n) &&
    (a.idleTimeout ?? 0) === (b.idleTimeout ?? 0) &&
    (a.hardTimeout ?? 0) === (b.hardTimeout ?? 0) &&
    ((flagsOf(a) ^ flagsOf(b)) & FlowFlag.sendFlowRemoved) === 0 &&
    left.foreign === right.foreign &&
    left.meter === right.meter &&
    left.goto === right.goto &&
    (left.clear ?? false) === (right.clear ?? false) &&
    sameValue(left.metadata, right.metadata) &&
    sameList(left.apply, right.apply, sameAction) &&
    sameList(left.write, right.write, sameAction)
  );
}

/** Whether a switch that holds `a` needs no change to hold `b`, a rule with the same key. */
export function sameRule(a: Rule, b: Rule): boolean {
  if (a === b) return true;
  if (isGroup(a)) {
    return isGroup(b) && a.groupType === b.groupType && sameList(a.buckets, b.buckets, sameBucket);
  }
  if (isMeter(a)) return isMeter(b) && a.flags === b.flags && sameValue(a.bands, b.bands);
  return !isGroup(b) && !isMeter(b) && sameFlow(a, b);
}
