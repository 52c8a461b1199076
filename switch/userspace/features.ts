/** What the datapath says that it can do. */
import { Capability } from "../../src/openflow/constants.js";
import { type Field, type FieldName, fieldNames, fields } from "../../src/openflow/fields.js";
import type { GroupFeatures, MeterFeatures, TableFeatures } from "../../src/openflow/statistics.js";
import type { Instructions } from "../../src/openflow/structures.js";
import { actionCodes } from "../../src/openflow/wire/actions.js";
import { actionTypes } from "./actions/action-table.js";
import { limits } from "./limits.js";
import { ALL_METER_FLAGS } from "./meters/meter-table.js";

const ALL_64_BITS = 2n ** 64n - 1n;

const actions = actionTypes.toSorted((a, b) => actionCodes[a] - actionCodes[b]);
const actionBits = actions.reduce((bits, type) => bits | (1 << actionCodes[type]), 0);
const declared: Record<FieldName, Field> = fields;
const writable = fieldNames.filter((name) => declared[name].writable);
const match = fieldNames.map((field) => ({ field, maskable: declared[field].maskable ?? false }));

export const switchFeatures = {
  tableCount: limits.tables,
  capabilities:
    Capability.flowStats |
    Capability.tableStats |
    Capability.portStats |
    Capability.groupStats |
    Capability.queueStats,
} as const;

export const groupFeatures: GroupFeatures = {
  // All four types; weights, liveness, chaining and loop checks.
  types: 0b1111,
  capabilities: 0b1111,
  maxGroups: Array<number>(4).fill(limits.groups),
  actions: Array<number>(4).fill(actionBits),
};

export const meterFeatures: MeterFeatures = {
  maxMeters: limits.meters,
  // Drop is band type 1, and DSCP remark type 2.
  bandTypes: 0b110,
  capabilities: ALL_METER_FLAGS,
  maxBands: limits.bandsPerMeter,
  maxColors: 0,
};

export function* tableFeatures(): Iterable<TableFeatures> {
  const tableIds = Array.from({ length: limits.tables }, (_, tableId) => tableId);
  for (const tableId of tableIds) {
    const nextTables = tableIds.slice(tableId + 1);
    const instructions: (keyof Instructions)[] = ["meter", "apply", "clear", "write", "metadata"];
    if (nextTables.length > 0) instructions.push("goto");
    yield {
      tableId,
      // Empty, as in Open vSwitch: ovs-ofctl would print a name in place of the number.
      name: "",
      metadataMatch: ALL_64_BITS,
      metadataWrite: ALL_64_BITS,
      config: 0,
      maxEntries: limits.flows,
      instructions,
      nextTables,
      writeActions: actions,
      applyActions: actions,
      writeSetFields: writable,
      applySetFields: writable,
      match,
      wildcards: fieldNames,
    };
  }
}
