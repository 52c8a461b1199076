/**
 * Turns changes into rounds of messages. Every switch in a round confirms it before the next is sent:
 *
 *   1. meters and groups, each before whatever refers to it, then the flows of stage 0;
 *   2. the flows of each later stage;
 *   3. whatever is no longer wanted.
 *
 * So a new path is complete before the old one goes. A rule can ask for more:
 *
 *   makeBeforeBreak  The group, or the flow's apply-actions, serve old and new outputs alike until
 *                    the last round.
 *   swapStage        The new flow replaces the unwanted flows with its cookie on its switch, at
 *                    this stage: the switch never accepts a stream from two parents.
 *   breakBeforeMake  Unwanted flows with this cookie go in the first round, on every switch.
 *   drains           The flow diverts traffic, and the next stage waits for the old path to empty.
 */
import { groupsUsedBy, usedGroupsFirst } from "../../src/openflow/group-order.js";
import type { Message } from "../../src/openflow/messages.js";
import {
  isFlow,
  isGroup,
  removeMod,
  sameAction,
  sameBucket,
  type AnyRule,
  type PartialFlow,
} from "../../src/openflow/rules.js";
import type { Group } from "../../src/openflow/structures.js";
import type { Job } from "../../src/time/slices.js";
import { installMessage, type HintedFlow, type HintedGroup, type Rule } from "./rules.js";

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
type GroupChange = Change<Group, HintedGroup>;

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
    yield* installGroups(plan, groups);
    yield* changeFlows(plan, flows, this.#breaking);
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

  /** Installs `wide` at `stage`, and what is wanted only in the last round. */
  widen(stage: number, { key, before, after }: Change, wide: AnyRule): void {
    this.send(stage, { key, previous: before, rule: wide });
    this.send(LAST, { key, previous: wide, rule: after });
  }
}

function stepOf(change: Change): Step {
  return (change.step ??= { key: change.key, previous: change.before, rule: change.after });
}

function* installGroups(plan: SwitchPlan, changes: GroupChange[]): Job {
  for (const layer of inLayers(changes.filter(({ after }) => after))) {
    for (const change of layer) {
      const [before, after] = [change.before, change.after as HintedGroup];
      const old = after.makeBeforeBreak && before?.groupType === "all" ? before.buckets : [];
      const buckets = union(old, after.buckets, sameBucket);
      if (buckets.length === after.buckets.length) plan.send(0, stepOf(change));
      else if (buckets.length === old.length) plan.send(LAST, stepOf(change));
      else plan.widen(0, change, { ...after, buckets });
      yield;
    }
    plan.barrier(0);
  }
}

function* changeFlows(
  plan: SwitchPlan,
  changes: FlowChange[],
  breaking: ReadonlySet<bigint | undefined>,
): Job {
  /** For each cookie that swaps, the flows that have yet to make way. */
  const swaps = new Map<bigint | undefined, FlowChange[]>();
  for (const { before, after } of changes) {
    if (!before && after?.swapStage !== undefined) swaps.set(after.cookie, []);
  }
  const swapping = new Set<bigint | undefined>();
  for (const change of changes) {
    if (change.after) continue;
    const cookie = change.before?.cookie;
    if (swaps.get(cookie)?.push(change)) swapping.add(cookie);
    else plan.send(breaking.has(cookie) ? 0 : LAST, stepOf(change));
  }
  let count = 0;
  for (const change of changes) {
    const { before, after } = change;
    if (!after) continue;
    const swapped = swapping.size > 0 && swapping.has(after.cookie);
    const stage = (swapped ? after.swapStage : after.stage) ?? 0;
    if (swapped)
      for (const old of swaps.get(after.cookie)?.splice(0) ?? []) plan.send(stage, stepOf(old));
    const wanted = after.instructions?.apply ?? [];
    const old = after.makeBeforeBreak ? before?.instructions?.apply : undefined;
    const apply = old ? union(old, wanted, sameAction) : wanted;
    if (apply.length === wanted.length) plan.send(stage, stepOf(change));
    else plan.widen(stage, change, { ...after, instructions: { ...after.instructions, apply } });
    if (++count % 256 === 0) yield;
  }
}

/** The wanted items, and then the old ones that are not among them. */
function union<T>(old: readonly T[], wanted: readonly T[], same: (a: T, b: T) => boolean): T[] {
  // Both lists are usually in port order, so each search starts where the last one ended.
  let from = 0;
  const isWanted = (item: T): boolean => {
    for (let n = 0; n < wanted.length; n++) {
      if (!same(item, wanted[(from + n) % wanted.length])) continue;
      from += n + 1;
      return true;
    }
    return false;
  };
  return [...wanted, ...old.filter((item) => !isWanted(item))];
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
