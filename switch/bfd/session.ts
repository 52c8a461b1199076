/** One BFD session in asynchronous mode (RFC 5880, section 6.8), and what it says of its link. */
import type { BfdSessionStatus, BfdTimers } from "../../src/openflow/bfd-settings.js";
import type { BfdDiagnostic, BfdPacket, BfdState } from "../../src/packet/bfd.js";
import { LinkPause, pauseAfter } from "./pauses.js";
import type { Scheduler, Task } from "./scheduler.js";
import { Timing } from "./timing.js";
import { type FrameCounts, TrafficMeter } from "./traffic-meter.js";

/** With these a peer that is up says that it cannot forward (section 6.8.17). */
const PATH_FAULTS: readonly BfdDiagnostic[] = [
  "pathDown",
  "concatenatedPathDown",
  "reverseConcatenatedPathDown",
];

export interface SessionHost {
  send(packet: BfdPacket): void;
  /** They leave out BFD and discovery probes, which an idle link carries too. */
  countFrames(): FrameCounts;
  /** The length of the last GSO frame that has arrived since the last call, or 0. */
  takeGsoLength(): number;
  /** `failed` has changed. */
  changed(): void;
}

export class Session implements Task {
  /** The session was up, and the link or the peer has stopped working since. */
  failed = false;
  readonly discriminator: number;
  readonly #host: SessionHost;
  readonly #scheduler: Scheduler;
  readonly #timing: Timing;
  readonly #traffic: TrafficMeter;
  readonly #pause = new LinkPause();
  #state: BfdState = "down";
  #diagnostic: BfdDiagnostic = "none";
  #failures = 0;
  /** It has been up since BFD was last turned on at both ends. */
  #hasBeenUp = false;
  /** Until then, our own stall explains a peer that says Down, and the link has not failed. */
  #excusedUntil = -Infinity;
  #mustSend = false;

  constructor(host: SessionHost, scheduler: Scheduler, timers: BfdTimers) {
    this.#host = host;
    this.#scheduler = scheduler;
    this.#timing = new Timing(timers);
    this.#traffic = new TrafficMeter(host.countFrames(), scheduler.now());
    this.discriminator = scheduler.newDiscriminator();
  }

  /** Takes effect without leaving the Up state. */
  setTimers(timers: BfdTimers): void {
    this.#timing.timers = timers;
  }

