/**
 * All of a batch of changes, or none. OpenFlow 1.3 has no transactions, so this notes what the
 * switch holds, and puts that back if any change is refused or the user interrupts.
 */
import type { Client, Refusal } from "../../src/channel/client.js";
import { flowQuery } from "../../src/openflow/builders.js";
import { ALL_TABLES, FlowFlag, MeterId } from "../../src/openflow/constants.js";
import type { FlowMod } from "../../src/openflow/messages.js";
import type { Flow, Group, Meter } from "../../src/openflow/structures.js";
import type { RuleMod } from "../../src/openflow/text/index.js";
import { messageOf, UserError } from "../../src/errors/user-error.js";
import {
  flowDifference,
  flowKey,
  groupDifference,
  meterDifference,
  removeFlow,
} from "./differences.js";
import { explainRefusal } from "./refusals.js";
import type { Session } from "./session.js";

const INTERRUPTS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export interface Change {
  message: RuleMod;
  /** Where the user wrote it, such as "saved.flows:3". */
  place?: string;
}

export interface InstalledState {
  flows: Flow[];
  groups: Group[];
  meters: Meter[];
}

/** Reads groups and meters only if `types` concern them: a switch may have neither. */
export async function readInstalled(
  client: Client,
  types: readonly RuleMod["type"][],
): Promise<InstalledState> {
  return {
    flows: await client.entries("flowStats", flowQuery()),
    groups: types.includes("groupMod") ? await client.entries("groupDescriptions", null) : [],
    meters: types.includes("meterMod")
      ? await client.entries("meterConfigs", { meterId: MeterId.all })
      : [],
  };
}

/** Where a run of like messages ends. A barrier belongs there, as later ones may depend on it. */
function endOfRun(messages: readonly RuleMod[], start: number): number {
  const { type, command } = messages[start];
  let end = start + 1;
  while (messages.at(end)?.type === type && messages[end].command === command) end++;
  return end;
}

/** Stops when aborted, or after the run that holds the first refusal. */
async function sendInRuns(
  client: Client,
  messages: readonly RuleMod[],
  signal?: AbortSignal,
): Promise<{ sent: number; refusal?: Refusal }> {
  let sent = 0;
  function* nextRun(): Generator<RuleMod> {
    for (const end = endOfRun(messages, sent); sent < end && !signal?.aborted;)
      yield messages[sent++];
  }
  while (sent < messages.length && !signal?.aborted) {
    const start = sent;
    const refusal = (await client.apply(nextRun())).at(0);
    if (refusal) return { sent, refusal: { ...refusal, index: start + refusal.index } };
  }
  return { sent };
}

/** Turns the first signal during `work` into an abort. A second one ends the process, as ever. */
async function interruptibly<Result>(
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const interruption = new AbortController();
  const release = (): void => INTERRUPTS.forEach((name) => process.off(name, interrupt));
  const interrupt = (): void => {
    release();
    console.error("undoing the changes; Ctrl-C again leaves them partly made");
    interruption.abort();
  };
  for (const name of INTERRUPTS) process.on(name, interrupt);
  return work(interruption.signal).finally(release);
}

/** The flows that `sent` may have replaced or removed. The rest are not ours to bring back. */
function flowsAtRisk(flows: Flow[], sent: readonly RuleMod[]): Flow[] {
  if (sent.some(({ command }) => command !== "add")) return flows;
  // Not by match, since a switch may take two spellings for the same flow.
  const level = ({ tableId, priority }: Flow): string => `${tableId} ${priority}`;
  const levels = new Set(sent.filter((message) => message.type === "flowMod").map(level));
  return flows.filter((flow) => levels.has(level(flow)));
}

function removalsOfNewFlows(before: InstalledState, sent: readonly RuleMod[]): FlowMod[] {
  const oldKeys = new Set(before.flows.map(flowKey));
  return (
    sent
      .filter((mod) => mod.type === "flowMod")
      .filter((mod) => mod.command === "add" && !oldKeys.has(flowKey(mod)))
      // No switch adds to table 255, but a delete there would reach every table.
      .filter((mod) => mod.tableId !== ALL_TABLES)
      .map(removeFlow)
  );
}

/** Brings back what was changed or removed, then removes the groups and meters that we added. */
function restoration(
  before: InstalledState,
  now: InstalledState,
  sent: readonly RuleMod[],
): RuleMod[] {
  const sentAny = (type: RuleMod["type"]): boolean => sent.some((mod) => mod.type === type);
  const meters = meterDifference(now.meters, sentAny("meterMod") ? before.meters : []);
  const groups = groupDifference(now.groups, sentAny("groupMod") ? before.groups : []);
  const flows = flowDifference(now.flows, flowsAtRisk(before.flows, sent));
  const groupIds = new Set(sent.flatMap((mod) => (mod.type === "groupMod" ? mod.groupId : [])));
  const meterIds = new Set(sent.flatMap((mod) => (mod.type === "meterMod" ? mod.meterId : [])));
  return [
    ...[...meters.installs, ...groups.installs].map(({ message }) => message),
    ...flows.installs.map(({ message }) => ({
      ...message,
      flags: message.flags & ~FlowFlag.checkOverlap,
    })),
    ...groups.removals.filter(({ groupId }) => groupIds.has(groupId)),
    ...meters.removals.filter(({ meterId }) => meterIds.has(meterId)),
  ];
}

async function undo(
  session: Session,
  before: InstalledState,
  sent: readonly RuleMod[],
): Promise<void> {
  const removals = await session.reconnectAfter(() => removalsOfNewFlows(before, sent));
  // A switch that refused to add a flow may refuse to delete it too, which does no harm.
  await session.client.apply(removals);
  const now = await readInstalled(
    session.client,
    sent.map(({ type }) => type),
  );
  const repairs = await session.reconnectAfter(() => restoration(before, now, sent));
  const { refusal } = await sendInRuns(session.client, repairs);
  if (refusal) throw refusal.error;
}

/** `installed` saves reading the switch again, when the caller has just done so. */
export async function applyAll(
  session: Session,
  changes: readonly Change[],
  installed?: InstalledState,
): Promise<void> {
  const { client } = session;
  const messages = changes.map(({ message }) => message);
  // A single message is all or nothing by itself.
  const before =
    messages.length > 1
      ? (installed ??
        (await readInstalled(
          client,
          messages.map(({ type }) => type),
        )))
      : undefined;
  const apply = async (signal?: AbortSignal): Promise<void> => {
    const { sent, refusal } = await sendInRuns(client, messages, signal).catch((error: unknown) => {
      throw new UserError(`${messageOf(error)}; the changes may be partly made`);
    });
    if (!refusal && !signal?.aborted) return;
    const problem = refusal ? describe(changes[refusal.index], refusal) : "interrupted";
    if (!before) throw new UserError(problem);
    await undo(session, before, messages.slice(0, sent)).catch((error: unknown) => {
      throw new UserError(`${problem}; undoing the other changes failed too (${messageOf(error)})`);
    });
    throw new UserError(`${problem} (the ${refusal ? "other " : ""}changes were undone)`);
  };
  await (before ? interruptibly(apply) : apply());
}

function describe({ place, message }: Change, { error }: Refusal): string {
  return `${place ? `${place}: ` : ""}${explainRefusal(error, message)}`;
}
