import type { Frame } from "../../../src/packet/frame.js";
import { errorName, loadAddon, type Addon } from "../../native/addon.js";
import { check, explain, portFault } from "../faults.js";
import {
  DEEP_RINGS,
  READ_AREA_BYTES,
  RING_SLOT_BYTES,
  RING_SLOTS,
  SOCKET_BUFFER_BYTES,
} from "../limits.js";
import { exceedsMtu } from "../link.js";
import type {
  FrameSink,
  KernelAccess,
  Port,
  PortHost,
  PortLosses,
  PortOptions,
  SentCounts,
} from "../port.js";
import { announcementsFor } from "./announcements.js";
import { Departures } from "./departures.js";
import { IngressBlock } from "./ingress-block.js";
import { Intake } from "./intake.js";
import { InterfaceSetup } from "./interface-setup.js";
import { KernelPort } from "./kernel-port.js";
import type { Link } from "./link-messages.js";
import { LinkMonitor } from "./link-monitor.js";
import { ReceiveRing, RING_RESERVE } from "./receive-ring.js";
import { isTunnel, TooBigReplies } from "./too-big-replies.js";
import { TRANSMIT_RING_BYTES, TransmitRing } from "./transmit-ring.js";

/** Two, because a socket with a transmit ring can send nothing larger than a slot. */
interface Sockets {
  receiver: number;
  sender: number;
  ring: ReceiveRing;
  transmitRing: TransmitRing;
}

/** The receiving sockets that have one. */
const deepRings = new Set<number>();

/** Opens any Ethernet interface, through packet sockets. */
export async function openInterfacePort(name: string, options: PortOptions): Promise<Port> {
  const addon = loadAddon();
  const monitor = new LinkMonitor(addon, name, options.clock);
  const opened: number[] = [];
  const openSocket = (): number => {
    const fd = check<number>(addon.openPacketSocket(SOCKET_BUFFER_BYTES, RING_RESERVE), name);
    opened.push(fd);
    return fd;
  };
  try {
    if (!monitor.link && !options.waits) throw explain(name, "ENODEV");
    const [receiver, sender] = [openSocket(), openSocket()];
    if (monitor.link?.isEthernet === false) {
      throw portFault(
        name,
        "it is not an Ethernet interface, so use a veth, a TAP or a network card",
      );
    }
    if (deepRings.size < DEEP_RINGS) deepRings.add(receiver);
    const ringBytes = RING_SLOTS[deepRings.has(receiver) ? "deep" : "shallow"] * RING_SLOT_BYTES;
    const outcomes = await Promise.all([
      addon.createRing(receiver, true, ringBytes, RING_SLOT_BYTES),
      addon.createRing(sender, false, TRANSMIT_RING_BYTES, RING_SLOT_BYTES),
    ]);
    for (const outcome of outcomes) check(outcome, name);
    const inward = check(addon.mapRing(receiver, ringBytes, READ_AREA_BYTES), name);
    const outward = check(addon.mapRing(sender, TRANSMIT_RING_BYTES, 0), name);
    const ring = new ReceiveRing(addon, receiver, inward);
    const transmitRing = new TransmitRing(addon, sender, outward);
    const sockets = { receiver, sender, ring, transmitRing };
    const port = new InterfacePort(name, addon, monitor, options, sockets);
    await port.ready;
    return port;
  } catch (error) {
    monitor.close();
    deepRings.delete(opened[0]);
    for (const fd of opened) addon.closeInBackground(fd);
    throw error;
  }
}

class InterfacePort extends KernelPort {
  readonly kernel: KernelAccess;
  /** The interface's hooks apply from then on. */
  readonly ready: Promise<void>;
  readonly #sockets: Sockets;
  readonly #intake: Intake;
  readonly #setup: InterfaceSetup;
  readonly #block = new IngressBlock(this.options.log);
  readonly #departures = new Departures(this.queue.accepted);
  readonly #replies = new TooBigReplies(this.options.clock, () => this.host?.service());
  #boundIndex = 0;
  #receiveLosses = 0;
  #discarded = 0;
  #isBareVeth = false;
  #closed = false;