  /** What the port's own shapers cause. See `Port.pause`. */
  setPause(pause: number): void {
    if (pause === this.#pause.known) return;
    this.#pause.known = pause;
    if (this.#state === "up") this.#scheduler.run(this);
  }

  start(): void {
    this.#mustSend = true;
    this.#scheduler.run(this);
  }

  /** For a port that goes down or is removed. The peer is told, in case it still has carrier. */
  stop(): void {
    this.#scheduler.remove(this);
    const now = this.#scheduler.now();
    if (this.#state !== "down") {
      this.#goDown("pathDown");
      this.#timing.adapt(false, false, now);
      this.#send(now, false);
    }
    this.#timing.remote = undefined;
    this.#excusedUntil = -Infinity;
    this.#judge(now);
  }

  /** Section 6.8.6. Returns false for a packet that belongs to another session. */
  receive(packet: BfdPacket): boolean {
    const { myDiscriminator, yourDiscriminator } = packet;
    if (myDiscriminator === this.discriminator) return false;
    if (yourDiscriminator !== 0 && yourDiscriminator !== this.discriminator) return false;
    const now = this.#scheduler.now();
    const hasRestarted = myDiscriminator !== this.#timing.remote?.myDiscriminator;
    if (hasRestarted) this.#excusedUntil = -Infinity;
    if (hasRestarted && this.#state === "up") {
      // Any host on the link could have sent it. If the peer did restart, its old session falls silent.
      this.#timing.doubtFrames();
      this.#traffic.wake(now);
      this.#scheduler.run(this);
      return false;
    }
    if (!packet.final) this.#pause.packetReceived(packet.state === "up", now);
    this.#timing.packetReceived(packet, now);
    this.#follow(packet.state, now);
    if (packet.poll) this.#send(now, true);
    this.#scheduler.run(this);
    return true;
  }

  run(now: number): number {
    const timing = this.#timing;
    timing.linkPause = this.#pause.at(now);
    const { interval } = timing;
    // An idle link's counters are read when `checkTraffic` says that they may have moved.
    const isSampleDue = this.#traffic.isBusy && now - this.#traffic.sampledAt >= interval / 2;
    if (isSampleDue || now >= timing.deadline) this.#sample(now);
    if (now >= timing.deadline) this.#expire();
    const isUp = this.#state === "up";
    const { isBusy } = this.#traffic;
    // A full queue may lose part of the handshake, and the next packet would take a second.
    const mayBeLost = now < this.#excusedUntil || (isBusy && timing.remote?.acknowledges === true);
    if (!isUp && mayBeLost) this.#repeat(now);
    const beganPoll = timing.adapt(isUp, isBusy, now);
    if (beganPoll || this.#mustSend || now >= timing.earliestSend) this.#send(now, false);
    this.#judge(now);
    const next = Math.min(timing.latestSend, timing.deadline);
    return (isUp ? isBusy : mayBeLost) ? Math.min(next, now + interval) : next;
  }

  /** Notices the start of traffic. On a busy link it does nothing. */
  checkTraffic(): void {
    if (this.#state !== "up" || this.#traffic.isBusy) return;
    if (this.#sample(this.#scheduler.now())) this.#scheduler.run(this);
  }

  stalled(milliseconds: number, now: number): void {
    this.#timing.stalled(milliseconds);
    if (this.failed) return;
    if (this.#timing.peerMayNotice(milliseconds)) {
      this.#excusedUntil = now + this.#timing.handshakeTime;
    } else {
      this.#excusedUntil += milliseconds;
    }
  }

  status(): BfdSessionStatus {
    const { timers, remote, transmitInterval, detectionTime } = this.#timing;
    return {
      ...timers,
      state: this.#state,
      remoteState: remote?.state ?? "down",
      diagnostic: this.#diagnostic,
      transmitInterval: transmitInterval === Infinity ? 0 : transmitInterval,
      detectionTime,
      failures: this.#failures,
    };
  }

  /** Returns whether there is traffic to act on. */
  #sample(now: number): boolean {
    const hasReceived = this.#traffic.sample(this.#host.countFrames(), now);
    const [timing, { isBusy, provenRate }] = [this.#timing, this.#traffic];
    const gsoLength = this.#host.takeGsoLength();
    const pause = gsoLength && pauseAfter(gsoLength, provenRate, timing.shortDetectionTime);
    if (hasReceived && this.#state === "up") timing.framesReceived(now, pause);
    // The peer's Poll may be waiting behind that frame.
    if (pause > 0) this.#traffic.wake(now + pause);
    return isBusy;
  }

  #follow(remote: BfdState, now: number): void {
    const state = this.#state;
    if (remote === "adminDown") {
      // RFC 5882, section 3.2: this says nothing about the link.
      this.#hasBeenUp = false;
      if (state !== "down") this.#goDown("neighborSignaledDown");
    } else if (remote === "down") {
      if (state === "up") this.#goDown("neighborSignaledDown");
      else if (state === "down") this.#enter("init");
      else this.#repeat(now);
    } else if (state === "down" && remote === "up") {
      // The peer missed our Down, and would take our slow packets for silence.
      this.#repeat(now);
    } else if (state !== "up") {
      this.#hasBeenUp = true;
      this.#timing.cameUp();
      this.#enter("up");
    }
  }

  /** Sends our state again ahead of its slow schedule, but no faster than `interval`. */
  #repeat(now: number): void {
    this.#mustSend ||= !this.#timing.sentWithinInterval(now);
  }

  #expire(): void {
    const { heardAt, packetsPerRoundTrip } = this.#timing;
    if (this.#state === "up") this.#pause.alarmRaised(heardAt, packetsPerRoundTrip);
    this.#timing.remote = undefined;
    this.#excusedUntil = -Infinity;
    if (this.#state !== "down") this.#goDown("detectionTimeExpired");
  }

  #goDown(diagnostic: BfdDiagnostic): void {
    this.#diagnostic = diagnostic;
    this.#enter("down");
  }

  /** A new state is sent at once, so that both ends act on a one-way fault together. */
  #enter(state: BfdState): void {
    this.#state = state;
    this.#mustSend = true;
  }

  #judge(now: number): void {
    const failed =
      this.#state === "up"
        ? this.#peerReportsFault()
        : this.#hasBeenUp && (this.failed || now >= this.#excusedUntil);
    if (failed === this.failed) return;
    this.failed = failed;
    if (failed) this.#failures++;
    this.#host.changed();
  }

  #peerReportsFault(): boolean {
    const { remote } = this.#timing;
    return remote?.state === "up" && PATH_FAULTS.includes(remote.diagnostic);
  }

  #send(now: number, final: boolean): void {
    const timing = this.#timing;
    if (!final) this.#mustSend = false;
    timing.packetSent(now, this.#scheduler.random());
    this.#host.send({
      state: this.#state,
      diagnostic: this.#state === "up" ? "none" : this.#diagnostic,
      poll: timing.isPolling && !final,
      final,
      multiplier: timing.timers.multiplier,
      myDiscriminator: this.discriminator,
      yourDiscriminator: timing.remote?.myDiscriminator ?? 0,
      desiredMinTx: timing.advertised.tx,
      requiredMinRx: timing.advertised.rx,
      acknowledges: true,
    });
  }
}
