/** The contract between the agent and a datapath, modelled on LINC's gen_switch. */
import type { Clock } from "../src/time/clock.js";
import type { Logger } from "../src/log/logger.js";
import type { BfdSetter, BfdSetting, BfdStatus } from "../src/openflow/bfd-settings.js";
import type { CachedFlowStats, FastPathMode, FastPathStatus } from "../src/openflow/fast-path.js";
import type {
  FlowMod,
  FlowRemoved,
  GroupMod,
  MeterMod,
  PacketIn,
  PacketOut,
  PortMod,
  PortStatus,
  TableMod,
} from "../src/openflow/messages.js";
import type {
  AggregateStats,
  FlowStats,
  GroupFeatures,
  GroupStats,
  MeterFeatures,
  MeterStats,
  PortStats,
  QueueStats,
  SwitchDescription,
  TableFeatures,
  TableStats,
} from "../src/openflow/statistics.js";
import type {
  FlowQuery,
  Group,
  Meter,
  PortDescription,
  QueueConfig,
} from "../src/openflow/structures.js";
import type { Trace, TraceRequest } from "../src/openflow/trace.js";
import type { Port } from "./ports/port.js";

/** While a promise is pending, the agent takes no further request from that connection. */
export type Awaitable<T> = T | Promise<T>;

/** A whole frame for the controllers. `data` is valid only during the call. */
export interface PacketInEvent extends Omit<PacketIn, "type" | "bufferId" | "totalLength"> {
  /**
   * The output action's limit, or WHOLE_PACKET for an invalid TTL. When it is absent, the
   * switch's `miss_send_len` applies.
   */
  maxLength?: number;
  /** No flow matched, not even a table-miss entry. Only OpenFlow 1.0 connections get these. */
  implicitMiss?: boolean;
}

export interface BackendEvents {
  packetIn(event: PacketInEvent): void;
  flowRemoved(message: FlowRemoved): void;
  portStatus(message: PortStatus): void;
}

/**
 * Each method returns its reply or throws an OpenFlowError, and one that throws has changed
 * nothing. The agent reads iterables a slice at a time, so flows may change between entries.
 */
export interface Backend extends Partial<BackendAbilities> {
  start(events: BackendEvents): Awaitable<void>;
  stop(): Awaitable<void>;

  features(): Awaitable<{ tableCount: number; capabilities: number }>;
  /** Takes a FragmentHandling value. */
  setFragmentHandling(mode: number): Awaitable<void>;
  /** Changes flows only: the agent follows a buffered packet with a packet-out. */
  flowMod(request: FlowMod): Awaitable<void>;
  groupMod(request: GroupMod): Awaitable<void>;
  meterMod(request: MeterMod): Awaitable<void>;
  portMod(request: PortMod): Awaitable<void>;
  tableMod(request: TableMod): Awaitable<void>;
  /** `data` always holds the frame: buffers belong to the agent. */
  packetOut(request: PacketOut): Awaitable<void>;
  /** Returns once every earlier request has taken effect. */
  barrier(): Awaitable<void>;

  description(): Awaitable<SwitchDescription>;
  flowStats(query: FlowQuery): Awaitable<Iterable<FlowStats>>;
  aggregateStats(query: FlowQuery): Awaitable<AggregateStats>;
  tableStats(): Awaitable<Iterable<TableStats>>;
  tableFeatures(): Awaitable<Iterable<TableFeatures>>;
  portStats(portNo: number): Awaitable<Iterable<PortStats>>;
  portDescriptions(): Awaitable<Iterable<PortDescription>>;
  queueStats(portNo: number, queueId: number): Awaitable<Iterable<QueueStats>>;
  queueConfigs(portNo: number): Awaitable<Iterable<QueueConfig>>;
  groupStats(groupId: number): Awaitable<Iterable<GroupStats>>;
  groupDescriptions(): Awaitable<Iterable<Group>>;
  groupFeatures(): Awaitable<GroupFeatures>;
  meterStats(meterId: number): Awaitable<Iterable<MeterStats>>;
  meterConfigs(meterId: number): Awaitable<Iterable<Meter>>;
  meterFeatures(): Awaitable<MeterFeatures>;
}

/** Rates are in kbit/s. */
export interface QueueSettings {
  queueId: number;
  minRate?: number;
  maxRate?: number;
}

export interface PortShaping {
  queues?: readonly QueueSettings[];
  /** The kbit/s that the queues share, where the link's own figure is not the truth. */
  speed?: number;
}

/** What OpenFlow 1.3 has no message for. A backend may have any of these; they throw UserErrors. */
export interface BackendAbilities {
  /** The backend starts the port, and closes it in `removePort` or `stop`. */
  addPort(portNo: number, port: Port, shaping?: PortShaping): void;
  removePort(portNo: number): void;
  /**
   * From now on LOCAL is always listed: with this name and address, and down, until `addPort`
   * gives it a device. Call it before `start`. Ryu's IGMP and LACP libraries read the address.
   */
  listLocalPort(identity: { name: string; mac: number }): void;
  /** A port's queues and speed, as they were last given. */
  shaping(portNo: number): PortShaping;
  /**
   * Replaces a port's queues and speed. A queue that keeps its id keeps its counters and its
   * waiting frames. The frames of a removed queue move to queue 0.
   */
  setShaping(portNo: number, shaping: PortShaping): void;
  /** Resolves once no frame waits in the queue of a file port. */
  drained(): Promise<void>;
  /**
   * Records what `setter` wants of a port's BFD, or with undefined that it wants nothing. The
   * operator's setting is in force if there is one. A session that stays on is never reset.
   */
  setBfd(portNo: number, setter: BfdSetter, setting: BfdSetting | undefined): void;
  /** One entry for each port whose BFD has been set. */
  bfdStatus(): BfdStatus[];
  /**
   * `portMod` with OpenFlow 1.0's meaning; it throws the same OpenFlowErrors. `config` and `mask`
   * may also hold PortConfig10 bits, which descriptions then report in `config10`. NO_FLOOD keeps
   * the port out of FLOOD and of NORMAL's flooding, but not out of ALL. A NO_RECV that is set
   * this way lets spanning tree's BPDUs in, and NO_RECV_STP keeps them out.
   */
  portMod10(request: PortMod): Awaitable<void>;
  /**
   * OpenFlow 1.0's rule for a table miss. While on, a frame that matches no flow raises a
   * packet-in with reason "noMatch" and `implicitMiss`, where OpenFlow 1.3 would drop it.
   */
  setMissToController(on: boolean): void;
  /** Starts or ends forwarding in the kernel. Where it cannot start, only "on" throws. */
  setFastPath(mode: FastPathMode): Awaitable<void>;
  fastPathStatus(): FastPathStatus;
  cachedFlows(): CachedFlowStats[];
  /** While on, every frame goes to NORMAL. The flows are kept, but not consulted. */
  setStandalone(on: boolean): void;
  /** Follows a packet without sending it, and without touching a counter or a meter. */
  trace(request: TraceRequest): Awaitable<Trace>;
  /** Frames dropped, by reason. */
  drops(): Awaitable<Record<string, number>>;
  /** Lends `observe` each frame that a port receives or sends. Returns what ends that. */
  tap(portNo: number, observe: (data: Uint8Array, direction: "in" | "out") => void): () => void;
}

/** The default export of a module named by `--backend`. */
export type BackendFactory = (context: { clock: Clock; log: Logger }) => Awaitable<Backend>;