  constructor(
    name: string,
    addon: Addon,
    monitor: LinkMonitor,
    options: PortOptions,
    sockets: Sockets,
  ) {
    super(name, addon, monitor, options, { fd: sockets.receiver, ring: sockets.transmitRing });
    this.#sockets = sockets;
    this.#intake = new Intake(addon, sockets.receiver, sockets.ring, options);
    this.#setup = new InterfaceSetup(addon, monitor, this.#intake, options);
    // This empties the fast path's cache.
    this.#setup.onChange = () => this.host?.statusChanged();
    const hasUppers = (): boolean => this.#intake.uppers.length > 0;
    this.kernel = {
      setFilter: (program) => (this.#closed ? 0 : this.#intake.setProgram(program)),
      ring: sockets.ring,
      hasQdisc: () => monitor.link?.qdisc !== "noqueue",
      isVeth: () => monitor.link?.kind === "veth",
      isBareVeth: () => this.#isBareVeth && !this.#setup.surveyed.isShared && !hasUppers(),
      hasUppers,
      obstacle: (direction) => this.#obstacle(direction),
      checkCarrier: () => monitor.query(),
      count: (sends) => {
        this.queue.accepted.packets += sends.packets;
        this.queue.accepted.bytes += sends.bytes;
        this.queue.lost += sends.failed;
        this.#discarded += sends.discarded;
        this.#departures.noteFastPath(sends);
        this.#setup.noteFrames(sends.received.packets);
      },
    };
    this.linkChanged();
    this.ready = this.#setup.refresh();
  }

  get interfaceIndex(): number | undefined {
    return this.#boundIndex || undefined;
  }

  get pause(): number {
    return this.#setup.surveyed.pause;
  }

  start(host: PortHost): void {
    this.host = host;
    this.#blockIngress();
    this.#intake.start(host);
    for (const frame of announcementsFor(this.#intake.uppers, this.status.mac))
      this.send(frame, false);
    this.flush();
  }

  receive(sink: FrameSink, budget: number): number {
    const replies = this.#replies.receive(sink, budget);
    const { ring } = this.#sockets;
    const { hasHadBigTcp } = ring;
    const frames = this.#intake.receive(sink, budget - replies, this.tooLong);
    this.#setup.noteFrames(frames);
    // This empties the fast path's cache.
    if (ring.hasHadBigTcp !== hasHadBigTcp) this.host?.statusChanged();
    return replies + frames;
  }

  override send(frame: Frame, settled: boolean): boolean {
    if (super.send(frame, settled)) return true;
    const { up, mtu } = this.status;
    const isTooBig = up && isTunnel(this.monitor.link?.kind ?? "") && exceedsMtu(frame, mtu);
    if (isTooBig) this.#replies.answer(frame, mtu);
    return false;
  }

  release(): void {
    this.#intake.release();
  }

  losses(): PortLosses {
    if (!this.#closed) this.#receiveLosses = this.#intake.losses();
    this.#readDepartures();
    const tooLong = this.tooLong.count;
    const sent = this.queue.lost + this.#departures.lost;
    return { received: this.#receiveLosses + this.#discarded + tooLong, tooLong, sent };
  }

  override transmitted(): SentCounts {
    this.#readDepartures();
    return this.#departures.count();
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.shutDown();
    this.#block.follow(undefined);
    this.#setup.close();
    this.#intake.close();
    deepRings.delete(this.#sockets.receiver);
    this.#sockets.transmitRing.close();
    this.addon.closeInBackground(this.#sockets.sender);
  }

  /** The sockets and the ring outlive an interface, and are bound to the next with its name. */
  protected linkChanged(): void {
    const { link } = this.monitor;
    if (!link) this.#boundIndex = 0;
    else if (link.index !== this.#boundIndex && !(link.isEthernet && this.#bind(link))) return;
    // Going down leaves an error on the socket, which would cost the next frame that is sent.
    this.addon.takeError(this.#sockets.receiver);
    if (link) this.#departures.linkChanged(link);
    this.followLink();
    this.#blockIngress();
    const isBareVeth = link?.kind === "veth" && link.qdisc === "noqueue" && !link.hasIngressQdisc;
    if (isBareVeth === this.#isBareVeth) return;
    this.#isBareVeth = isBareVeth;
    // This empties the fast path's cache.
    this.host?.statusChanged();
  }

  #obstacle(direction: "in" | "out"): string | undefined {
    // Only this process can forward BIG TCP, and the kernel would overtake it with shorter frames.
    if (direction === "in" && this.#sockets.ring.hasHadBigTcp) return "has received BIG TCP";
    return this.#setup.obstacle(direction);
  }

  #readDepartures(): void {
    if (this.#closed || !this.#departures.needsCounters) return;
    this.monitor.query();
    const link = this.#boundLink();
    if (link) this.#departures.compareWith(link);
  }

  #boundLink(): Link | undefined {
    const { link } = this.monitor;
    return link?.index === this.#boundIndex ? link : undefined;
  }

  /** Not before `start`, so that a switch that fails to start never cuts the machine off. */
  #blockIngress(): void {
    if (this.host) this.#block.follow(this.#boundLink());
  }

  #bind(link: Link): boolean {
    const { index } = link;
    this.#departures.startOn(link);
    // The fast path's filter must not run without its program on the interface.
    this.#intake.setProgram(undefined);
    const failure =
      this.addon.bindPacketSocket(this.#sockets.sender, index, false) ||
      this.addon.bindPacketSocket(this.#sockets.receiver, index, true);
    if (failure === 0) this.#boundIndex = index;
    else
      this.options.log.warn(
        { port: this.name, error: errorName(failure) },
        "cannot attach to the interface",
      );
    return failure === 0;
  }
}
