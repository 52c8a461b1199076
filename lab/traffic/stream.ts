import { randomInt } from "node:crypto";
import type { Socket } from "node:dgram";
import { DEFAULT_PORT, stampedDatagram } from "./datagram.js";

export interface StreamOptions {
  port?: number;
  /** Datagrams a second. */
  rate?: number;
  /** Bytes of UDP payload. */
  size?: number;
  /** Stops after this many datagrams. */
  count?: number;
  /** Sends the first datagram alone, and the others once `release` is called. */
  held?: boolean;
}

/** Seven MPEG transport stream packets, as IPTV sends them. */
const DEFAULT_SIZE = 1316;
const DEFAULT_RATE = 1000;

/** The default of 1 would stop at a multicast router. */
const TTL = 16;

/** After a stall the stream catches up by no more than this, so that it overflows no socket. */
const LONGEST_BURST = 32;
/** The timer fires every millisecond. Any delay beyond this is a stall of the process. */
const LONGEST_TICK_MS = 3;

/** Sends numbered datagrams at a steady rate from an ordinary UDP socket. */
export class Stream {
  readonly id = randomInt(2 ** 32);
  readonly port: number;
  /** The sending host's address. */
  readonly source: string;
  readonly intervalMs: number;
  sent = 0;
  stoppedAt?: number;
  private readonly timer: NodeJS.Timeout;
  private lastTick = performance.now();
  private stalledBeforeTick = 0;
  private held: boolean;

  constructor(
    private readonly socket: Socket,
    /** A group, or a host's address. */
    readonly destination: string,
    {
      port = DEFAULT_PORT,
      rate = DEFAULT_RATE,
      size = DEFAULT_SIZE,
      count = Infinity,
      held = false,
    }: StreamOptions,
  ) {
    this.port = port;
    this.held = held;
    this.source = socket.address().address;
    socket.setMulticastTTL(TTL);
    // A datagram that the host cannot send is lost like any other, and the receivers count it.
    socket.on("error", () => undefined);
    const spacing = (this.intervalMs = 1000 / rate);
    let due = performance.now();
    this.timer = setInterval(() => {
      const now = performance.now();
      [this.stalledBeforeTick, this.lastTick] = [this.stalledMs(now), now];
      if (this.sent === count) this.stop();
      const [most, burst] = this.held ? [1, 0] : [count, LONGEST_BURST];
      due = Math.max(due, now - burst * spacing);
      for (; due <= now && this.sent < most; due += spacing) this.send(size);
    }, 1);
  }

  get running(): boolean {
    return this.stoppedAt === undefined;
  }

  stalledMs(now: number): number {
    const sinceTick = Math.min(now, this.stoppedAt ?? now) - this.lastTick;
    return this.stalledBeforeTick + Math.max(0, sinceTick - (this.held ? 0 : LONGEST_TICK_MS));
  }

  release(): void {
    this.held = false;
  }

  stop(): void {
    if (!this.running) return;
    this.stoppedAt = performance.now();
    clearInterval(this.timer);
    this.socket.close();
  }

  private send(size: number): void {
    const datagram = stampedDatagram({ stream: this.id, sequence: this.sent++ }, size);
    this.socket.send(datagram, this.port, this.destination);
  }
}
