/** The changes that take a switch from the rules it has to the rules it should have. */
import { flowMod } from "../../src/openflow/builders.js";
import { FlowFlag } from "../../src/openflow/constants.js";
import { usedGroupsFirst } from "../../src/openflow/group-order.js";
import type { FlowMod, GroupMod, MeterMod } from "../../src/openflow/messages.js";
import type { Flow, Group, Meter } from "../../src/openflow/structures.js";
import { formatFlow, formatGroup, formatMeter, formatRule } from "../../src/openflow/text/index.js";

export interface Difference<Item, Mod> {
  /** Additions and modifications, each beside the wanted item that it installs. */
  installs: { item: Item; message: Mod }[];
  removals: Mod[];
}

/** These two flags tell how to add a flow, and are no part of it. */
const ONE_TIME_FLAGS = FlowFlag.checkOverlap | FlowFlag.resetCounts;

export const flowKey = (flow: Flow): string => `${flow.tableId} ${formatRule(flow)}`;

function compare<Item>(
  held: readonly Item[],
  wanted: readonly Item[],
  keyOf: (item: Item) => string | number,
  textOf: (item: Item) => string,
): { changed: { item: Item; exists: boolean }[]; extra: Item[] } {
  const heldByKey = new Map(held.map((item) => [keyOf(item), item]));
  const wantedByKey = new Map(wanted.map((item) => [keyOf(item), item]));
  const changed = [...wantedByKey].flatMap(([key, item]) => {
    const current = heldByKey.get(key);
    const exists = current !== undefined;
    return exists && textOf(current) === textOf(item) ? [] : { item, exists };
  });
  const extra = [...heldByKey].filter(([key]) => !wantedByKey.has(key)).map(([, item]) => item);
  return { changed, extra };
}

export function removeFlow({ tableId, priority, match }: Flow): FlowMod {
  return flowMod({ command: "deleteStrict", tableId, priority, match });
}

export function flowDifference(
  held: readonly Flow[],
  wanted: readonly Flow[],
): Difference<Flow, FlowMod> {
  const textOf = (flow: Flow): string =>
    formatFlow({ ...flow, flags: flow.flags & ~ONE_TIME_FLAGS });
  const { changed, extra } = compare(held, wanted, flowKey, textOf);
  return {
    installs: changed.map(({ item }) => ({ item, message: flowMod(item) })),
    removals: extra.map(removeFlow),
  };
}

export function groupDifference(
  held: readonly Group[],
  wanted: readonly Group[],
): Difference<Group, GroupMod> {
  const { changed, extra } = compare(held, wanted, ({ groupId }) => groupId, formatGroup);
  return {
    installs: usedGroupsFirst(changed, ({ item }) => item).map(({ item, exists }) => ({
      item,
      message: { ...item, type: "groupMod", command: exists ? "modify" : "add" },
    })),
    removals: usedGroupsFirst(extra, (group) => group)
      .reverse()
      .map((group) => ({ ...group, type: "groupMod", command: "delete", buckets: [] })),
  };
}

export function meterDifference(
  held: readonly Meter[],
  wanted: readonly Meter[],
): Difference<Meter, MeterMod> {
  const { changed, extra } = compare(held, wanted, ({ meterId }) => meterId, formatMeter);
  return {
    installs: changed.map(({ item, exists }) => ({
      item,
      message: { ...item, type: "meterMod", command: exists ? "modify" : "add" },
    })),
    removals: extra.map(({ meterId }) => ({
      type: "meterMod",
      command: "delete",
      meterId,
      flags: 0,
      bands: [],
    })),
  };
}
