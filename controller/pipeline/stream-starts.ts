/**
 * A stream's first frames come to the controller, and later ones take its tree, which is quicker. No
 * OpenFlow message hands over from one way to the other between two given frames. So the controller
 * sends the first frames on only if the stream pauses for long enough that none can be overtaken, as
 * a lone datagram and a slow stream do. Any other stream begins with the first frame that takes its tree.
 */
import { TokenBucket } from "../../src/time/token-bucket.js";
import type { Exit, Node, Port } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import type { PipelineContext, PipelineSettings } from "./events.js";
import { sendFrame } from "./exits.js";
import type { PendingPacketQueues } from "./pending-packets.js";
import { Table } from "./tables.js";

/** Frames are far apart if this, and two round trips to their switch, lie between them. */
const APART_MS = 4;
/** Frames that are not far apart are a burst, which must end within this time... */
const LONGEST_BURST_MS = { usual: 50, afterMove: 10 };
/** ...and be followed by a pause that is longer than any between the pictures of a video. */
const AFTER_BURST_MS = 120;
/** How long after the tree is in place the frames that missed it may still be on their way to us. */
const LATE_FRAME_MS = 1_000;

/** Whoever builds the stream's tree. */
export interface StreamOpener {
  /** Its sender has just moved, so viewers may be waiting for the stream to go on. */
  readonly followsMove: boolean;
  /** Asks for the tree. It is called once, and only if some frame has passed the decisions. */
  open(): unknown;
  /** Where its viewers are. This must hold as soon as `open` returns, when the tree has no rules yet. */
  exits(): Iterable<Exit>;
  /** No more of its first frames are expected. */
  done(): unknown;
}

export interface StreamStart {
  /**
   * Takes a frame that was punted. Without `passed` its sender was unknown: it is only on its way
   * through the tables again, and keeps its place in the order for when it comes back.
   */
  add(frame: Uint8Array, passed: boolean, arrivedAt?: number): void;
}

interface HeldFrame {
  readonly data: Uint8Array;
  passed: boolean;
}

export class StreamStarts {
  /** A switch does not say what its meters drop, so these run dry a little before the real ones. */
  readonly #meters = new WeakMap<Port | Node, { bucket: TokenBucket; dryAt: number }>();

  constructor(
    private readonly context: PipelineContext,
    { packetInRate }: PipelineSettings,
    { graph }: NetworkLayer,
    private readonly queues: PendingPacketQueues,
  ) {
    context.on("packetIn", ({ dpid }, { tableId, inPort }) => {
      const port = tableId === Table.switchPunt && graph.port({ dpid, portNo: inPort });
      if (!port) return;
      this.#count(port, packetInRate.port);
      this.#count(port.node, packetInRate.switch);
    });
  }

  begin(port: Port, opener: StreamOpener): StreamStart {
    const { clock, rules, refusals } = this.context;
    let firstAt = clock.now();
    let [lastAt, shortestGap] = [-Infinity, Infinity];
    let held: HeldFrame[] = [];
    const releases: (() => unknown)[] = [];
    let state: "holding" | "sending" | "dropping" = "holding";
    let isOpen = false;
    const longestBurst = LONGEST_BURST_MS[opener.followsMove ? "afterMove" : "usual"];

    const open = (): void => {
      if (!isOpen) opener.open();
      isOpen = true;
    };
    const send = (frame: Uint8Array): void => sendFrame(frame, opener.exits());
    const decide = (next: "sending" | "dropping"): void => {
      if (held.some(({ passed }) => passed)) open();
      if (next === "dropping") refusals.add("lostStreamStart");
      // The frames go out before the tree's rules, whose barriers so keep them ahead of the stream.
      for (const { data, passed } of held) if (passed && next === "sending") send(data);
      for (const release of releases.splice(0)) release();
      [state, held] = [next, []];
      rules.whenApplied(() => clock.after(LATE_FRAME_MS, () => opener.done()));
    };
    const judge = (roundTrip: number): void => {
      // A frame that a meter dropped is one that we have not seen.
      const dryAt = Math.max(
        ...[port, port.node].map((it) => this.#meters.get(it)?.dryAt ?? -Infinity),
      );
      const apart = APART_MS + 2 * roundTrip;
      const isBurst = shortestGap < apart || dryAt >= firstAt;
      const activeAt = Math.max(lastAt, dryAt);
      if (isBurst && activeAt - firstAt > longestBurst) return decide("dropping");
      const pause = isBurst ? AFTER_BURST_MS : held.length > 1 ? 0 : apart;
      const left = activeAt + pause - clock.now();
      if (left <= 0) decide("sending");
      else clock.after(Math.min(left, apart), () => judge(roundTrip));
    };
    rules.whenApplied(() => {
      const askedAt = clock.now();
      if (port.node.connection) port.node.connection.barrier(() => judge(clock.now() - askedAt));
      else decide("dropping");
    });

    return {
      add: (frame, passed, arrivedAt = clock.now()) => {
        if (passed && state !== "holding") open();
        if (state === "sending" && passed) send(frame);
        if (state !== "holding") return;
        const earlier =
          passed && held.find((it) => !it.passed && Buffer.compare(it.data, frame) === 0);
        if (earlier) return void (earlier.passed = true);
        [shortestGap, lastAt] = [Math.min(shortestGap, arrivedAt - lastAt), arrivedAt];
        firstAt = Math.min(firstAt, arrivedAt);
        const release = this.queues.keep(frame);
        if (release) releases.push(release);
        if (release) held.push({ data: Uint8Array.from(frame), passed });
        else shortestGap = 0;
      },
    };
  }

  #count(owner: Port | Node, limit: number): void {
    const [now, rate] = [this.context.clock.now(), 0.9 * limit];
    const meter = this.#meters.get(owner) ?? {
      bucket: new TokenBucket(rate / 1000, rate, now),
      dryAt: -Infinity,
    };
    this.#meters.set(owner, meter);
    meter.bucket.refill({ now });
    if (meter.bucket.tokens >= 1) meter.bucket.tokens--;
    else meter.dryAt = now;
  }
}
