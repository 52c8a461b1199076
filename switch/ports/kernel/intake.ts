/** Where an interface port's frames come from: its own socket, or a detour behind its hooks. */
import { readMac } from "../../../src/packet/addresses.js";
import type { Frame } from "../../../src/packet/frame.js";
import type { Addon } from "../../native/addon.js";
import { FIRST_TYPE_AT, isVlan } from "../../userspace/packet/protocols.js";
import type { TooLongFrames } from "../link.js";
import type { FrameSink, PortHost, PortOptions } from "../port.js";
import { classicFilter, DISCARD } from "./classic-filter.js";
import type { Detour } from "./detour.js";
import { Poller } from "./poller.js";
import type { ReceiveRing } from "./receive-ring.js";
import type { Upper } from "./survey.js";

export class Intake {
  /** Unicast to these is the machine's own, and is not switched. */
  uppers: readonly Upper[] = [];
  /** Frames wait in the ring meanwhile. */
  isPaused = false;
  /** In the order in which they are read. */
  #rings: ReceiveRing[];
  #detour: Detour | undefined;
  #program: number | undefined;
  #host: PortHost | undefined;
  #poller: Poller | undefined;
  #earlierLosses = 0;

  constructor(
    private readonly addon: Addon,
    private readonly socket: number,
    readonly ring: ReceiveRing,
    private readonly options: PortOptions,
  ) {
    this.#rings = [ring];
  }

  get isDetoured(): boolean {
    return this.#detour !== undefined;
  }

  start(host: PortHost): void {
    const { addon, socket, options } = this;
    this.#host = host;
    // The error only says that the interface went down, which the monitor knows.
    const recover = (): boolean => addon.takeError(socket) === 0;
    this.#poller = new Poller(addon, socket, host, options, recover, () =>
      this.ring.isBacklogged(),
    );
    this.#detour?.start(host, options);
  }

  /** The fast path's filter for the port's own socket. */
  setProgram(program: number | undefined): number {
    this.#program = program;
    return this.#detour ? 0 : this.#filterSocket();
  }

  /** One way stops just before the other starts, so that no frame comes by both. */
  setDetour(detour: Detour | undefined): void {
    const old = this.#detour;
    this.isPaused = false;
    if (detour === old) return;
    this.#detour = detour;
    old?.listen(false);
    if (!old || !detour) this.#filterSocket();
    detour?.listen(true);
    const rings = [this.ring, ...(detour?.rings ?? [])];
    const oldRings = old?.rings ?? [];
    this.#rings = [...oldRings, ...rings];
    while (this.#host && oldRings.some((ring) => !ring.isEmpty())) this.#host.service();
    this.#rings = rings;
    for (const ring of oldRings) this.#earlierLosses += ring.losses();
    old?.close();
    if (this.#host) detour?.start(this.#host, this.options);
  }

  receive(sink: FrameSink, budget: number, tooLong: TooLongFrames): number {
    if (this.isPaused) return 0;
    const target = this.uppers.length === 0 ? sink : this.#withoutOwn(sink);
    let frames = 0;
    for (const ring of this.#rings) frames += ring.receive(target, budget - frames, tooLong);
    return frames;
  }

  release(): void {
    for (const ring of this.#rings) ring.release();
  }

  losses(): number {
    return this.#rings.reduce((sum, ring) => sum + ring.losses(), this.#earlierLosses);
  }

  close(): void {
    this.#poller?.stop();
    this.#detour?.close();
    this.#detour = undefined;
    this.setProgram(undefined);
    this.ring.close();
    this.addon.closeInBackground(this.socket);
  }

  #filterSocket(): number {
    const { addon, socket } = this;
    if (this.#detour) return addon.attachClassicFilter(socket, classicFilter(DISCARD));
    if (this.#program === undefined) return addon.detachFilter(socket);
    return addon.attachFilter(socket, this.#program);
  }

  #withoutOwn(sink: FrameSink): FrameSink {
    return {
      accept: (frame) => {
        if (!isFor(this.uppers, frame)) sink.accept(frame);
      },
    };
  }
}

export function isFor(uppers: readonly Upper[], { bytes, view, start, length }: Frame): boolean {
  if (length < FIRST_TYPE_AT + 4) return false;
  const isTagged = isVlan(view.getUint16(start + FIRST_TYPE_AT));
  const vid = isTagged ? view.getUint16(start + FIRST_TYPE_AT + 2) & 0xfff : 0;
  const mac = readMac(bytes, start);
  return uppers.some((upper) => upper.mac === mac && (upper.vid ?? vid) === vid);
}
