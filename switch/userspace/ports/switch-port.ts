import type { Clock } from "../../../src/time/clock.js";
import type { Logger } from "../../../src/log/logger.js";
import {
  PortConfig,
  PortConfig10,
  PortNumber,
  PortState,
} from "../../../src/openflow/constants.js";
import type { PortStats, QueueStats } from "../../../src/openflow/statistics.js";
import type { PortDescription, QueueConfig } from "../../../src/openflow/structures.js";
import type { Frame } from "../../../src/packet/frame.js";
import { finishOffloads, hasSoundOffloads } from "../../../src/packet/offload.js";
import type { PortShaping } from "../../backend.js";
import { PortBfd } from "../../bfd/port-bfd.js";
import type { FrameCounts } from "../../bfd/traffic-meter.js";
import { MAX_FRAME_BYTES } from "../../ports/limits.js";
import { exceedsMtu, packetLength } from "../../ports/link.js";
import type { KernelSends, Port } from "../../ports/port.js";
import type { DropReason } from "../drop-reasons.js";
import type { Drops } from "../drops.js";
import { isBpdu } from "../packet/protocols.js";
import { Tally } from "../tally.js";
import { type BatchTime, durationOf } from "../time.js";
import { Queues } from "./queues.js";

/** Sees frames as they are on the wire. `data` is valid only during the call. */
export type Tap = (data: Uint8Array, direction: "in" | "out") => void;

/** The feature bit for full duplex at each speed, in kbit/s. */
const speedFeatures = new Map([
  [10_000, 1 << 1],
  [100_000, 1 << 3],
  [1_000_000, 1 << 5],
  [10_000_000, 1 << 6],
  [40_000_000, 1 << 7],
  [100_000_000, 1 << 8],
  [1_000_000_000, 1 << 9],
]);
const OTHER_SPEED = 1 << 10;
const COPPER = 1 << 11;
/** What queues share when the link does not know its speed. */
const ASSUMED_SPEED = 10_000_000;
const MTU_CURE = "frames that exceed a port's MTU are dropped: raise it, or lower the senders' MTU";
const OFFLOAD_CURE =
  'frames that cannot be segmented are dropped: run "ethtool -K NAME gro off" on the ingress port, ' +
  'or "ethtool -K NAME tx off" on the sender';
const NOT_RECEIVING = PortConfig.down | PortConfig.noReceive;
const CONFIG_10 = PortConfig10.noStp | PortConfig10.noReceiveStp | PortConfig10.noFlood;

export interface PortContext {
  clock: Clock;
  drops: Drops;
  log: Logger;
  /** Brings the packet counts up to date with what was forwarded outside this process. */
  collect: () => void;
  /** BFD has changed its verdict on the port's link. */
  livenessChanged: (port: SwitchPort) => void;
}

/** A port as OpenFlow sees it: its number, configuration, counters and queues. */
export class SwitchPort {
  /** `portNo`, signed. */
  readonly id: number;
  /** PortConfig and PortConfig10 bits. */
  config = 0;
  /** NO_RECV was set through OpenFlow 1.0, where it does not apply to BPDUs. */
  exemptsBpdus = false;
  /** Groups may choose it. A port that only BFD holds to be dead still sends and receives. */
  live = false;
  readonly bfd: PortBfd;
  floods = true;
  /** Why nothing can be sent, if that is so. */
  blocked: DropReason | undefined = undefined;
  /** It has been sent to since it was last flushed. */
  unflushed = false;
  readonly received = new Tally();
  /** What the device took. Some of it may not have left. */
  readonly #sent = new Tally();
  receiveDrops = 0;
  receiveErrors = 0;
  sendDrops = 0;
  taps: readonly Tap[] = [];
  /** A change takes effect at the next `refresh`. */
  shaping: PortShaping;
  #queues: Queues | undefined;
  #filtersInput = false;
  readonly #addedAt: number;
  readonly #clock: Clock;
  readonly #drops: Drops;
  readonly #log: Logger;
  /** Each cure is logged once, and the MTU's again when that changes. */
  #warnedOfMtu = -1;
  #warnedOfOffload = false;

