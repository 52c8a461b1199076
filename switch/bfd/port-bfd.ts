import type { Logger } from "../../src/log/logger.js";
import {
  type BfdSetter,
  type BfdSetting,
  type BfdStatus,
  type BfdTimers,
  completeBfdTimers,
  DEFAULT_BFD_TIMERS,
} from "../../src/openflow/bfd-settings.js";
import { BFD_FRAME_BYTES, type BfdPacket, readBfd, writeBfd } from "../../src/packet/bfd.js";
import { Frame } from "../../src/packet/frame.js";
import type { Clock } from "../../src/time/clock.js";
import type { Port } from "../ports/port.js";
import { Scheduler } from "./scheduler.js";
import { Session } from "./session.js";
import { SLOW_INTERVAL_MS } from "./timing.js";
import type { FrameCounts } from "./traffic-meter.js";

/** A port, as its BFD sees it. */
export interface BfdLink {
  device: Pick<Port, "name" | "status" | "pause">;
  /** Sends a copy at once. False means dropped. */
  send(frame: Frame): boolean;
  /** The port's counters, brought up to date. They include BFD's own frames. */
  countFrames(): FrameCounts;
  /** `failed` has changed. */
  changed(): void;
}

/** One port's BFD: who has set it, its session, and its answers while it has no session. */
export class PortBfd {
  readonly #link: BfdLink;
  readonly #scheduler: Scheduler;
  readonly #log: Logger;
  readonly #settings: Partial<Record<BfdSetter, BfdTimers | "off">> = {};
  /** BFD's own frames, and discovery probes. */
  readonly #own = { received: 0, sent: 0 };
  #session: Session | undefined;
  /** The last session's. */
  #discriminator: number | undefined;
  #wasTurnedOff = false;
  #isPortUp = false;
  #gsoLength = 0;
  #frame: Frame | undefined;

  constructor(link: BfdLink, clock: Clock, log: Logger) {
    this.#link = link;
    this.#scheduler = Scheduler.of(clock);
    this.#log = log;
  }

  get isOn(): boolean {
    return this.#session !== undefined;
  }

  get failed(): boolean {
    return this.#session?.failed ?? false;
  }

  set(setter: BfdSetter, setting: BfdSetting | undefined): void {
    this.#settings[setter] = typeof setting === "object" ? completeBfdTimers(setting) : setting;
    const inForce = this.#settings.operator ?? this.#settings.controller;
    if (typeof inForce === "object") this.#turnOn(inForce);
    else if (inForce === "off" || this.#session) this.#turnOff();
  }

  /** Call whenever the port's status may have changed. */
  setPortUp(isUp: boolean): void {
    this.#session?.setPause(this.#link.device.pause ?? 0);
    if (isUp === this.#isPortUp) return;
    this.#isPortUp = isUp;
    if (isUp) this.#session?.start();
    else this.#session?.stop();
  }

  /** Takes a frame that `isBfdFrame`. Returns whether a session had a use for it. */
  receive(frame: Frame): boolean {
    this.#own.received++;
    const packet = this.#isPortUp ? readBfd(frame) : undefined;
    if (!packet) return false;
    if (this.#session) return this.#session.receive(packet);
    if (this.#wasTurnedOff) {
      if (packet.state !== "adminDown") this.#sayNoSession(packet.myDiscriminator);
    } else if (packet.state === "up") {
      // The peer's session was with an earlier run of this switch, whose rules are gone.
      this.#sayNoSession(packet.myDiscriminator);
    }
    return false;
  }

  /** Shows it a frame that is not BFD's, once the port has counted it. */
  noteFrame(frame: Frame, direction: "received" | "sent"): void {
    if (!this.#session) return;
    if (isProbe(frame)) this.#own[direction]++;
    else if (frame.gsoSize !== 0 && direction === "received") this.#gsoLength = frame.length;
  }

  /** The kernel has forwarded a GSO frame from the port. */
  noteGsoFrame(length: number): void {
    this.#gsoLength = length;
  }

  /** Call whenever the counters may have moved. */
  checkTraffic(): void {
    this.#session?.checkTraffic();
  }

  status(): Pick<BfdStatus, "setBy" | "session"> | undefined {
    const setBy = (["operator", "controller"] as const).find((setter) => this.#settings[setter]);
    return setBy && { setBy, session: this.#session?.status() };
  }

  close(): void {
    const session = this.#session;
    this.#session = undefined;
    session?.stop();
  }

  #turnOn(timers: BfdTimers): void {
    if (this.#session) {
      this.#session.setTimers(timers);
      return;
    }
    const host = {
      send: (packet: BfdPacket) => this.#send(packet),
      countFrames: () => this.#countOtherFrames(),
      takeGsoLength: () => {
        const length = this.#gsoLength;
        this.#gsoLength = 0;
        return length;
      },
      changed: () => this.#report(),
    };
    this.#session = new Session(host, this.#scheduler, timers);
    this.#session.setPause(this.#link.device.pause ?? 0);
    this.#discriminator = this.#session.discriminator;
    if (this.#isPortUp) this.#session.start();
  }

  #turnOff(): void {
    const session = this.#session;
    this.#session = undefined;
    this.#wasTurnedOff = true;
    if (!session) return;
    this.#scheduler.remove(session);
    if (this.#isPortUp) this.#sayNoSession(0);
    if (session.failed) this.#link.changed();
  }

  /** AdminDown keeps the peer's port live. If it is lost, the peer's next packet draws another. */
  #sayNoSession(yourDiscriminator: number): void {
    this.#send({
      state: this.#wasTurnedOff ? "adminDown" : "down",
      diagnostic: this.#wasTurnedOff ? "adminDown" : "forwardingReset",
      poll: false,
      final: false,
      multiplier: DEFAULT_BFD_TIMERS.multiplier,
      myDiscriminator: (this.#discriminator ??= this.#scheduler.newDiscriminator()),
      yourDiscriminator,
      desiredMinTx: SLOW_INTERVAL_MS,
      requiredMinRx: SLOW_INTERVAL_MS,
      acknowledges: false,
    });
  }

  #send(packet: BfdPacket): void {
    const frame = (this.#frame ??= Frame.from(new Uint8Array(BFD_FRAME_BYTES)));
    writeBfd(frame, this.#link.device.status.mac, packet);
    if (this.#link.send(frame)) this.#own.sent++;
  }

  #countOtherFrames(): FrameCounts {
    const { received, sent, receivedBytes } = this.#link.countFrames();
    return { received: received - this.#own.received, sent: sent - this.#own.sent, receivedBytes };
  }

  #report(): void {
    if (!this.#session) return;
    this.#link.changed();
    if (!this.failed) return;
    const reason = this.#session.status().diagnostic;
    this.#log.info({ interface: this.#link.device.name, reason }, "BFD session failed");
  }
}

/** Whether it is addressed to 01:80:c2:00:00:0x, as LLDP is, and so goes no further than the link. */
function isProbe({ view, start, length }: Frame): boolean {
  return length >= 6 && view.getInt32(start) === 0x0180c200 && view.getUint16(start + 4) < 0x10;
}
