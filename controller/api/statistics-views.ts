/** OpenFlow's statistics as plain JSON, with rules in ovs-ofctl's syntax. */
import type * as Stats from "../../src/openflow/statistics.js";
import * as text from "../../src/openflow/text/index.js";
import type * as View from "./schemas.js";
import { PortNumber } from "../../src/openflow/constants.js";
import type { Group, Meter } from "../../src/openflow/structures.js";
import type { Instance } from "../instance.js";
import { Table } from "../pipeline/tables.js";
import { countOf } from "./switch-reader.js";

function countsOf(counts?: Stats.Counts): { packets: number | null; bytes: number | null } {
  return { packets: countOf(counts?.packetCount), bytes: countOf(counts?.byteCount) };
}

export function countedPorts(
  ports: readonly View.PortInfo[],
  stats: readonly Stats.PortStats[],
): View.CountedPort[] {
  const byPort = new Map(stats.map((port) => [port.portNo, port]));
  return ports.map((port) => countedPort(port, byPort.get(port.port)));
}

function countedPort(port: View.PortInfo, stats?: Stats.PortStats): View.CountedPort {
  const [rx, tx] = (["rx", "tx"] as const).map((direction) => ({
    packets: countOf(stats?.[`${direction}Packets`]),
    bytes: countOf(stats?.[`${direction}Bytes`]),
    dropped: countOf(stats?.[`${direction}Dropped`]),
    errors: countOf(stats?.[`${direction}Errors`]),
  }));
  return { ...port, rx, tx };
}

export function tablesInUse(
  { fabric }: Instance,
  tables: readonly Stats.TableStats[],
): View.TableInfo[] {
  const names = new Map<number, string>(
    fabric && Object.entries(Table).map(([name, id]) => [id, name]),
  );
  return tables
    .filter(({ tableId, activeCount }) => tableId === 0 || activeCount > 0 || names.has(tableId))
    .map((table) => ({
      table: table.tableId,
      name: names.get(table.tableId),
      flows: table.activeCount,
      lookups: countOf(table.lookupCount),
      matches: countOf(table.matchedCount),
    }));
}

export function flowInfo(flow: Stats.FlowStats): View.FlowInfo {
  return {
    table: flow.tableId,
    priority: flow.priority,
    match: text.formatMatch(flow.match),
    actions: text.formatInstructions(flow.instructions),
    cookie: `0x${flow.cookie.toString(16)}`,
    idleTimeout: flow.idleTimeout,
    hardTimeout: flow.hardTimeout,
    seconds: flow.durationSec,
    milliseconds: 1000 * flow.durationSec + Math.floor(flow.durationNsec / 1e6),
    ...countsOf(flow),
  };
}

/** A job: the flows that have each word of `search` somewhere in their text, in either case. */
export function* withWords(
  flows: readonly Stats.FlowStats[],
  search: string,
): Generator<void, Stats.FlowStats[]> {
  const words = search.toLowerCase().split(/[\s,]+/);
  const found = [];
  for (const flow of flows) {
    const { table, priority, cookie, match, actions } = flowInfo(flow);
    const line = `table=${table} priority=${priority} cookie=${cookie} ${match} actions=${actions}`;
    if (words.every((word) => line.toLowerCase().includes(word))) found.push(flow);
    yield;
  }
  return found;
}

export function groupInfo(group: Group, stats?: Stats.GroupStats): View.SwitchGroupInfo {
  return {
    id: group.groupId,
    type: group.groupType,
    text: text.formatGroup(group),
    ...countsOf(stats),
    buckets: group.buckets.map(({ actions, watchPort }, index) => ({
      actions: text.formatActions(actions),
      watchPort: watchPort === PortNumber.any ? undefined : watchPort,
      ...countsOf(stats?.buckets[index]),
    })),
  };
}

export function meterInfo(meter: Meter, stats?: Stats.MeterStats): View.MeterInfo {
  return {
    id: meter.meterId,
    text: text.formatMeter(meter),
    ...countsOf(stats),
    bands: meter.bands.map(({ type, rate }, index) => ({
      type,
      rate,
      ...countsOf(stats?.bands[index]),
    })),
  };
}
