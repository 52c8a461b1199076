import type { Socket } from "node:dgram";
import { until, type WaitOptions } from "../wait.js";
import { readStamp } from "./datagram.js";
import type { Stream } from "./stream.js";
import { Tally, type Counts } from "./tally.js";

const RECEIVE_BUFFER_BYTES = 4 << 20;

/** An ordinary UDP socket on a host, which counts what arrives for one address. */
export class Receiver {
  running = true;
  /** The time from the latest join to the first datagram after it. */
  joinLatencyMs?: number;
  private joinedAt?: number;
  private readonly sources = new Set<string>();
  private readonly tally = new Tally();

  constructor(
    private readonly socket: Socket,
    readonly hostName: string,
    /** A group, or the host's own address. */
    readonly address: string,
    readonly port: number,
  ) {
    socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
    socket.on("message", (datagram) => {
      const now = performance.now();
      if (this.joinedAt !== undefined) this.joinLatencyMs ??= now - this.joinedAt;
      this.tally.record(readStamp(datagram), now);
    });
  }

  get counts(): Readonly<Counts> {
    return this.tally.counts;
  }

  /** Returns the counts so far and starts afresh. */
  takeCounts(): Counts {
    return this.tally.take();
  }

  /** Has the host's kernel join the group: for any source, or for one more source address. */
  join(source?: string): void {
    this.joinLatencyMs = undefined;
    this.joinedAt = performance.now();
    if (source) this.socket.addSourceSpecificMembership(source, this.address);
    else this.socket.addMembership(this.address);
    if (source) this.sources.add(source);
  }

  /** Leaves the group, or one source of it, and keeps the socket. */
  leave(source?: string): void {
    if (source) this.socket.dropSourceSpecificMembership(source, this.address);
    else this.socket.dropMembership(this.address);
    if (source) this.sources.delete(source);
  }

  /** Whether this socket asked for what `sender` sends in `stream`. */
  wants(stream: Stream, sender: string): boolean {
    const fromChosen = this.sources.size === 0 || this.sources.has(sender);
    return fromChosen && stream.destination === this.address && stream.port === this.port;
  }

  /** Whether the datagram that was the stream's `count`th, or a later one, has arrived. */
  hasReached(stream: Stream, count: number): boolean {
    return this.tally.highest(stream.id) >= count - 1;
  }

  /** Waits for the stream's `more`th datagram from now, or a later one. */
  async untilFlowing(stream: Stream, more = 1, options?: WaitOptions): Promise<void> {
    const count = stream.sent + more;
    const what = `the stream to ${this.address} to reach ${this.hostName}`;
    await until(what, () => this.hasReached(stream, count), { intervalMs: 5, ...options });
  }

  /** Closing also leaves the group. */
  stop(): void {
    if (this.running) this.socket.close();
    this.running = false;
  }
}
