import type { Clock } from "../../src/time/clock.js";
import type { Logger } from "../../src/log/logger.js";
import type { BfdSetter, BfdSetting, BfdStatus } from "../../src/openflow/bfd-settings.js";
import { ALL_TABLES, FragmentHandling, PortNumber } from "../../src/openflow/constants.js";
import { OpenFlowError } from "../../src/openflow/errors.js";
import type {
  CachedFlowStats,
  FastPathMode,
  FastPathStatus,
} from "../../src/openflow/fast-path.js";
import { HARDWARE_WITH_BFD } from "../../src/openflow/management.js";
import type * as Message from "../../src/openflow/messages.js";
import type * as Stats from "../../src/openflow/statistics.js";
import type {
  FlowQuery,
  Group,
  Meter,
  PortDescription,
  QueueConfig,
} from "../../src/openflow/structures.js";
import type { Trace, TraceRequest } from "../../src/openflow/trace.js";
import { Frame } from "../../src/packet/frame.js";
import { UserError } from "../../src/errors/user-error.js";
import type { Awaitable, Backend, BackendEvents, PortShaping } from "../backend.js";
import type { FastPath } from "../fast-path/fast-path.js";
import { MemoryPort } from "../ports/memory-port.js";
import type { Port } from "../ports/port.js";
import { Datapath } from "./datapath.js";
import { addLosses } from "./drops.js";
import { groupFeatures, meterFeatures, switchFeatures, tableFeatures } from "./features.js";
import { limits } from "./limits.js";
import { checkShaping } from "./ports/queues.js";
import { SwitchPort, type Tap } from "./ports/switch-port.js";

/** OpenFlow 1.3 keeps two bits of a table's configuration for older versions, with no meaning. */
const DEPRECATED_TABLE_CONFIG = 3;

/** The Backend that forwards in this process. It sets no timer while it has nothing to do. */
export class UserspaceBackend implements Backend {
  readonly #datapath: Datapath;
  readonly #clock: Clock;
  readonly #log: Logger;
  #events: BackendEvents | undefined;
  #fastPath: FastPath | undefined;
  #whyNoFastPath = "it was not asked for";

