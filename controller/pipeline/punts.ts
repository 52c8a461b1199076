import { PVST_MAC, STP_MAC } from "../../src/packet/bpdu.js";
import { parseIgmp } from "../../src/packet/igmp.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import { parseMld } from "../../src/packet/mld.js";
import { vidOf } from "../../src/packet/vlan.js";
import { TokenBucket } from "../../src/time/token-bucket.js";
import type { ConnectionEvents } from "../core/connections.js";
import type { Packet, Switch } from "../core/switch.js";
import { carries, UNTAGGED, type Exit, type Host, type Port } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import { LOOP_PROBE_MAC } from "../network/probes.js";
import type { LayerContext } from "../runtime/context.js";
import type { PipelineEvents, PipelineSettings } from "./events.js";
import { HostMoves } from "./host-moves.js";
import { kindOf, puntReasonIn, type PuntReason } from "./ids.js";
import type { PendingPacketQueues } from "./pending-packets.js";
import type { Presence } from "./presence.js";
import type { SourceTable } from "./source-table.js";
import { Table } from "./tables.js";

/** How long the first frames of a port that is always an edge wait for the report that it is up. */
const PORT_STATUS_MS = 1_500;

/** Calls `pass` with a host's data frame, now or later, unless no app is to see it. */
export type Screen = (host: Host, packet: Packet, pass: (packet: Packet) => void) => void;

/** Takes the packet-ins of the fabric's own flows: learns their senders, and tells the apps. */
export class Punts {
  /** Frames that have overtaken their port's status. */
  readonly #early = new Map<Port, (() => void)[]>();
  /** Each runs dry just before the port's meter for control frames does. */
  readonly #meters = new WeakMap<Port, TokenBucket>();
  readonly #moves: HostMoves;
  screen: Screen = (_host, packet, pass) => pass(packet);

  constructor(
    private readonly context: LayerContext<PipelineEvents & ConnectionEvents>,
    private readonly settings: PipelineSettings,
    private readonly network: NetworkLayer,
    private readonly sources: SourceTable,
    private readonly queues: PendingPacketQueues,
    private readonly presence: Presence,
  ) {
    const { on, emit } = context;
    this.#moves = new HostMoves(context, network, presence, queues);
    const portOf = (
      { dpid }: Switch,
      { cookie, inPort, ethDst, ethSrc }: Packet,
    ): Port | undefined => {
      // Other apps may have flows of their own that lead to the controller.
      const isPunt =
        kindOf(cookie) !== undefined &&
        ethSrc !== LOOP_PROBE_MAC &&
        !NOT_FROM_HOSTS.includes(ethDst);
      return isPunt ? network.graph.port({ dpid, portNo: inPort }) : undefined;
    };
    on("packetIn", (sw, packet) => {
      const port = portOf(sw, packet);
      if (port?.role === "edge") this.#receive(port, packet);
      else if (port?.alwaysEdge && port.role === "down") this.#awaitStatus(port, packet);
    });
    on("packetInIgnored", (sw, packet) => {
      const port = portOf(sw, packet);
      if (port && reasonOf(packet) === "membership") emit("portDoubted", port, true);
    });
    on("portRole", (port) => port.role === "edge" && context.clock.soon(() => this.#release(port)));
  }

  #receive(port: Port, packet: Packet): void {
    const place = { port, vlan: vidOf(packet.data) ?? UNTAGGED };
    if (!isOpen(place)) return;
    if (reasonOf(packet) === "membership") this.#watchMeter(port);
    this.presence.heard(port, packet);
    this.#moves.judge(place, packet, (judged, holder) => {
      if (!isOpen(place)) return;
      if (holder) this.#refuse(port, judged, holder);
      else this.#accept(place, judged);
    });
  }

  #accept(place: Exit, packet: Packet): void {
    const { context, sources } = this;
    const [host, reason] = [sources.observe(place, packet), reasonOf(packet)];
    if (!host || reason === undefined) return;
    if (reason === "membership") return context.emit("punt", reason, host, packet);
    this.screen(host, packet, (passed) => {
      if (reason === "unknownHost") sources.forward(host, passed.data);
      context.emit("punt", reason, host, passed);
    });
  }

  /**
   * Whoever has the address, a port gets the streams that are asked for on it. But no probe can show a
   * loop to a switch that is out of control, and a stream that was sent into one would never stop.
   */
  #refuse(port: Port, packet: Packet, holder: Host): void {
    const { context } = this;
    const isMembership =
      reasonOf(packet) === "membership" && this.network.control.has(holder.port.node);
    const message = isMembership ? (parseIgmp(packet.data) ?? parseMld(packet.data)) : undefined;
    context.refusals.add(this.network.hosts.isDamped(holder) ? "dampedMove" : "borrowedAddress");
    if (message?.type === "report") context.emit("punt", "membership", { ...holder, port }, packet);
  }

  #awaitStatus(port: Port, packet: Packet): void {
    const take = this.queues.keep(packet.data);
    if (!take) return;
    const receive = (): void => this.#receive(port, { ...packet, data: take() });
    if (this.#early.get(port)?.push(receive)) return;
    this.#early.set(port, [receive]);
    this.context.clock.after(PORT_STATUS_MS, () => this.#release(port));
  }

  #release(port: Port): void {
    const waiting = this.#early.get(port) ?? [];
    this.#early.delete(port);
    for (const receive of waiting) receive();
  }

  /** A switch does not say what its meters drop, so we work out when one must be dropping. */
  #watchMeter(port: Port): void {
    const now = this.context.clock.now();
    const rate = 0.9 * this.settings.packetInRate.membership;
    const meter = this.#meters.get(port) ?? new TokenBucket(rate / 1000, rate, now);
    this.#meters.set(port, meter);
    meter.refill({ now });
    if (meter.tokens >= 1) meter.tokens--;
    else this.context.emit("portDoubted", port, true);
  }
}

/** Probes and BPDUs come from switches, which are not learned. */
const NOT_FROM_HOSTS = [LLDP_MAC, STP_MAC, PVST_MAC];

/** A port's role and VLANs may change while a frame is on its way, or is held. */
const isOpen = ({ port, vlan }: Exit): boolean => port.role === "edge" && carries(port, vlan);

/** Undefined for what no app needs: a copy of a frame that has gone on, or an answer to us. */
function reasonOf({ tableId, ethDst, match: { metadata } }: Packet): PuntReason | undefined {
  if (ethDst === LOOP_PROBE_MAC) return undefined;
  const reason = puntReasonIn(typeof metadata === "bigint" ? metadata : 0n);
  return tableId === Table.source && reason !== "membership" ? undefined : reason;
}
