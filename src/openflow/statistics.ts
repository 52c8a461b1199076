/** The bodies of multipart requests and replies. */
import type { FieldName } from "./fields.js";
import type {
  Action,
  Flow,
  FlowQuery,
  Group,
  Instructions,
  Meter,
  PortDescription,
} from "./structures.js";

export interface Counts {
  packetCount: bigint;
  byteCount: bigint;
}

export interface Duration {
  durationSec: number;
  durationNsec: number;
}

export interface SwitchDescription {
  manufacturer: string;
  hardware: string;
  software: string;
  serialNumber: string;
  datapath: string;
}

export interface FlowStats extends Flow, Counts, Duration {}

export interface AggregateStats extends Counts {
  flowCount: number;
}

export interface TableStats {
  tableId: number;
  activeCount: number;
  lookupCount: bigint;
  matchedCount: bigint;
}

export interface PortStats extends Duration {
  portNo: number;
  rxPackets: bigint;
  txPackets: bigint;
  rxBytes: bigint;
  txBytes: bigint;
  rxDropped: bigint;
  txDropped: bigint;
  rxErrors: bigint;
  txErrors: bigint;
  rxFrameErrors: bigint;
  rxOverruns: bigint;
  rxCrcErrors: bigint;
  collisions: bigint;
}

export interface QueueStats extends Duration {
  portNo: number;
  queueId: number;
  txBytes: bigint;
  txPackets: bigint;
  txErrors: bigint;
}

export interface GroupStats extends Counts, Duration {
  groupId: number;
  refCount: number;
  buckets: readonly Counts[];
}

export interface GroupFeatures {
  types: number;
  capabilities: number;
  /** One entry for each group type, in wire order. */
  maxGroups: readonly number[];
  actions: readonly number[];
}

export interface MeterStats extends Counts, Duration {
  meterId: number;
  flowCount: number;
  bands: readonly Counts[];
}

export interface MeterFeatures {
  maxMeters: number;
  bandTypes: number;
  capabilities: number;
  maxBands: number;
  maxColors: number;
}

/** What a table's entries can do. An absent list was not in the message. */
export interface TableAbilities {
  instructions?: readonly (keyof Instructions)[];
  nextTables?: readonly number[];
  writeActions?: readonly Action["type"][];
  applyActions?: readonly Action["type"][];
  writeSetFields?: readonly FieldName[];
  applySetFields?: readonly FieldName[];
}

export interface TableFeatures extends TableAbilities {
  tableId: number;
  name: string;
  metadataMatch: bigint;
  metadataWrite: bigint;
  config: number;
  maxEntries: number;
  match?: readonly { field: FieldName; maskable: boolean }[];
  wildcards?: readonly FieldName[];
  /** Where the table-miss entry differs from the others. */
  miss?: TableAbilities;
}

export interface ExperimenterData {
  experimenter: number;
  subtype: number;
  data: Uint8Array;
}

export interface MultipartBodies {
  description: { request: null; reply: SwitchDescription };
  flowStats: { request: FlowQuery; reply: FlowStats[] };
  aggregateStats: { request: FlowQuery; reply: AggregateStats };
  tableStats: { request: null; reply: TableStats[] };
  portStats: { request: { portNo: number }; reply: PortStats[] };
  queueStats: { request: { portNo: number; queueId: number }; reply: QueueStats[] };
  groupStats: { request: { groupId: number }; reply: GroupStats[] };
  groupDescriptions: { request: null; reply: Group[] };
  groupFeatures: { request: null; reply: GroupFeatures };
  meterStats: { request: { meterId: number }; reply: MeterStats[] };
  meterConfigs: { request: { meterId: number }; reply: Meter[] };
  meterFeatures: { request: null; reply: MeterFeatures };
  tableFeatures: { request: TableFeatures[]; reply: TableFeatures[] };
  portDescriptions: { request: null; reply: PortDescription[] };
  experimenter: { request: ExperimenterData; reply: ExperimenterData };
}

export type MultipartKind = keyof MultipartBodies;
