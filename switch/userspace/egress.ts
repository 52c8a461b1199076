import { MeterId, PortConfig, PortNumber, WHOLE_PACKET } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import { MIN_FRAME_BYTES } from "../../src/packet/frame.js";
import type { PacketInEvent } from "../backend.js";
import { pad } from "./actions/tags.js";
import type { Drops } from "./drops.js";
import { keyFields } from "./key-field.js";
import { limits } from "./limits.js";
import type { MeterTable } from "./meters/meter-table.js";
import { finishPacket } from "./packet/hidden-segments.js";
import { Word } from "./packet/key.js";
import type { Packet, PacketStack } from "./packet/packet.js";
import { LearningTable, UNKNOWN_PORT } from "./ports/learning-table.js";
import type { PortTable } from "./ports/port-table.js";
import type { SwitchPort } from "./ports/switch-port.js";
import { NO_FLOW } from "./tables/flow-store.js";
import type { FlowTables } from "./tables/flow-tables.js";
import type { BatchTime } from "./time.js";

const IN_PORT = PortNumber.inPort | 0;
const NORMAL = PortNumber.normal | 0;
const FLOOD = PortNumber.flood | 0;
const ALL = PortNumber.all | 0;
const CONTROLLER = PortNumber.controller | 0;
/** Stands for the cookie when no one flow sent the packet. */
const NO_COOKIE = 2n ** 64n - 1n;
const GROUP_BIT = 1 << 24;

interface Parts {
  ports: PortTable;
  tables: FlowTables;
  meters: MeterTable;
  packets: PacketStack;
  drops: Drops;
  time: BatchTime;
  packetIn: (event: PacketInEvent) => void;
  beforeStationChange: () => void;
}

/** The output action: ports, and the reserved ports (OpenFlow 1.3, "Reserved Ports"). */
export class Egress {
  readonly #parts: Parts;
  /** Valid up to `#unflushedCount`. */
  readonly #unflushed: SwitchPort[] = [];
  #unflushedCount = 0;
  #stations: LearningTable | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Made at first use, as most switches never meet NORMAL. */
  get stations(): LearningTable {
    return (this.#stations ??= new LearningTable(this.#parts.beforeStationChange));
  }

  /** `port` is signed. */
  output(packet: Packet, port: number, maxLength: number): void {
    if (packet.popped && packet.frame.length < MIN_FRAME_BYTES) {
      this.#outputPadded(packet, port, maxLength);
    } else if (port === CONTROLLER || (port === IN_PORT && packet.inPort === CONTROLLER)) {
      this.#toController(packet, this.#reasonFor(packet), maxLength);
    } else if (port === packet.inPort) {
      packet.context.deadEnd = "ingressPort";
      packet.context.trace?.skipIngressPort?.(packet);
    } else if (port === FLOOD || port === ALL) {
      this.#flood(packet, port === ALL);
    } else if (port === NORMAL) {
      this.#switchNormally(packet);
    } else {
      this.#toPort(packet, port === IN_PORT ? packet.inPort : port);
    }
  }

  reportInvalidTtl(packet: Packet): void {
    if (packet.context.trace) return;
    // Whole, as in Open vSwitch: Faucet sets miss_send_len to 0, yet needs the packet to answer.
    this.#report(packet, "invalidTtl", WHOLE_PACKET);
  }

  /** Sends the controllers a packet that matched no flow. */
  reportMiss(packet: Packet): void {
    this.#report(packet, "noMatch");
  }

  /** Ends a batch. */
  flush(): void {
    while (this.#unflushedCount > 0) {
      const port = this.#unflushed[--this.#unflushedCount];
      port.unflushed = false;
      port.device.flush();
      port.bfd.checkTraffic();
    }
  }

  forgetStationsOn(portNo: number): void {
    this.#stations?.forgetPort(portNo | 0);
  }

  #report(packet: Packet, reason: PacketInEvent["reason"], maxLength?: number): void {
    if (packet.popped && packet.frame.length < MIN_FRAME_BYTES) pad(packet);
    this.#toController(packet, reason, maxLength);
  }

