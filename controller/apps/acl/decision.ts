import { messageOf, UserError } from "../../../src/errors/user-error.js";
import type { Match } from "../../../src/openflow/fields.js";
import { checkMatch } from "../../../src/openflow/match.js";
import { LONGEST_TIMER_MS } from "../../../src/time/clock.js";

export const DEFAULT_PRIORITY = 0x8000;

/** What to do with matching frames, ahead of routing. */
export interface Decision {
  match: Match;
  /** "forward" routes them as usual, whatever a decision of lower priority says. */
  action: "forward" | "flood" | "drop";
  /** 1 to 65,535; 32,768 by default. */
  priority?: number;
  /** Limits it to one switch. */
  dpid?: bigint;
  /** Milliseconds until it ends. It has no end by default. */
  hardTimeout?: number;
}

export function checkDecision({ match, action, priority, dpid, hardTimeout }: Decision): void {
  const refuse = (why: string): never => {
    throw new UserError(why);
  };
  try {
    checkMatch(match);
  } catch (error) {
    refuse(`the match is not valid (${messageOf(error)})`);
  }
  if (!["forward", "flood", "drop"].includes(action)) {
    refuse(`the action must be forward, flood or drop, not "${action}"`);
  }
  if (match.metadata !== undefined) refuse("metadata belongs to the fabric and cannot be matched");
  if (match.inPort !== undefined && dpid === undefined) {
    refuse("a match on in_port needs a switch, since each switch numbers its own ports");
  }
  if (action === "flood" && dpid !== undefined) {
    refuse("a flood cannot be limited to one switch: the others would route each copy again");
  }
  if (
    priority !== undefined &&
    !(Number.isInteger(priority) && priority > 0 && priority < 2 ** 16)
  ) {
    refuse("the priority must be a whole number from 1 to 65535");
  }
  if (hardTimeout !== undefined) checkDuration(hardTimeout);
}

export function checkDuration(milliseconds: number): void {
  if (!(milliseconds > 0 && milliseconds <= LONGEST_TIMER_MS)) {
    throw new UserError("the time must be above zero and at most 24 days");
  }
}
