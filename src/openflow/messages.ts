/** Every OpenFlow 1.3 message, decoded. The transaction id travels beside a message, not in it. */
import type { Match } from "./fields.js";
import type {
  Counts,
  Duration,
  ExperimenterData,
  MultipartBodies,
  MultipartKind,
} from "./statistics.js";
import type {
  Action,
  Flow,
  FlowQuery,
  Group,
  Meter,
  PortDescription,
  QueueConfig,
} from "./structures.js";

export interface Hello {
  type: "hello";
  /** The version bitmap, when the peer sent one. */
  versions?: readonly number[];
}

export interface ErrorMessage {
  type: "error";
  errorType: number;
  code: number;
  /** Only in experimenter errors. */
  experimenter?: number;
  data: Uint8Array;
}

export interface Echo {
  type: "echoRequest" | "echoReply";
  data: Uint8Array;
}

export interface Experimenter extends ExperimenterData {
  type: "experimenter";
}

export interface BareMessage {
  type:
    "featuresRequest" | "getConfigRequest" | "barrierRequest" | "barrierReply" | "getAsyncRequest";
}

export interface FeaturesReply {
  type: "featuresReply";
  dpid: bigint;
  bufferCount: number;
  tableCount: number;
  auxiliaryId: number;
  capabilities: number;
}

export interface SwitchConfig {
  type: "getConfigReply" | "setConfig";
  /** A FragmentHandling value. */
  flags: number;
  missSendLength: number;
}

export interface PacketIn {
  type: "packetIn";
  bufferId: number;
  totalLength: number;
  reason: "noMatch" | "action" | "invalidTtl";
  tableId: number;
  cookie: bigint;
  match: Match;
  data: Uint8Array;
}

export interface FlowRemoved extends Omit<Flow, "instructions" | "flags">, Counts, Duration {
  type: "flowRemoved";
  reason: "idleTimeout" | "hardTimeout" | "delete" | "groupDelete" | "meterDelete";
}

export interface PortStatus {
  type: "portStatus";
  reason: "add" | "delete" | "modify";
  port: PortDescription;
}

export interface PacketOut {
  type: "packetOut";
  bufferId: number;
  inPort: number;
  actions: readonly Action[];
  data: Uint8Array;
}

export interface FlowMod extends Flow, FlowQuery {
  type: "flowMod";
  command: "add" | "modify" | "modifyStrict" | "delete" | "deleteStrict";
  bufferId: number;
  /**
   * Only from an OpenFlow 1.0 peer, and never on the wire: a set-field needs no prerequisite in the
   * match, and does nothing to a frame that lacks the field.
   */
  skipsPrerequisites?: boolean;
  /** Likewise: an add that replaces a flow leaves its age and its timeouts running. */
  keepsAge?: boolean;
}

export interface GroupMod extends Group {
  type: "groupMod";
  command: "add" | "modify" | "delete";
}

export interface MeterMod extends Meter {
  type: "meterMod";
  command: "add" | "modify" | "delete";
}

export interface PortMod {
  type: "portMod";
  portNo: number;
  mac: number;
  config: number;
  mask: number;
  advertise: number;
}

export interface TableMod {
  type: "tableMod";
  tableId: number;
  config: number;
}

export type MultipartRequest<Kind extends MultipartKind = MultipartKind> = {
  [K in Kind]: {
    type: "multipartRequest";
    kind: K;
    more: boolean;
    body: MultipartBodies[K]["request"];
  };
}[Kind];

export type MultipartReply<Kind extends MultipartKind = MultipartKind> = {
  [K in Kind]: {
    type: "multipartReply";
    kind: K;
    more: boolean;
    body: MultipartBodies[K]["reply"];
  };
}[Kind];

export interface QueueConfigRequest {
  type: "queueConfigRequest";
  portNo: number;
}

export interface QueueConfigReply {
  type: "queueConfigReply";
  portNo: number;
  queues: readonly QueueConfig[];
}

export type Role = "equal" | "master" | "slave";

export interface RoleMessage {
  type: "roleRequest" | "roleReply";
  role: Role | "noChange";
  generationId: bigint;
}

/** Bitmaps of reasons: one for the master and equal roles, then one for slaves. */
export interface AsyncConfig {
  type: "getAsyncReply" | "setAsync";
  packetInMask: readonly [number, number];
  portStatusMask: readonly [number, number];
  flowRemovedMask: readonly [number, number];
}

export type Message =
  | Hello
  | ErrorMessage
  | Echo
  | Experimenter
  | BareMessage
  | FeaturesReply
  | SwitchConfig
  | PacketIn
  | FlowRemoved
  | PortStatus
  | PacketOut
  | FlowMod
  | GroupMod
  | MeterMod
  | PortMod
  | TableMod
  | MultipartRequest
  | MultipartReply
  | QueueConfigRequest
  | QueueConfigReply
  | RoleMessage
  | AsyncConfig;