  constructor({ clock, log }: { clock: Clock; log: Logger }) {
    this.#clock = clock;
    this.#log = log;
    this.#datapath = new Datapath(clock, {
      packetIn: (event) => this.#events?.packetIn(event),
      flowRemoved: (message) => this.#events?.flowRemoved(message),
      portStatus: (message) => this.#announce(message),
    });
  }

  start(events: BackendEvents): void {
    this.#events = events;
    for (const port of this.#datapath.ports.all) this.#datapath.listenTo(port);
  }

  /** Also closes every port. */
  stop(): void {
    this.#events = undefined;
    this.#closeFastPath();
    this.#datapath.tables.stop();
    for (const { portNo } of this.#datapath.ports.all) this.removePort(portNo);
  }

  /** Adds a port, before or after `start`. LOCAL is the port added under that number. */
  addPort(portNo: number, device: Port, shaping: PortShaping = {}): void {
    const { ports } = this.#datapath;
    ports.checkNew(portNo);
    checkShaping(portNo, shaping);
    const port = this.#newPort(portNo, device, shaping);
    ports.add(port);
    if (this.#events) this.#datapath.listenTo(port);
  }

  /** Removes a port and closes it. Flows that name it stay. */
  removePort(portNo: number): void {
    const port = this.#port(portNo);
    this.#datapath.ports.remove(port);
    addLosses(this.#datapath.drops.frames, port.device.losses());
    port.close();
  }

  listLocalPort({ name, mac }: { name: string; mac: number }): void {
    const device = new MemoryPort(name, this.#clock, { up: false, mac, speed: 0 });
    this.#datapath.ports.setEmptyLocal(this.#newPort(PortNumber.local, device, {}));
  }

  shaping(portNo: number): PortShaping {
    return this.#port(portNo).shaping;
  }

  setShaping(portNo: number, shaping: PortShaping): void {
    const port = this.#port(portNo);
    checkShaping(portNo, shaping);
    port.shaping = shaping;
    this.#datapath.ports.update(port);
  }

  async drained(): Promise<void> {
    for (const port of this.#datapath.ports.all) await port.offlineQueues?.drained();
  }

  setBfd(portNo: number, setter: BfdSetter, setting: BfdSetting | undefined): void {
    this.#port(portNo).bfd.set(setter, setting);
  }

  bfdStatus(): BfdStatus[] {
    return this.#datapath.ports.all.flatMap(({ portNo, live, bfd }) => {
      const status = bfd.status();
      return status ? { portNo, live, ...status } : [];
    });
  }

  async setFastPath(mode: FastPathMode): Promise<void> {
    this.#closeFastPath();
    if (mode === "off") return;
    const { openFastPath } = await import("../fast-path/fast-path.js");
    try {
      this.#fastPath = await openFastPath(this.#datapath, this.#clock, this.#log);
      this.#datapath.setCache(this.#fastPath);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (mode === "on") throw new UserError(`cannot use the fast path: ${error.message}`);
      this.#whyNoFastPath = error.message;
    }
  }

  fastPathStatus(): FastPathStatus {
    if (this.#fastPath) return { enabled: true, ...this.#fastPath.counts() };
    return { enabled: false, reason: this.#whyNoFastPath, flowCount: 0, hits: 0, misses: 0 };
  }

  cachedFlows(): CachedFlowStats[] {
    return this.#fastPath?.flows() ?? [];
  }

  setMissToController(on: boolean): void {
    if (on !== this.#datapath.pipeline.missToController) this.#fastPath?.clear();
    this.#datapath.pipeline.missToController = on;
  }

  setStandalone(on: boolean): void {
    if (on !== this.#datapath.standalone) this.#fastPath?.clear();
    this.#datapath.standalone = on;
  }

  /** Shows `tap` all that a port receives and sends, until the returned function is called. */
  tap(portNo: number, tap: Tap): () => void {
    const port = this.#port(portNo);
    this.#fastPath?.clear();
    port.taps = [...port.taps, tap];
    return () => {
      port.taps = port.taps.filter((other) => other !== tap);
    };
  }

  /** Follows a frame through the pipeline, changing nothing and sending nothing. */
  trace(request: TraceRequest): Trace {
    const trace = this.#datapath.trace(request);
    const port = this.#datapath.ports.get(request.inPort);
    const fastPath = port && this.#fastPath?.explain(port, Frame.from(request.data));
    return fastPath === undefined ? trace : { ...trace, fastPath };
  }

  /** How many frames were lost for each reason that has occurred. */
  drops(): Record<string, number> {
    this.#fastPath?.collect();
    const counts = { ...this.#datapath.drops.frames };
    for (const { device } of this.#datapath.ports.all) addLosses(counts, device.losses());
    return counts;
  }

  features(): { tableCount: number; capabilities: number } {
    return switchFeatures;
  }

  setFragmentHandling(mode: number): void {
    if (mode !== FragmentHandling.normal && mode !== FragmentHandling.drop) {
      throw new OpenFlowError("SWITCH_CONFIG_FAILED.BAD_FLAGS", "fragments are not reassembled");
    }
    const drops = mode === FragmentHandling.drop;
    if (drops !== this.#datapath.pipeline.dropsFragments) this.#fastPath?.clear();
    this.#datapath.pipeline.dropsFragments = drops;
  }

  flowMod(request: Message.FlowMod): Awaitable<void> {
    return this.#datapath.tables.modify(request);
  }

  groupMod(request: Message.GroupMod): Awaitable<void> {
    const { groups, tables } = this.#datapath;
    this.#fastPath?.beforeGroupChange(request.groupId);
    if (request.command !== "delete") {
      groups.set(request);
      return;
    }
    groups.delete(request.groupId);
    return tables.groupDeleted(request.groupId);
  }

  meterMod(request: Message.MeterMod): Awaitable<void> {
    const { meters, tables } = this.#datapath;
    if (request.command !== "delete") {
      meters.set(request);
      return;
    }
    meters.delete(request.meterId);
    return tables.meterDeleted(request.meterId);
  }

  portMod(request: Message.PortMod): void {
    this.#datapath.ports.modify(request, "1.3");
  }

  portMod10(request: Message.PortMod): void {
    this.#datapath.ports.modify(request, "1.0");
  }

  tableMod({ tableId, config }: Message.TableMod): void {
    if (tableId >= limits.tables && tableId !== ALL_TABLES) {
      throw new OpenFlowError("TABLE_MOD_FAILED.BAD_TABLE");
    }
    if (config & ~DEPRECATED_TABLE_CONFIG) throw new OpenFlowError("TABLE_MOD_FAILED.BAD_CONFIG");
  }

  packetOut(request: Message.PacketOut): void {
    this.#datapath.packetOut(request);
  }

  /** Each request has taken effect by the time it returns, so there is nothing to wait for. */
  barrier(): void {}

  description(): Stats.SwitchDescription {
    return {
      manufacturer: "Banyan",
      hardware: HARDWARE_WITH_BFD,
      software: "Banyan",
      serialNumber: "None",
      datapath: "None",
    };
  }

  flowStats(query: FlowQuery): Awaitable<Iterable<Stats.FlowStats>> {
    this.#fastPath?.collect();
    return this.#datapath.tables.flowStats(query);
  }

  aggregateStats(query: FlowQuery): Awaitable<Stats.AggregateStats> {
    this.#fastPath?.collect();
    return this.#datapath.tables.aggregateStats(query);
  }

  tableStats(): Iterable<Stats.TableStats> {
    this.#fastPath?.collect();
    return this.#datapath.tables.tableStats();
  }

  tableFeatures(): Iterable<Stats.TableFeatures> {
    return tableFeatures();
  }

  portStats(portNo: number): Stats.PortStats[] {
    this.#fastPath?.collect();
    return this.#datapath.ports.named(portNo).map((port) => port.stats());
  }

  portDescriptions(): PortDescription[] {
    return this.#datapath.ports.named(PortNumber.any).map((port) => port.describe());
  }

  queueStats(portNo: number, queueId: number): Stats.QueueStats[] {
    return this.#datapath.ports.queueStats(portNo, queueId);
  }

  queueConfigs(portNo: number): QueueConfig[] {
    const ports = this.#datapath.ports.named(portNo, "QUEUE_OP_FAILED.BAD_PORT");
    return ports.flatMap((port) => port.queueConfigs());
  }

  groupStats(groupId: number): Iterable<Stats.GroupStats> {
    this.#fastPath?.collect();
    return this.#datapath.groups.stats(groupId);
  }

  groupDescriptions(): Iterable<Group> {
    return this.#datapath.groups.descriptions();
  }

  groupFeatures(): Stats.GroupFeatures {
    return groupFeatures;
  }

  meterStats(meterId: number): Iterable<Stats.MeterStats> {
    return this.#datapath.meters.stats(meterId);
  }

  meterConfigs(meterId: number): Iterable<Meter> {
    return this.#datapath.meters.configs(meterId);
  }

  meterFeatures(): Stats.MeterFeatures {
    return meterFeatures;
  }

  #closeFastPath(): void {
    this.#fastPath?.close();
    this.#fastPath = undefined;
    this.#datapath.setCache(undefined);
  }

  #newPort(portNo: number, device: Port, shaping: PortShaping): SwitchPort {
    const { ports, drops } = this.#datapath;
    return new SwitchPort(portNo, device, shaping, {
      clock: this.#clock,
      drops,
      log: this.#log,
      collect: () => this.#fastPath?.collectPortPackets(),
      livenessChanged: (port) => ports.update(port),
    });
  }

  #port(portNo: number): SwitchPort {
    const port = this.#datapath.ports.get(portNo);
    if (!port) throw new UserError(`there is no port ${portNo}: "banyan ctl show" lists them`);
    return port;
  }

  #announce(status: Message.PortStatus): void {
    if (!this.#events) return;
    const { portNo, name } = status.port;
    const live = this.#datapath.ports.get(portNo)?.live ?? false;
    this.#log.info({ portNo, interface: name, change: status.reason, live }, "port changed");
    this.#events.portStatus(status);
  }
}
