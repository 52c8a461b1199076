import type { Clock } from "../../src/time/clock.js";
import { ALL_TABLES, PortNumber } from "../../src/openflow/constants.js";
import { OpenFlowError } from "../../src/openflow/errors.js";
import type { PacketOut } from "../../src/openflow/messages.js";
import type { Trace, TraceRequest } from "../../src/openflow/trace.js";
import { isBfdFrame } from "../../src/packet/bfd.js";
import { Frame } from "../../src/packet/frame.js";
import type { BackendEvents } from "../backend.js";
import type { FrameSink } from "../ports/port.js";
import { compileAction } from "./actions/action-table.js";
import { acceptActions } from "./actions/checks.js";
import { Executor } from "./actions/executor.js";
import { Drops } from "./drops.js";
import { Egress } from "./egress.js";
import type { FlowCache } from "./flow-cache.js";
import { GroupTable } from "./groups/group-table.js";
import { keyFields } from "./key-field.js";
import { MeterTable } from "./meters/meter-table.js";
import { PacketContext, Packet, PacketStack } from "./packet/packet.js";
import { ETHERNET_BYTES } from "./packet/protocols.js";
import { Pipeline } from "./pipeline.js";
import type { LearningTable } from "./ports/learning-table.js";
import { isPortNumber } from "./ports/port-number.js";
import { PortTable } from "./ports/port-table.js";
import type { SwitchPort } from "./ports/switch-port.js";
import { NO_FLOW } from "./tables/flow-store.js";
import type { TableContext } from "./tables/flow-table.js";
import { FlowTables } from "./tables/flow-tables.js";
import { Programs } from "./tables/program.js";
import { BatchTime } from "./time.js";
import { type Observer, Tracer } from "./tracer.js";

/** Frames taken from one port before the others, and the controllers, get a turn. */
const BATCH_FRAMES = 128;
/** The ingress ports that a controller may give a frame of its own. Open vSwitch takes 0 too. */
const FROM_NO_PORT = [0, PortNumber.controller, PortNumber.any];

/** The parts of the datapath, joined, and the three ways in: a port, a packet-out and a trace. */
export class Datapath {
  /** Frames go to NORMAL, and not through the tables. */
  standalone = false;
  cache: FlowCache | undefined = undefined;
  readonly drops = new Drops();
  readonly time = new BatchTime();
  readonly ports: PortTable;
  readonly groups: GroupTable;
  readonly meters: MeterTable;
  readonly tables: FlowTables;
  readonly pipeline: Pipeline;
  readonly #egress: Egress;
  readonly #executor: Executor;
  readonly #packets = new PacketStack();
  readonly #received = new Packet();
  readonly #tableContext: TableContext;
  readonly #clock: Clock;

