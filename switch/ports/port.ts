import type { Logger } from "../../src/log/logger.js";
import type { Frame } from "../../src/packet/frame.js";
import type { Clock } from "../../src/time/clock.js";
import type { BusyPoller } from "./busy-poller.js";

export interface LinkStatus {
  /** False while the interface does not exist. */
  present: boolean;
  /** Administratively up, with carrier. */
  up: boolean;
  mac: number;
  mtu: number;
  /** kbit/s. */
  speed: number;
}

export interface FrameSink {
  /** May change the frame in place, within its floor and ceiling. */
  accept(frame: Frame): void;
}

/** The datapath, as one of its ports sees it. */
export interface PortHost {
  /**
   * Runs one bounded batch to completion: `receive` on this port, `flush` on each port that was
   * sent to, then `release`. Returns how many frames it took. The port decides when to call it.
   */
  service(): number;
  statusChanged(): void;
}

export interface SentCounts {
  packets: number;
  bytes: number;
}

/** Frames that a port has lost where the datapath cannot see it. */
export interface PortLosses {
  /** Before `receive`, as in a full ring. */
  received: number;
  /** How many of `received` were lost for their length. */
  tooLong?: number;
  /** After `send` had returned true. */
  sent: number;
}

/** What the kernel sent on a port for the fast path. */
export interface KernelSends extends SentCounts {
  /** How many of the packets had a VLAN tag. */
  tagged: number;
  failed: number;
  /** Frames that arrived on the port: those that it forwarded, and those dropped at a gate. */
  received: SentCounts;
  discarded: number;
  /** Some were redirected, and may have failed unseen. */
  redirected: boolean;
}

/** Where frames wait to be received. */
export interface InputRing {
  /** How many it holds. */
  readonly slots: number;
  /** How many have been received and released. */
  readonly taken: number;
  isEmpty(): boolean;
  /** How many found it full. */
  losses(): number;
}

/** What the fast path needs of a port whose frames come through a packet socket. */
export interface KernelAccess {
  readonly ring: InputRing;
  /** Puts an eBPF program on its socket, until its interface changes. Returns minus an errno, or 0. */
  setFilter(program: number | undefined): number;
  hasQdisc(): boolean;
  isVeth(): boolean;
  /** A veth without any qdisc, so that its counters show losses, and whose frames nothing else awaits. */
  isBareVeth(): boolean;
  /** Interfaces are stacked on it, and the port leaves out what is addressed to them. */
  hasUppers(): boolean;
  /** Why only this process may handle the port's frames, if that is so: "has …". */
  obstacle(direction: "in" | "out"): string | undefined;
  /** Asks for the link's status now. */
  checkCarrier(): void;
  count(sends: KernelSends): void;
}

/** Where frames enter and leave a switch. */
export interface Port {
  readonly name: string;
  readonly status: Readonly<LinkStatus>;
  /** The kernel's index of its interface, while it has one. */
  readonly interfaceIndex?: number;
  /** Only where the kernel can forward in the port's place. */
  readonly kernel?: KernelAccess;
  /** The longest that a shaper keeps its link silent for the sake of one frame, in milliseconds. */
  readonly pause?: number;
  /** Only where the input has an end: resolves when the last of it has been forwarded. */
  readonly exhausted?: Promise<void>;
  /** What put the port down for good, such as a full disk under its output file. */
  readonly fault?: Error;
  start(host: PortHost): void;
  /** Lends up to `budget` frames to `sink`. Their bytes stay put until `release`. */
  receive(sink: FrameSink, budget: number): number;
  release(): void;
  /**
   * Queues a frame, finishing any offload that the port cannot pass on; false means dropped.
   * `settled` promises that the frame's bytes stay as they are until `flush`, which spares a copy.
   */
  send(frame: Frame, settled: boolean): boolean;
  flush(): void;
  losses(): PortLosses;
  /** What has really left. Without it, the count is what `send` took, less `losses().sent`. */
  transmitted?(): SentCounts;
  close(): void;
}

export interface PortOptions {
  clock: Clock;
  log: Logger;
  /** Given to ports that should never sleep: the least latency, for a whole core. */
  spinner?: BusyPoller;
  /** A missing interface is no error: the port opens without it, and attaches when it appears. */
  waits?: boolean;
}
