import { flowKey } from "../../../src/openflow/rules.js";
import { formatMatch } from "../../../src/openflow/text/index.js";
import type { Instructions } from "../../../src/openflow/structures.js";
import type { FlowRule } from "../../flows/rules.js";
import { Meta } from "../../pipeline/ids.js";
import { flow, Priority, Table } from "../../pipeline/tables.js";
import type { FabricContext } from "../context.js";
import { checkDecision, DEFAULT_PRIORITY, type Decision } from "./decision.js";
import { membershipFlows } from "./membership-decisions.js";
import type { TimedRules } from "./timed-rules.js";

const INSTRUCTIONS: Record<Decision["action"], Instructions> = {
  forward: { goto: Table.destination },
  flood: { goto: Table.flood },
  drop: {},
};

/** Control frames that the switches relay pass every decision, whatever its priority. */
const [RELAYED, NOT_RELAYED] = [true, false].map((is) => ({ metadata: Meta.relayed(is) }));

const COMMON_FLOWS = [
  flow("all", Table.decisions, Priority.general, RELAYED, INSTRUCTIONS.flood),
  flow("all", Table.decisions, Priority.miss, {}, { goto: Table.policy }),
  flow("all", Table.policy, Priority.miss, {}, INSTRUCTIONS.forward),
];

/** When one of the operator's timed decisions ends, in milliseconds since 1970. */
interface Deadline {
  decision: string;
  until: number;
}

function flowOf(decision: Decision, tableId: number): FlowRule {
  checkDecision(decision);
  const { match, action, priority = DEFAULT_PRIORITY, dpid = "all" } = decision;
  return { dpid, tableId, priority, match, instructions: INSTRUCTIONS[action] };
}

const nameOf = (rule: FlowRule): string => `decision/${rule.dpid}/${flowKey(rule)}`;

/**
 * The operator's decisions have a table ahead of the apps' table, so no priority of an app outranks
 * them. A deadline is stored for as long as its decision is in the config, or a restart would arm it again.
 */
export function applyPolicy(
  { rules, clock, collection, pipeline }: FabricContext,
  timed: TimedRules,
  policy: readonly Decision[],
): void {
  rules.set("decisions", COMMON_FLOWS);
  const deadlines = collection<Deadline>("decisionDeadlines", ({ decision }) => decision);
  const unused = new Set([...deadlines.values()].map(({ decision }) => decision));
  const aheadOfTraps = membershipFlows(policy, pipeline);
  const now = clock.wallTime();
  for (const decision of policy) {
    const { match, action, hardTimeout = Infinity } = decision;
    const rule = { ...flowOf(decision, Table.decisions), match: { ...match, ...NOT_RELAYED } };
    const { dpid, priority } = rule;
    const key = [dpid, priority, formatMatch(match), action, hardTimeout].join(" ");
    const until = deadlines.get(key)?.until ?? now + hardTimeout;
    if (!unused.delete(key) && until !== Infinity) deadlines.put({ decision: key, until });
    // A clock that was set back must not lengthen it.
    const left = Math.min(until - now, hardTimeout);
    const name = nameOf(rule);
    if (left > 0)
      timed.set(name, [rule, ...aheadOfTraps.get(decision)], left, () => timed.delete(name));
    else timed.delete(name);
  }
  for (const key of unused) deadlines.delete(key);
}

/** An app's decision replaces any with its switch, match and priority. Returns the way to end it. */
export function decideForApp(timed: TimedRules, decision: Decision): () => void {
  const flows = [flowOf(decision, Table.policy)];
  const name = nameOf(flows[0]);
  timed.set(name, flows, decision.hardTimeout ?? Infinity, () => timed.delete(name));
  return () => {
    if (timed.get(name) === flows) timed.delete(name);
  };
}
