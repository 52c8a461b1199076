/**
 * Turns changes into rounds of messages. Each round is confirmed by every switch in it before the
 * next is sent:
 *
 *   1. meters and groups, each before whatever refers to it, then the flows of stage 0;
 *   2. the flows of each later stage;
 *   3. whatever is no longer wanted.
 *
 * So a new path is complete before the old one goes. A rule can ask for more:
 *
 *   overlap     The group, or the flow's apply-actions, serve old and new outputs alike until the
 *               last round.
 *   swapStage   The new flow replaces the stale flows with its cookie on its switch, in one batch
 *               at this stage: the switch never accepts a stream from two parents.
 *   breakFirst  Stale flows with this cookie go in the first round, on every switch: for state
 *               that would loop if old and new ever met.
 *   drains      The flow diverts traffic, and the next stage waits for the old path to empty.
 */
import { flowMod } from "../../src/openflow/builders.js";
import { encodeMessage } from "../../src/openflow/codec.js";
import { groupsUsedBy, usedGroupsFirst } from "../../src/openflow/group-order.js";
import type { FlowMod, GroupMod, Message, MeterMod } from "../../src/openflow/messages.js";
import type { Change } from "./ledger.js";
import {
  flagsOf,
  isGroup,
  isMeter,
  sameAction,
  sameBucket,
  type MeterRule,
  type Rule,
  type StagedFlow,
  type StagedGroup,
} from "./rules.js";

/** An empty round is a pause of DRAIN_MS. */
export type Round<Target> = Map<Target, Message[]>;

/** Longer than a frame takes to cross the network, even through busy switches. */
export const DRAIN_MS = 50;

interface Pair<R> {
  before?: R;
  after?: R;
  /** Kept because a change to all switches is one object, which they share. */
  addition?: FlowMod;
}

type Send = (stage: number, message: Message) => void;

const LAST = Number.MAX_SAFE_INTEGER;
const BARRIER: Message = { type: "barrierRequest" };

export function planRollout<Target>(changes: Map<Target, Change[]>): Round<Target>[] {
  const rounds = new Map<number, Round<Target>>();
  const breaking = cookiesThatBreakFirst(changes.values());
  for (const [target, itsChanges] of changes) {
    planSwitch(itsChanges, breaking, (stage, message) => {
      let round = rounds.get(stage);
      if (!round) rounds.set(stage, (round = new Map<Target, Message[]>()));
      const messages = round.get(target);
      if (messages) messages.push(message);
      else if (message !== BARRIER) round.set(target, [message]);
    });
  }
  const draining = stagesThatDrain(changes.values());
  return [...rounds]
    .filter(([, round]) => round.size > 0)
    .sort(([a], [b]) => a - b)
    .flatMap(([stage, round]) =>
      draining.has(stage) ? [round, new Map<Target, Message[]>()] : [round],
    );
}

function stagesThatDrain(all: Iterable<Change[]>): Set<number> {
  const stages = new Set<number>();
  for (const changes of all) {
    for (const { after } of changes)
      if (after && "drains" in after && after.drains) stages.add(after.stage ?? 0);
  }
  return stages;
}

function cookiesThatBreakFirst(all: Iterable<Change[]>): Set<bigint | undefined> {
  const cookies = new Set<bigint | undefined>();
  for (const changes of all) {
    for (const { after } of changes) {
      if (after && "breakFirst" in after && after.breakFirst) cookies.add(after.cookie);
    }
  }
  return cookies;
}

function planSwitch(changes: Change[], breaking: Set<bigint | undefined>, send: Send): void {
  const flows: Pair<StagedFlow>[] = [];
  const groups: Pair<StagedGroup>[] = [];
  const meters: Pair<MeterRule>[] = [];
  for (const change of changes) {
    // Both sides of a change have one key, and so one kind.
    const rule = change.after ?? change.before;
    if (rule && isGroup(rule)) groups.push(change as Pair<StagedGroup>);
    else if (rule && isMeter(rule)) meters.push(change as Pair<MeterRule>);
    else flows.push(change as Pair<StagedFlow>);
  }

  for (const { before, after } of meters) {
    if (after) send(0, meterMod(before ? "modify" : "add", after));
  }
  if (meters.length > 0) send(0, BARRIER);
  const narrowLater = planGroups(groups, send);
  planFlows(flows, breaking, send);

  for (const group of narrowLater) send(LAST, groupMod("modify", group));
  const staleGroups = groups.flatMap(({ before, after }) => (before && !after ? [before] : []));
  for (const layer of inLayers(staleGroups).reverse()) {
    send(LAST, BARRIER);
    for (const group of layer) send(LAST, groupMod("delete", { ...group, buckets: [] }));
  }
  for (const { before, after } of meters) {
    if (before && !after) send(LAST, meterMod("delete", { ...before, bands: [] }));
  }
}

