/**
 * A session's timers, in milliseconds.
 *
 * Each end always offers to send at `interval`, and asks to receive at `interval` or, on an idle
 * link, at `idleInterval`. So each end decides alone how soon it detects a failure. A change is
 * announced with a Poll, and the peer confirms it with a Final (RFC 5880, section 6.8.3).
 *
 * A link may have failed just before its traffic began, and then no Final comes. So a Banyan
 * acknowledges traffic: it sends at `interval` while its link is busy, whatever it was asked. With
 * such a peer the shorter detection time applies one round trip after the Poll, even if that
 * Poll is lost or waits in a full queue.
 */
import type { BfdTimers } from "../../src/openflow/bfd-settings.js";
import type { BfdPacket } from "../../src/packet/bfd.js";
import { MARGIN } from "./pauses.js";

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
  /** The last GSO frame, and the silence that it may cause. Any later arrival ends that. */
  #gso = { at: -Infinity, pause: 0 };
  /** Only the peer's own packets count as signs of life, until the next of them. */
  #doubtsFrames = false;
  #sentAt = -Infinity;
  #isBusy = false;
  #share = LEAST_SHARE;

  /** The longest that one frame keeps the link silent. */
  linkPause = 0;

  constructor(public timers: BfdTimers) {}

  /** The one that was set, or as much longer as a slow link needs. */
  get interval(): number {
    const { interval, multiplier } = this.timers;
    return Math.max(interval, Math.ceil((MARGIN * this.linkPause) / multiplier));
  }

  get heardAt(): number {
    return Math.max(this.#packetAt, this.#frameAt);
  }

  get packetsPerRoundTrip(): number {
    return Math.floor((this.#roundTrip ?? 0) / (LEAST_SHARE * this.interval));
  }

  /** The detection time of a busy link. */
  get shortDetectionTime(): number {
    return this.#detectionTimeAt(this.interval);
  }

  get isPolling(): boolean {
    return this.advertised !== this.#confirmed;
  }

  get transmitInterval(): number {
    const { advertised, remote } = this;
    const tx = Math.min(advertised.tx, this.#confirmed.tx);
    if (!remote) return tx;
    const hurries = remote.acknowledges && (this.#isBusy || this.#isTightening);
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
    return Math.max(this.#usualDeadline, this.#gso.at + this.#gso.pause);
  }

  get #usualDeadline(): number {
    if (!this.remote) return Infinity;
    const { detectionTime, heardAt } = this;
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
    return 2 * ((this.#roundTrip ?? 0) + this.timers.multiplier * this.interval);
  }

  /** Whether a stall of ours may have made the peer's detection time pass. */
  peerMayNotice(stall: number): boolean {
    return stall >= (this.timers.multiplier - 1) * this.interval * MOST_SHARE;
  }

  sentWithinInterval(now: number): boolean {
    return now - this.#sentAt < this.interval;
  }

  /** Advertises the intervals that suit the session and its link. Returns whether a Poll began. */
  adapt(isUp: boolean, isBusy: boolean, now: number): boolean {
    const { interval } = this;
    this.#isBusy = isBusy;
    const tx = isUp ? interval : Math.max(interval, SLOW_INTERVAL_MS);
    const rx = isBusy ? interval : Math.max(interval, this.timers.idleInterval);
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
    this.#doubtsFrames = false;
    this.#endPause(now);
    if (now - this.#packetAt < EARLY_SHARE * this.#confirmed.rx) this.#acknowledgedAt = now;
    this.#packetAt = now;
    if (!packet.final || !this.isPolling) return;
    this.#confirmed = this.advertised;
    this.#roundTrip = Math.min(this.#roundTrip ?? Infinity, now - this.#polledAt);
  }

  /** `gsoPause` is 0 unless a GSO frame was among them. */
  framesReceived(now: number, gsoPause: number): void {
    if (this.#doubtsFrames) return;
    this.#frameAt = now;
    if (gsoPause > 0) this.#gso = { at: now, pause: gsoPause };
    else this.#endPause(now);
  }

  doubtFrames(): void {
    this.#doubtsFrames = true;
  }

  /** `random` is from 0 to 1. */
  packetSent(now: number, random: number): void {
    this.#sentAt = now;
    this.#share = LEAST_SHARE + random * RANDOM_SHARE;
  }

  /** Time in which we could not listen does not count as the peer's silence. */
  stalled(milliseconds: number): void {
    this.#packetAt += milliseconds;
    this.#acknowledgedAt += milliseconds;
    this.#frameAt += milliseconds;
    this.#polledAt += milliseconds;
    this.#gso.at += milliseconds;
  }

  /** What is seen within one interval of a GSO frame may have arrived before it. */
  #endPause(now: number): void {
    if (this.#gso.pause === 0 || now <= this.#gso.at + this.interval) return;
    this.#gso.pause = 0;
    // The answer to our Poll may have waited as well.
    this.#frameAt = now;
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
