/**
 * Judges frames whose source address is known on another port. They may have come round a loop, or
 * the address may be borrowed, or the host may have moved. An address stays with a port that is still
 * using it. A silent one moves at once, but its old port can take it back for a few seconds.
 */
import { formatMac } from "../../src/packet/addresses.js";
import { readIpPacket } from "../../src/packet/ip.js";
import type { Timer } from "../../src/time/clock.js";
import type { Packet } from "../core/switch.js";
import { exitKey } from "../network/passages.js";
import { inVlan, portLabel, type Exit, type Host } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import type { PipelineContext } from "./events.js";
import { HeldClaims } from "./held-claims.js";
import type { PendingPacketQueues } from "./pending-packets.js";
import type { Presence } from "./presence.js";

/** A former place is given up after 3 s of silence, counted while its switch could tell us of a frame. */
const FORMER_PLACE = { tickMs: 500, ticks: 6 };
/** For this long a forgotten host's last frames may still be on their way round a loop. */
const JUST_GONE_MS = 200;

/** The first five bytes of VRRP's virtual MAC addresses, for IPv4 and IPv6 (RFC 5798, section 7.3). */
const VRRP_MACS = [0x00005e0001, 0x00005e0002];
const VRRP_PROTOCOL = 112;

/** Gets the frame, and the host that keeps the address if the frame's port does not get it. */
export type Outcome = (packet: Packet, holder?: Host) => void;

interface Verdict {
  looped: boolean;
  holder?: Host;
}

export class HostMoves {
  readonly #claims: HeldClaims<Verdict>;
  readonly #justGone = new Set<number>();
  /** The way to stop watching each former place. */
  readonly #watched = new Map<Host, () => void>();

  constructor(
    private readonly context: PipelineContext,
    private readonly network: NetworkLayer,
    private readonly presence: Presence,
    queues: PendingPacketQueues,
  ) {
    const { on, clock } = context;
    this.#claims = new HeldClaims(context, queues);
    on("hostRemoved", (host) => {
      if (this.#justGone.size === 0) clock.after(JUST_GONE_MS, () => this.#justGone.clear());
      this.#justGone.add(host.mac);
      if (network.hosts.formerPlacesOf(host.mac, host.vlan).includes(host)) this.#watch(host);
    });
    on("hostAdded", (host) => {
      this.#justGone.delete(host.mac);
      this.#watched.get(host)?.();
    });
    on("hostGone", (host) => this.#watched.get(host)?.());
  }

  /** Calls back now or later, unless the frame has come round a loop. */
  judge(exit: Exit, packet: Packet, done: Outcome): void {
    const { hosts } = this.network;
    const mac = packet.ethSrc;
    // A loop may also join two VLANs, or hand back a stream from the multicast VLAN.
    const isSuspect = hosts.isElsewhere(mac, exit.port) || this.#justGone.has(mac);
    if (!isSuspect || hosts.at(exit, mac)) return done(packet);

    const isElection = isVrrpAdvertisement(packet);
    this.#claims.hold(
      `${exitKey(exit)} ${mac} ${isElection}`,
      packet,
      (decided) => this.#decide(exit, mac, isElection, decided),
      (held, { looped, holder }) =>
        looped ? this.context.refusals.add("loopedFrame") : done(held, holder),
    );
  }

  /** The loop probe and the challenge run side by side, so that a move waits only once. */
  #decide(exit: Exit, mac: number, isElection: boolean, done: (verdict: Verdict) => void): void {
    const { hosts, loops } = this.network;
    const { clock } = this.context;
    const rival = this.#rivalOf(exit, mac);
    const answers: { looped?: boolean; inUse?: boolean; isFirst?: boolean } = {};
    const finish = (more: typeof answers): void => {
      const { looped, inUse, isFirst } = Object.assign(answers, more);
      if (looped === undefined || inUse === undefined) return;
      const former = hosts.formerPlacesOf(mac, exit.vlan).find(({ port }) => port === exit.port);
      if (looped && former) hosts.forget(former);
      const holder = looped ? undefined : this.#rivalOf(exit, mac);
      if (holder && holder !== rival) return this.#decide(exit, mac, isElection, done);
      if (holder && isFirst) this.#warn(holder, exit);
      done({ looped, holder: inUse ? holder : undefined });
    };
    loops.check(exit, (looped) => finish({ looped }));
    // The old master of a virtual router uses the address until it hears the new one.
    if (!rival || isElection) return finish({ inUse: !!rival && hosts.isDamped(rival) });
    // A question would not cross a bridge to another cluster, so the host is asked where it is.
    const isBeyond = hosts.isTransit(rival) && !hosts.isTransit(exit);
    const subject = { host: isBeyond ? (hosts.get(mac, exit.vlan) ?? rival) : rival };
    if (hosts.isDamped(rival)) {
      const movedAt = clock.now() - (clock.wallTime() - rival.since);
      this.presence.resist(subject, exit.port, movedAt);
    }
    this.presence.challenge(subject, exit.port, (inUse, isFirst) => finish({ inUse, isFirst }));
  }

  /** Who has a say. Nobody has, against the place that the address was just taken from. */
  #rivalOf(exit: Exit, mac: number): Host | undefined {
    const { hosts } = this.network;
    const isFormer = hosts.formerPlacesOf(mac, exit.vlan).some(({ port }) => port === exit.port);
    return isFormer || hosts.at(exit, mac) ? undefined : hosts.rivalOf(exit, mac);
  }

  #watch(host: Host): void {
    const watch = this.presence.watch({ host });
    let left = FORMER_PLACE.ticks;
    const timer: Timer = this.context.clock.every(FORMER_PLACE.tickMs, () => {
      if (watch.isInForce() && --left === 0) this.network.hosts.forget(host);
    });
    this.#watched.set(host, () => {
      this.#watched.delete(host);
      timer.cancel();
      watch.stop();
    });
  }

  #warn(holder: Host, { port }: Exit): void {
    const host = formatMac(holder.mac);
    const verb = this.network.control.has(holder.port.node) ? "is still" : "may still be";
    const summary = `${portLabel(port)} sends from ${host}${inVlan(holder.vlan)}, which ${verb} in use on ${portLabel(holder.port)}; its frames are dropped`;
    const switches = [...new Set([port.node.name, holder.port.node.name])];
    this.context.notify({ kind: "addressBorrowed", summary, host, switches }, "warn");
  }
}

function isVrrpAdvertisement({ ethSrc, data }: Packet): boolean {
  const isVirtual = VRRP_MACS.includes(Math.floor(ethSrc / 256));
  return isVirtual && readIpPacket(data)?.protocol === VRRP_PROTOCOL;
}
