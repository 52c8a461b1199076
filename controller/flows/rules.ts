/** Rules are the flows, groups and meters that apps want. */
import { writeMessage } from "../../src/openflow/codec.js";
import { FlowFlag } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Message } from "../../src/openflow/messages.js";
import {
  installMod,
  isFlow,
  sameBehaviour,
  type AnyRule,
  type PartialFlow,
} from "../../src/openflow/rules.js";
import type { Flow, Group, Meter } from "../../src/openflow/structures.js";
import { Writer } from "../../src/openflow/writer.js";

export interface FlowRule extends Partial<Flow> {
  /** "all" is every switch, present and future. */
  dpid: bigint | "all";
  priority: number;
  match: Match;
  /** Lower stages are confirmed on every switch before higher ones are sent. 0 by default. */
  stage?: number;
  /**
   * Unwanted flows with this flow's cookie go first, on every switch, where they would otherwise
   * go last. It is for flows that would form a loop if the old and the new ever met.
   */
  breakBeforeMake?: boolean;
}

export interface GroupRule extends Group {
  dpid: bigint;
}

export interface MeterRule extends Meter {
  dpid: bigint;
}

export type Rule = FlowRule | GroupRule | MeterRule;

/**
 * Where a rule stands on a switch: not yet confirmed, held, answered with an error (it is tried
 * again), or timed out.
 */
export type RuleState = "pending" | "installed" | "rejected" | "expired";

/** With `drains`, the flow diverts traffic, and the next stage waits for the old path to empty. */
export type HintedFlow = FlowRule & { drains?: boolean };

export function expires(rule: AnyRule): boolean {
  return isFlow(rule) && (Boolean(rule.idleTimeout) || Boolean(rule.hardTimeout));
}

/** The controller has to hear of every expiry, or it would think the flow still there. */
function flagsOf(flow: PartialFlow): number {
  return (flow.flags ?? 0) | (expires(flow) ? FlowFlag.sendFlowRemoved : 0);
}

/** Whether a switch that holds `a` needs no change to hold `b`. Undefined is no rule. */
export function sameRule(a: AnyRule | undefined, b: AnyRule | undefined): boolean {
  if (a === b || !a || !b) return a === b;
  const flags = isFlow(a) && isFlow(b) ? flagsOf(a) ^ flagsOf(b) : 0;
  return (flags & FlowFlag.sendFlowRemoved) === 0 && sameBehaviour(a, b);
}

export function installMessage(rule: AnyRule, exists: boolean): Message {
  const message = installMod(rule, exists);
  if (message.type === "flowMod") message.flags = flagsOf(message);
  return message;
}

const scratch = new Writer();

/** Throws for a rule that could not be sent, so that its app fails and not an update. */
export function checkRule(rule: Rule): void {
  const everywhere = rule.dpid === "all" && isFlow(rule);
  if (typeof rule.dpid !== "bigint" && !everywhere) {
    throw new TypeError(`a rule's dpid must be a bigint such as 1n, or "all" for a flow`);
  }
  writeMessage(scratch, installMod(rule, false), 0);
  scratch.length = 0;
}

/** A flow's timeouts are 16 bits of seconds. */
export const LONGEST_FLOW_TIMEOUT_MS = 0xffff * 1000;

/** 0, which is never, for a time too long to express. */
export function flowSeconds(milliseconds: number): number {
  return milliseconds > LONGEST_FLOW_TIMEOUT_MS ? 0 : Math.max(1, Math.ceil(milliseconds / 1000));
}