  constructor(
    readonly portNo: number,
    readonly device: Port,
    shaping: PortShaping,
    { clock, drops, log, collect, livenessChanged }: PortContext,
  ) {
    this.id = portNo | 0;
    this.shaping = shaping;
    this.#clock = clock;
    this.#drops = drops;
    this.#log = log;
    this.#addedAt = clock.now();
    const link = {
      device,
      send: (frame: Frame) => this.#sendAtOnce(frame),
      countFrames: () => {
        collect();
        return this.#countFrames();
      },
      changed: () => livenessChanged(this),
    };
    this.bfd = new PortBfd(link, clock, log);
    this.refresh();
  }

  /** Controllers see it. A port whose interface is absent is hidden, except for LOCAL. */
  get listed(): boolean {
    return this.device.status.present || this.portNo === PortNumber.local;
  }

  /** Takes in a change of link status or configuration. */
  refresh(): void {
    const { present, up } = this.device.status;
    const isUp = present && up && !(this.config & PortConfig.down);
    this.bfd.setPortUp(isUp);
    this.live = isUp && !this.bfd.failed;
    if (!isUp) this.blocked = "portDown";
    else this.blocked = this.config & PortConfig.noForward ? "forwardDisabled" : undefined;
    this.floods = !(this.config & PortConfig10.noFlood);
    this.#filtersInput = (this.config & (NOT_RECEIVING | PortConfig10.noReceiveStp)) !== 0;
    this.#configureQueues();
  }