  /** Pads a copy, so that a later push does not carry the padding along. */
  #outputPadded(packet: Packet, port: number, maxLength: number): void {
    const copy = this.#parts.packets.pushCopy(packet);
    pad(copy);
    this.output(copy, port, maxLength);
    this.#parts.packets.pop();
  }

  #toPort(packet: Packet, portNo: number): void {
    const { ports, drops } = this.#parts;
    const port = ports.get(portNo);
    if (!port) {
      drops.drop(packet, "noSuchPort");
    } else if (port.blocked) {
      if (packet.context.trace) packet.context.trace.blocked?.(port.portNo);
      else port.sendDrops++;
      drops.drop(packet, port.blocked);
    } else {
      this.#send(packet, port);
    }
  }

  #flood(packet: Packet, toAll: boolean): void {
    for (const port of this.#parts.ports.all) {
      if (port.id === packet.inPort || port.blocked || !(port.floods || toAll)) continue;
      this.#send(packet, port);
    }
  }

  /** A learning switch that keeps each VLAN's stations apart, with every port a trunk. */
  #switchNormally(packet: Packet): void {
    const { ports, drops, time } = this.#parts;
    const { stations } = this;
    const { trace } = packet.context;
    const key = packet.key();
    const vlan = key[Word.tags] & 0xfff;
    const destination = key[Word.ethernet];
    const middle = key[Word.ethernet + 1];
    const source = (middle << 16) | (key[Word.ethernet + 2] >>> 16);
    const sourceLow = (key[Word.ethernet + 2] << 16) | vlan;
    const destinationLow = (middle & ~0xffff) | vlan;
    const isLinkLocal = destination === 0x0180c200 && middle >>> 20 === 0;
    const learns = !isLinkLocal && !(source & GROUP_BIT) && ports.get(packet.inPort) !== undefined;
    trace?.normal?.(packet, learns ? [source, sourceLow] : undefined, [
      destination,
      destinationLow,
    ]);
    if (isLinkLocal) {
      drops.drop(packet, "linkLocal");
      return;
    }
    if (learns && !trace) stations.learn(source, sourceLow, packet.inPort, time);
    const port = stations.portOf(destination, destinationLow, time);
    this.output(packet, port === UNKNOWN_PORT ? FLOOD : port, 0);
  }

  #send(packet: Packet, port: SwitchPort): void {
    if (!this.#mayCopy(packet)) return;
    if (packet.context.trace) {
      if (port.isTooLong(packet.frame)) this.#parts.drops.drop(packet, "exceedsMtu");
      else packet.context.trace.output(packet, port.portNo);
      return;
    }
    if (!port.unflushed) {
      port.unflushed = true;
      this.#unflushed[this.#unflushedCount++] = port;
    }
    if (packet.hidden) {
      this.#sendSegments(packet, port);
    } else {
      packet.share();
      port.send(packet.frame, packet.settled, packet.queueId, this.#parts.time);
    }
  }

  // In a method of its own, as V8 allocates a closure's variables on entry, used or not.
  #sendSegments(packet: Packet, port: SwitchPort): void {
    const { time, drops } = this.#parts;
    const sent = finishPacket(packet, (frame) => port.send(frame, false, packet.queueId, time));
    if (!sent) drops.drop(packet, "badOffload");
  }

  #mayCopy(packet: Packet): boolean {
    if (++packet.context.copiesSent <= limits.copiesPerPacket) return true;
    this.#parts.drops.drop(packet, "tooManyCopies");
    return false;
  }

  #reasonFor({ tableId, flow, depth }: Packet): PacketInEvent["reason"] {
    const isMiss =
      flow !== NO_FLOW && depth === 0 && this.#parts.tables.get(tableId).isMissEntry(flow);
    return isMiss ? "noMatch" : "action";
  }

  /** Works on a copy, which the controller meter may remark. */
  #toController(original: Packet, reason: PacketInEvent["reason"], maxLength?: number): void {
    const { ports, meters, packets, drops, time } = this.#parts;
    const packet = packets.pushCopy(original);
    const config = ports.get(packet.inPort)?.config ?? 0;
    // The bit concerns table misses only (OpenFlow 1.3.5, "Port Structures").
    if (reason === "noMatch" && config & PortConfig.noPacketIn) {
      drops.drop(packet, "packetInDisabled");
    } else if (meters.get(MeterId.controller)?.admit(packet, time) === false) {
      drops.drop(packet, "controllerMeter");
    } else if (this.#mayCopy(packet)) {
      if (packet.context.trace) packet.context.trace.output(packet, PortNumber.controller);
      else this.#sendPacketIn(packet, reason, maxLength);
    }
    packets.pop();
  }

  #sendPacketIn(packet: Packet, reason: PacketInEvent["reason"], maxLength?: number): void {
    const { tables, drops, packetIn } = this.#parts;
    const { tableId, flow } = packet;
    const isFromOneFlow = flow !== NO_FLOW && packet.depth === 0 && !packet.inActionSet;
    const cookie = isFromOneFlow ? tables.get(tableId).store.cookie(flow) : NO_COOKIE;
    const match = pipelineFieldsOf(packet);
    const implicitMiss = reason === "noMatch" && flow === NO_FLOW;
    const sent = finishPacket(packet, (frame) => {
      const event = { reason, tableId, cookie, match, data: frame.data(), maxLength };
      packetIn(implicitMiss ? { ...event, implicitMiss } : event);
    });
    if (!sent) drops.drop(packet, "badOffload");
  }
}

/** The fields that a controller cannot read from the frame, apart from those that are zero. */
function pipelineFieldsOf({ inPort, pipelineFields: key }: Packet): Match {
  const match: Match = { inPort: inPort >>> 0 };
  for (const name of ["metadata", "tunnelId"] as const) {
    const isSet = (key[Word[name]] | key[Word[name] + 1]) !== 0;
    if (isSet) match[name] = BigInt(keyFields[name].read(key));
  }
  return match;
}