  constructor(clock: Clock, events: BackendEvents) {
    const { drops } = this;
    const [packets, time] = [this.#packets, this.time];
    const programs = new Programs();
    const { flowsByGroup, flowsByMeter } = programs;
    const ports = new PortTable(
      (status) => {
        if (!this.ports.get(status.port.portNo)?.live) egress.forgetStationsOn(status.port.portNo);
        events.portStatus(status);
      },
      () => this.cache?.clear(),
    );
    const groups = new GroupTable({ clock, ports, flowsByGroup });
    const meters = new MeterTable({ clock, flowsByMeter });
    const flowRemoved = events.flowRemoved.bind(events);
    this.#tableContext = { clock, programs, flowRemoved, flowCount: 0, watcher: undefined };
    const tables = new FlowTables(this.#tableContext, groups, meters);
    const packetIn = events.packetIn.bind(events);
    const beforeStationChange = (): void => this.cache?.beforeStationChange();
    const parts = { ports, tables, meters, packets, drops, time };
    const egress = new Egress({ ...parts, packetIn, beforeStationChange });
    const runTables = (packet: Packet): void => this.pipeline.run(packet);
    const executor = new Executor({ egress, groups, packets, drops, runTables });

    this.pipeline = new Pipeline({ tables, meters, executor, egress, drops, time });
    this.ports = ports;
    this.groups = groups;
    this.meters = meters;
    this.tables = tables;
    this.#egress = egress;
    this.#executor = executor;
    this.#clock = clock;
  }

  get stations(): LearningTable {
    return this.#egress.stations;
  }

  setCache(cache: FlowCache | undefined): void {
    this.cache = this.#tableContext.watcher = cache;
  }

  /** Starts taking frames from a port, a batch at a time. */
  listenTo(port: SwitchPort): void {
    const sink = new Ingress(port, this, this.#received);
    port.device.start({
      service: () => {
        this.time.now = this.#clock.now();
        this.cache?.beginBatch(this.time);
        const count = port.device.exhausted
          ? this.#replay(port, sink)
          : port.device.receive(sink, BATCH_FRAMES);
        this.#egress.flush();
        port.device.release();
        if (count > 0) port.bfd.checkTraffic();
        this.cache?.endBatch(count);
        return count;
      },
      statusChanged: () => this.ports.update(port),
    });
  }

  packetOut({ inPort, actions, data }: PacketOut): void {
    acceptActions(actions, { groups: this.groups, inPacketOut: true });
    this.#withPacket(inPort, Frame.from(data), new PacketContext(), (packet) => {
      packet.tableId = ALL_TABLES;
      this.#executor.run(packet, actions.map(compileAction), actions.length);
      this.drops.finish(packet);
      this.#egress.flush();
    });
  }

  trace(request: TraceRequest): Trace {
    this.cache?.collect();
    const tracer = new Tracer((tableId, flow) =>
      flow === NO_FLOW ? undefined : this.tables.get(tableId).describe(flow),
    );
    this.observe(Frame.from(request.data), request, tracer);
    return { steps: tracer.steps, truncated: tracer.truncated };
  }

  /** Shows `observer` what would become of a frame, and changes nothing but that frame. */
  observe(
    frame: Frame,
    { inPort, metadata, tunnelId }: Omit<TraceRequest, "data">,
    observer: Observer<Packet>,
  ): void {
    this.#withPacket(inPort, frame, new PacketContext(observer), (packet) => {
      if (metadata) keyFields.metadata.write(packet.pipelineFields, metadata);
      if (tunnelId) keyFields.tunnelId.write(packet.pipelineFields, tunnelId);
      if (isBfdFrame(packet.frame) && this.ports.get(inPort)) this.drops.drop(packet, "bfd");
      else if (this.ports.get(inPort)?.receives(packet.frame) === false)
        this.drops.drop(packet, "receiveDisabled");
      else this.forward(packet);
    });
  }

  forward(packet: Packet): void {
    if (this.standalone) this.#egress.output(packet, PortNumber.normal | 0, 0);
    else this.pipeline.run(packet);
    this.drops.finish(packet);
  }

  /** A capture can wait, so it goes no faster than the queues that it may be filling. */
  #replay({ device }: SwitchPort, sink: FrameSink): number {
    const queues = this.ports.all.flatMap((port) => port.offlineQueues ?? []);
    if (queues.length === 0) return device.receive(sink, BATCH_FRAMES);
    let count = 0;
    while (count < BATCH_FRAMES && !queues.some((each) => each.isBacklogged())) {
      if (device.receive(sink, 1) === 0) break;
      count++;
    }
    return count;
  }

  #withPacket(
    inPort: number,
    frame: Frame,
    context: PacketContext,
    use: (packet: Packet) => void,
  ): void {
    if (!isPortNumber(inPort) && !FROM_NO_PORT.includes(inPort)) {
      throw new OpenFlowError("BAD_REQUEST.BAD_PORT", `${inPort} cannot be an ingress port`);
    }
    if (frame.length < ETHERNET_BYTES) {
      throw new OpenFlowError("BAD_REQUEST.BAD_PACKET", "shorter than an Ethernet header");
    }
    this.time.now = this.#clock.now();
    const packet = this.#packets.push();
    packet.context = context;
    packet.begin(frame, inPort | 0);
    use(packet);
    this.#packets.pop();
  }
}

/** Where one port's frames enter the pipeline. */
class Ingress implements FrameSink {
  constructor(
    private readonly port: SwitchPort,
    private readonly datapath: Datapath,
    private readonly packet: Packet,
  ) {}

  accept(frame: Frame): void {
    const { port, datapath, packet } = this;
    port.received.add(1, frame.length);
    if (port.taps.length > 0) port.showToTaps(frame, "in");
    if (isBfdFrame(frame)) {
      if (!port.bfd.receive(frame)) datapath.drops.count("bfd");
    } else if (!port.receives(frame)) {
      port.receiveDrops++;
      datapath.drops.count("receiveDisabled");
    } else if (frame.length < ETHERNET_BYTES) {
      port.receiveErrors++;
      datapath.drops.count("runt");
    } else {
      port.bfd.noteFrame(frame, "received");
      const { cache } = datapath;
      if (cache !== undefined && cache.skip-- === 0) cache.offer(port, frame);
      packet.begin(frame, port.id);
      datapath.forward(packet);
    }
  }
}
