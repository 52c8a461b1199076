/** What messages are made of: actions, instructions, flows, groups, meters, ports and queues. */
import type { FieldName, FieldValue, Match } from "./fields.js";

export type Action =
  /** `maxLength` matters only towards the controller; when absent it is WHOLE_PACKET. */
  | { type: "output"; port: number; maxLength?: number }
  | { type: "group"; groupId: number }
  | { type: "setQueue"; queueId: number }
  | { type: "setField"; field: FieldName; value: FieldValue }
  /** With `keepsTag`, they leave a tagged frame alone. Only OpenFlow 1.0 can say that. */
  | { type: "pushVlan"; ethType: number; keepsTag?: true }
  | { type: "popVlan"; keepsTag?: true }
  | { type: "pushMpls" | "pushPbb" | "popMpls"; ethType: number }
  | { type: "setMplsTtl" | "setNwTtl"; ttl: number }
  | { type: "popPbb" | "copyTtlOut" | "copyTtlIn" | "decMplsTtl" | "decNwTtl" }
  | { type: "experimenter"; experimenter: number; data: Uint8Array }
  /** A whole action outside OpenFlow 1.3, as another switch reported it. Never in a request. */
  | { type: "foreign"; data: Uint8Array };

/** A flow holds each kind of instruction at most once. They run in the order listed here. */
export interface Instructions {
  meter?: number;
  apply?: readonly Action[];
  clear?: boolean;
  write?: readonly Action[];
  metadata?: { value: bigint; mask: bigint };
  goto?: number;
  /** Instructions outside OpenFlow 1.3, as another switch reported them. Never in a request. */
  foreign?: Uint8Array;
}

export interface Flow {
  tableId: number;
  priority: number;
  match: Match;
  instructions: Instructions;
  cookie: bigint;
  /** Seconds; 0 is never. */
  idleTimeout: number;
  hardTimeout: number;
  /** FlowFlag bits. */
  flags: number;
}

/** Selects flows, for statistics and for changes. */
export interface FlowQuery {
  tableId: number;
  match: Match;
  cookie: bigint;
  cookieMask: bigint;
  outPort: number;
  outGroup: number;
}

export type GroupType = "all" | "select" | "indirect" | "fastFailover";

export interface Bucket {
  weight: number;
  watchPort: number;
  watchGroup: number;
  actions: readonly Action[];
}

export interface Group {
  groupId: number;
  groupType: GroupType;
  buckets: readonly Bucket[];
}

export type MeterBand =
  | { type: "drop"; rate: number; burstSize: number }
  | { type: "dscpRemark"; rate: number; burstSize: number; precedenceLevel: number };

export interface Meter {
  meterId: number;
  /** MeterFlag bits. */
  flags: number;
  bands: readonly MeterBand[];
}

export interface PortDescription {
  portNo: number;
  mac: number;
  name: string;
  /** PortConfig bits. */
  config: number;
  /** PortConfig10 bits, when any is set. OpenFlow 1.3 does not carry them. */
  config10?: number;
  /** PortState bits. */
  state: number;
  current: number;
  advertised: number;
  supported: number;
  peer: number;
  /** kbit/s. */
  currentSpeed: number;
  maxSpeed: number;
}

export interface QueueConfig {
  queueId: number;
  portNo: number;
  /** Tenths of a percent of the port's speed. */
  minRate?: number;
  maxRate?: number;
}
