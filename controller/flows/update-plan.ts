/**
 * Turns changes into rounds of messages. Every switch in a round confirms it before the next is sent:
 *
 *   1. meters and groups, each before whatever refers to it, then the flows of stage 0;
 *   2. the flows of each later stage;
 *   3. whatever is no longer wanted.
 *
 * So a new path is complete before the old one goes. A rule can ask for more:
 *
 *   breakBeforeMake  Unwanted flows with this cookie go in the first round, on every switch.
 *   drains           The flow diverts traffic, and the next stage waits for the old path to empty.
 */
import { groupsUsedBy, usedGroupsFirst } from "../../src/openflow/group-order.js";
import type { Message } from "../../src/openflow/messages.js";
import {
  isFlow,
  isGroup,
  removeMod,
  type AnyRule,
  type PartialFlow,
} from "../../src/openflow/rules.js";
import type { Group } from "../../src/openflow/structures.js";
import type { Job } from "../../src/time/slices.js";
import { installMessage, type GroupRule, type HintedFlow, type Rule } from "./rules.js";

/** A change to all switches is one object, which they share. */
export interface Change<Before = AnyRule, After = Rule> {
  readonly key: string;
  readonly before: Before | undefined;
  readonly after: After | undefined;
  /** The one step that makes it, once that has been worked out. */
  step?: Step;
}

/** One message, with what the switch holds before and after it. */
export interface Step {
  readonly key: string;
  readonly previous: AnyRule | undefined;
  readonly rule: AnyRule | undefined;
}

export interface Round<Target> {
  /** A barrier follows each batch, since a switch may reorder messages between barriers. */
  readonly batches: Map<Target, Step[][]>;
  /** A pause of DRAIN_MS follows it. */
  drains: boolean;
}

/** Longer than a frame takes to cross the network, even through busy switches. */
export const DRAIN_MS = 50;

const LAST = Number.MAX_SAFE_INTEGER;

type FlowChange = Change<PartialFlow, HintedFlow>;
type GroupChange = Change<Group, GroupRule>;

export function messageFor({ previous, rule }: Step): Message {
  return rule ? installMessage(rule, previous !== undefined) : removeMod(previous as AnyRule);
}

export class UpdatePlan<Target> {
  readonly #rounds = new Map<number, Round<Target>>();
  readonly #breaking = new Set<bigint | undefined>();

  /** Every change of the update must pass here before the first `add`. */
  survey(changes: Iterable<Change>): void {
    for (const { after } of changes) {
      const flow: HintedFlow | undefined = after && isFlow(after) ? after : undefined;
      if (flow?.breakBeforeMake) this.#breaking.add(flow.cookie);
      if (flow?.drains) this.#round(flow.stage ?? 0).drains = true;
    }
  }

  *add(target: Target, changes: readonly Change[]): Job {
    const [flows, groups, meters] = [[], [], []] as [FlowChange[], GroupChange[], Change[]];
    for (const change of changes) {
      // Both sides of a change have one key, and so one kind.
      const rule = (change.after ?? change.before) as AnyRule;
      if (isFlow(rule)) flows.push(change as FlowChange);
      else if (isGroup(rule)) groups.push(change as GroupChange);
      else meters.push(change);
    }
    const plan = new SwitchPlan();
    for (const change of meters) if (change.after) plan.send(0, stepOf(change));
    plan.barrier(0);
    for (const layer of inLayers(groups.filter(({ after }) => after))) {
      for (const change of layer) plan.send(0, stepOf(change));
      plan.barrier(0);
      yield;
    }
    for (const change of flows) {
      if (!change.after)
        plan.send(this.#breaking.has(change.before?.cookie) ? 0 : LAST, stepOf(change));
    }
    let count = 0;
    for (const change of flows) {
      if (change.after) plan.send(change.after.stage ?? 0, stepOf(change));
      if (++count % 256 === 0) yield;
    }
    for (const layer of inLayers(groups.filter(({ after }) => !after)).reverse()) {
      plan.barrier(LAST);
      for (const change of layer) plan.send(LAST, stepOf(change));
    }
    for (const change of meters) if (!change.after) plan.send(LAST, stepOf(change));
    for (const [stage, batches] of plan.stages) {
      this.#round(stage).batches.set(
        target,
        batches.filter((batch) => batch.length > 0),
      );
    }
  }

  rounds(): Round<Target>[] {
    return [...this.#rounds].sort(([a], [b]) => a - b).map(([, round]) => round);
  }

  #round(stage: number): Round<Target> {
    let round = this.#rounds.get(stage);
    if (!round) this.#rounds.set(stage, (round = { batches: new Map(), drains: false }));
    return round;
  }
}

class SwitchPlan {
  readonly stages = new Map<number, Step[][]>();

  send(stage: number, step: Step): void {
    const batches = this.stages.get(stage);
    if (batches) batches[batches.length - 1].push(step);
    else this.stages.set(stage, [[step]]);
  }

  barrier(stage: number): void {
    this.stages.get(stage)?.push([]);
  }
}

function stepOf(change: Change): Step {
  return (change.step ??= { key: change.key, previous: change.before, rule: change.after });
}

/** Splits groups so that each comes after those that it refers to. */
function inLayers(changes: GroupChange[]): GroupChange[][] {
  if (changes.length < 2) return changes.map((change) => [change]);
  const groupOf = ({ before, after }: GroupChange): Group => (after ?? before) as Group;
  const depths = new Map<number, number>();
  const layers: GroupChange[][] = [];
  for (const change of usedGroupsFirst(changes, groupOf)) {
    const group = groupOf(change);
    const depth = Math.max(0, ...groupsUsedBy(group).map((id) => (depths.get(id) ?? -1) + 1));
    depths.set(group.groupId, depth);
    (layers[depth] ??= []).push(change);
  }
  return layers;
}
