/**
 * A session's timers, in milliseconds.
 *
 * Each end always offers to send at `interval`, and asks to receive at `interval` or, on an idle
 * link, at `idleInterval`. So each end decides alone how soon it detects a failure. A change is
 * announced with a Poll, and the peer confirms it with a Final (RFC 5880, section 6.8.3).
 *
 * A link may have failed just before its traffic began, and then no Final comes. So a Banyan
 * acknowledges traffic: it sends at `interval` while frames keep arriving, whatever it was asked. With
 * such a peer the shorter detection time applies one round trip after the Poll, even if that
 * Poll is lost or waits in a full queue.
 */
import type { BfdTimers } from "../../src/openflow/bfd-settings.js";
import type { BfdPacket } from "../../src/packet/bfd.js";

/** Between the packets of a session that is not up (RFC 5880, section 6.8.3). */
export const SLOW_INTERVAL_MS = 1000;
/** A packet may go after a random share of its interval, and must by the last (section 6.8.7). */
const [LEAST_SHARE, RANDOM_SHARE, MOST_SHARE] = [0.75, 0.05, 0.9];
/** Below the least share, with room for jitter on the way. */
const EARLY_SHARE = 0.7;
/**
 * How long other frames may stand in for BFD packets, which a congested link loses, if the peer is no
 * Banyan: its kernel may go on forwarding for a process that has stopped. A Banyan's does not.
 */
const FRAMES_ALONE_MS = 3000;

interface Intervals {
  tx: number;
  rx: number;
}

export class Timing {
  /** What our packets say. */
  advertised: Intervals = { tx: SLOW_INTERVAL_MS, rx: SLOW_INTERVAL_MS };
  /** The peer's last packet, until the detection time passes. */
  remote: BfdPacket | undefined;
  /** What the peer is known to have heard. It differs from `advertised` during a Poll. */
  #confirmed = this.advertised;
  #polledAt = -Infinity;
  /** The shortest time from a Poll to its Final since the session came up. */
  #roundTrip: number | undefined;
  #packetAt = -Infinity;
  /** The last packet that came ahead of the peer's schedule. Others do not show that it hears us. */
  #acknowledgedAt = -Infinity;
  #frameAt = -Infinity;
  #sentAt = -Infinity;
  #owesAcknowledgement = false;
  #share = LEAST_SHARE;

  constructor(public timers: BfdTimers) {}

  get isPolling(): boolean {
    return this.advertised !== this.#confirmed;
  }

  get transmitInterval(): number {
    const { advertised, remote } = this;
    const tx = Math.min(advertised.tx, this.#confirmed.tx);
    if (!remote) return tx;
    const hurries = remote.acknowledges && (this.#owesAcknowledgement || this.#isTightening);
    const asked = remote.requiredMinRx === 0 ? Infinity : remote.requiredMinRx;
    // A peer that is not yet up offers only slow packets, but may already ask for fast ones.
    return Math.max(tx, hurries ? Math.min(asked, remote.desiredMinTx) : asked);
  }

  /** Section 6.8.4. */
  get detectionTime(): number {
    return this.#detectionTimeAt(Math.max(this.advertised.rx, this.#confirmed.rx));
  }

  /** When the peer will have been silent for too long. */
  get deadline(): number {
    if (!this.remote) return Infinity;
    const { detectionTime } = this;
    const heardAt = Math.max(this.#packetAt, this.#frameAt);
    const framesAlone = this.remote.acknowledges ? Infinity : FRAMES_ALONE_MS;
    const limit = this.#packetAt + Math.max(detectionTime, framesAlone);
    const deadline = Math.min(heardAt + detectionTime, limit);
    if (!this.#isTightening || !this.remote.acknowledges) return deadline;
    const answerAt = this.#polledAt + (this.#roundTrip ?? Infinity);
    const shorter = this.#detectionTimeAt(this.advertised.rx);
    return Math.min(deadline, Math.max(this.#acknowledgedAt, this.#frameAt, answerAt) + shorter);
  }

  /** The next packet goes between these two times, so that sessions can share a wake-up. */
  get earliestSend(): number {
    return this.#sendTime(this.#share);
  }

  get latestSend(): number {
    return this.#sendTime(MOST_SHARE);
  }

  /** How long two switches may take to bring a session up again. */
  get handshakeTime(): number {
    const { interval, multiplier } = this.timers;
    return 2 * ((this.#roundTrip ?? 0) + multiplier * interval);
  }

  /** Whether a stall of ours may have made the peer's detection time pass. */
  peerMayNotice(stall: number): boolean {
    const { interval, multiplier } = this.timers;
    return stall >= (multiplier - 1) * interval * MOST_SHARE;
  }

  sentWithinInterval(now: number): boolean {
    return now - this.#sentAt < this.timers.interval;
  }

  /** Advertises the intervals that suit the session and its link. Returns whether a Poll began. */
  adapt(isUp: boolean, isBusy: boolean, now: number): boolean {
    const { interval, idleInterval } = this.timers;
    const tx = isUp ? interval : Math.max(interval, SLOW_INTERVAL_MS);
    const rx = isBusy ? interval : idleInterval;
    const isSame = tx === this.advertised.tx && rx === this.advertised.rx;
    if (!isUp) {
      if (!isSame) this.advertised = { tx, rx };
      this.#confirmed = this.advertised;
      this.#polledAt = -Infinity;
      return false;
    }
    // Finals for the last Poll's repeats may still be on their way, and would end this one.
    if (isSame || this.isPolling || now < this.#polledAt + 2 * (this.#roundTrip ?? 0)) return false;
    this.advertised = { tx, rx };
    this.#polledAt = now;
    return true;
  }

  cameUp(): void {
    this.#roundTrip = undefined;
  }

  packetReceived(packet: BfdPacket, now: number): void {
    this.remote = packet;
    if (now - this.#packetAt < EARLY_SHARE * this.#confirmed.rx) this.#acknowledgedAt = now;
    this.#packetAt = now;
    if (!packet.final || !this.isPolling) return;
    this.#confirmed = this.advertised;
    this.#roundTrip = Math.min(this.#roundTrip ?? Infinity, now - this.#polledAt);
  }

  framesReceived(now: number, acknowledge: boolean): void {
    this.#owesAcknowledgement ||= acknowledge;
    this.#frameAt = now;
  }

  /** `random` is from 0 to 1. */
  packetSent(now: number, random: number): void {
    this.#sentAt = now;
    this.#owesAcknowledgement = false;
    this.#share = LEAST_SHARE + random * RANDOM_SHARE;
  }

  /** Time in which we could not listen does not count as the peer's silence. */
  stalled(milliseconds: number): void {
    this.#packetAt += milliseconds;
    this.#acknowledgedAt += milliseconds;
    this.#frameAt += milliseconds;
    this.#polledAt += milliseconds;
  }

  get #isTightening(): boolean {
    return this.advertised.rx < this.#confirmed.rx;
  }

  #detectionTimeAt(rx: number): number {
    return this.remote ? this.remote.multiplier * Math.max(rx, this.remote.desiredMinTx) : 0;
  }

  #sendTime(share: number): number {
    return this.#sentAt + share * this.transmitInterval;
  }
}