  /** Whether its configuration lets this frame in. */
  receives(frame: Frame): boolean {
    if (!this.#filtersInput) return true;
    if (!isBpdu(frame)) return !(this.config & NOT_RECEIVING);
    const applying = this.exemptsBpdus ? PortConfig.down : NOT_RECEIVING;
    return !(this.config & (applying | PortConfig10.noReceiveStp));
  }

  send(frame: Frame, settled: boolean, queueId: number, time: BatchTime): void {
    if (!this.#queues) this.#transmit(frame, settled);
    else if (!this.#queues.offer(frame, settled, queueId, time)) this.#lose("queueFull");
  }

  /** Its queues, unless they lead to an interface, whose live traffic could keep them full. */
  get offlineQueues(): Queues | undefined {
    return this.device.interfaceIndex === undefined ? this.#queues : undefined;
  }

  countKernelSends(sends: KernelSends): void {
    this.#sent.add(sends.packets + sends.failed, sends.bytes);
    this.device.kernel?.count(sends);
  }

  isTooLong(frame: Frame): boolean {
    const { mtu } = this.device.status;
    return mtu > 0 && exceedsMtu(frame, mtu);
  }

  showToTaps(frame: Frame, direction: "in" | "out"): void {
    finishOffloads(frame, (finished) => {
      for (const tap of this.taps) tap(finished.data(), direction);
    });
  }

  close(): void {
    this.bfd.close();
    this.#queues?.sendAll();
    this.device.close();
  }

  describe(): PortDescription {
    const { mac, up } = this.device.status;
    const config10 = this.config & CONFIG_10;
    const speed = this.#currentSpeed();
    return {
      portNo: this.portNo,
      mac,
      name: this.device.name,
      config: this.config & ~CONFIG_10,
      ...(config10 !== 0 && { config10 }),
      state: (up ? 0 : PortState.linkDown) | (this.live ? PortState.live : 0),
      current: speed === 0 ? 0 : (speedFeatures.get(speed) ?? OTHER_SPEED) | COPPER,
      advertised: 0,
      supported: 0,
      peer: 0,
      currentSpeed: speed,
      maxSpeed: speed,
    };
  }

  stats(): PortStats {
    const losses = this.device.losses();
    const sent = this.device.transmitted?.() ?? {
      packets: Math.max(0, this.#sent.packets - losses.sent),
      bytes: this.#sent.bytes,
    };
    return {
      portNo: this.portNo,
      rxPackets: BigInt(this.received.packets),
      txPackets: BigInt(sent.packets),
      rxBytes: BigInt(this.received.bytes),
      txBytes: BigInt(sent.bytes),
      rxDropped: BigInt(this.receiveDrops + losses.received),
      txDropped: BigInt(this.sendDrops + losses.sent),
      rxErrors: BigInt(this.receiveErrors),
      txErrors: 0n,
      rxFrameErrors: 0n,
      rxOverruns: 0n,
      rxCrcErrors: 0n,
      collisions: 0n,
      ...durationOf(this.#clock.now() - this.#addedAt),
    };
  }

  queueConfigs(): QueueConfig[] {
    const queues = this.#queues?.configured ?? [];
    const speed = this.#currentSpeed() || ASSUMED_SPEED;
    const share = (rate: number): number => Math.min(1000, Math.ceil((rate * 1000) / speed));
    return queues.map(({ options: { queueId, minRate, maxRate } }) => ({
      queueId,
      portNo: this.portNo,
      ...(minRate !== undefined && { minRate: share(minRate) }),
      ...(maxRate !== undefined && { maxRate: share(maxRate) }),
    }));
  }

  queueStats(): QueueStats[] {
    return (this.#queues?.configured ?? []).map(({ options, sent, overruns }) => ({
      portNo: this.portNo,
      queueId: options.queueId,
      txBytes: BigInt(sent.bytes),
      txPackets: BigInt(sent.packets),
      txErrors: BigInt(overruns),
      ...durationOf(this.#clock.now() - this.#addedAt),
    }));
  }

  /** BFD reads these to tell whether traffic flows, so they must count every forwarded frame. */
  #countFrames(): FrameCounts {
    const { packets: received, bytes: receivedBytes } = this.received;
    return { received, sent: this.#sent.packets, receivedBytes };
  }

  /** Past the queues and the port's configuration. */
  #sendAtOnce(frame: Frame): boolean {
    if (!this.device.send(frame, false)) return false;
    this.#countSent(frame);
    this.device.flush();
    return true;
  }

  #countSent(frame: Frame): void {
    this.#sent.add(1, frame.length);
    if (this.taps.length > 0) this.showToTaps(frame, "out");
  }

  #currentSpeed(): number {
    return this.shaping.speed ?? this.device.status.speed;
  }

  #configureQueues(): void {
    const { queues = [] } = this.shaping;
    if (queues.length === 0) {
      this.#queues?.sendAll();
      this.#queues = undefined;
      return;
    }
    const wire = { send: this.#transmit.bind(this), flush: () => this.device.flush() };
    this.#queues ??= new Queues(wire, this.#clock);
    this.#queues.configure(queues, this.#currentSpeed() || ASSUMED_SPEED);
  }

  #transmit(frame: Frame, settled: boolean): boolean {
    // A queue may have held the frame since before the port was blocked.
    if (this.blocked || !this.device.send(frame, settled)) {
      this.#lose(this.blocked ?? this.#explainFailure(frame));
      return false;
    }
    this.#countSent(frame);
    this.bfd.noteFrame(frame, "sent");
    return true;
  }

  /** Why the device did not take a frame. Logs the cure, if there is one. */
  #explainFailure(frame: Frame): DropReason {
    const {
      name: port,
      status: { mtu },
    } = this.device;
    if (frame.length > MAX_FRAME_BYTES) return "frameTooLong";
    if (!hasSoundOffloads(frame)) {
      if (!this.#warnedOfOffload) this.#log.warn({ port }, OFFLOAD_CURE);
      this.#warnedOfOffload = true;
      return "badOffload";
    }
    if (!this.isTooLong(frame)) return "sendFailed";
    if (this.#warnedOfMtu !== mtu)
      this.#log.warn({ port, mtu, length: packetLength(frame) }, MTU_CURE);
    this.#warnedOfMtu = mtu;
    return "exceedsMtu";
  }

  #lose(reason: DropReason): void {
    this.sendDrops++;
    this.#drops.count(reason);
  }
}