/** Returns the groups that were sent wider than they are wanted. */
function planGroups(changes: Pair<StagedGroup>[], send: Send): StagedGroup[] {
  const previous = new Map(
    changes.flatMap(({ before, after }) => (after ? [[after, before]] : [])),
  );
  const narrowLater: StagedGroup[] = [];
  for (const layer of inLayers([...previous.keys()])) {
    for (const group of layer) {
      const before = previous.get(group);
      const old = group.overlap && before?.groupType === "all" ? before.buckets : [];
      const buckets = union(old, group.buckets, sameBucket);
      const wider = buckets.length > group.buckets.length;
      if (wider) narrowLater.push(group);
      if (wider && buckets.length === old.length) continue;
      send(0, groupMod(before ? "modify" : "add", wider ? { ...group, buckets } : group));
    }
    send(0, BARRIER);
  }
  return narrowLater;
}

function planFlows(
  changes: Pair<StagedFlow>[],
  breaking: Set<bigint | undefined>,
  send: Send,
): void {
  const swapStages = new Map<bigint | undefined, number>();
  for (const { before, after } of changes) {
    if (!before && after?.swapStage !== undefined) swapStages.set(after.cookie, after.swapStage);
  }
  const swapped = new Set<bigint | undefined>();
  for (const { before, after } of changes) {
    if (!before || after) continue;
    const swapStage = swapStages.get(before.cookie);
    if (swapStage !== undefined) swapped.add(before.cookie);
    send(breaking.has(before.cookie) ? 0 : (swapStage ?? LAST), modOf("deleteStrict", before));
  }
  for (const change of changes) {
    const { before, after } = change;
    if (!after) continue;
    const stage = (swapped.has(after.cookie) ? after.swapStage : after.stage) ?? 0;
    const wanted = after.instructions?.apply ?? [];
    const old = after.overlap ? before?.instructions?.apply : undefined;
    const apply = old ? union(old, wanted, sameAction) : wanted;
    if (apply.length > wanted.length) {
      send(stage, modOf("add", { ...after, instructions: { ...after.instructions, apply } }));
      send(LAST, modOf("add", after));
    } else {
      send(stage, (change.addition ??= modOf("add", after)));
    }
  }
}

function union<T>(
  old: readonly T[],
  wanted: readonly T[],
  same: (a: T, b: T) => boolean,
): readonly T[] {
  return [...wanted, ...old.filter((item) => !wanted.some((other) => same(item, other)))];
}

/** Splits groups so that each comes after those it refers to. */
function inLayers(groups: StagedGroup[]): StagedGroup[][] {
  const depths = new Map<number, number>();
  const layers: StagedGroup[][] = [];
  for (const group of usedGroupsFirst(groups, (each) => each)) {
    const below = groupsUsedBy(group).map((id) => (depths.get(id) ?? -1) + 1);
    const depth = Math.max(0, ...below);
    depths.set(group.groupId, depth);
    (layers[depth] ??= []).push(group);
  }
  return layers;
}

/** Throws for a rule that could not be sent, so that it fails its own app and not a rollout. */
export function checkRule(rule: Rule): void {
  const everywhere = rule.dpid === "all" && !isGroup(rule) && !isMeter(rule);
  if (typeof rule.dpid !== "bigint" && !everywhere) {
    throw new TypeError(`a rule's dpid must be a bigint such as 1n, or "all" for a flow`);
  }
  if (isGroup(rule)) encodeMessage(groupMod("add", rule), 0);
  else encodeMessage(isMeter(rule) ? meterMod("add", rule) : modOf("add", rule), 0);
}

export function modOf(command: "add" | "deleteStrict", flow: StagedFlow): FlowMod {
  const { tableId, priority, match } = flow;
  if (command === "deleteStrict") return flowMod({ command, tableId, priority, match });
  const mod = flowMod(flow);
  mod.flags = flagsOf(flow);
  return mod;
}

function groupMod(command: GroupMod["command"], group: StagedGroup): GroupMod {
  const { groupId, groupType, buckets } = group;
  return { type: "groupMod", command, groupId, groupType, buckets };
}

function meterMod(command: MeterMod["command"], { meterId, flags, bands }: MeterRule): MeterMod {
  return { type: "meterMod", command, meterId, flags, bands };
}
