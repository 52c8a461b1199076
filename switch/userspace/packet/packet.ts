import { Frame, HEADROOM, MIN_FRAME_BYTES } from "../../../src/packet/frame.js";
import type { DropReason } from "../drop-reasons.js";
import type { Observer } from "../tracer.js";
import { Headers } from "./headers.js";
import { Word as KeyWord } from "./key.js";

// V8 folds a module's own constants, but loads an imported or exported one at every use.
const Word = KeyWord;

const NO_QUEUE = -1;
/** Up to this length a loop copies as fast as `set`, which needs a view to be allocated. */
const SHORT_COPY_BYTES = 256;
const NO_FRAME = new Frame(new Uint8Array(0));

/** What a received frame shares with all the copies that groups make of it. */
export class PacketContext {
  bucketsRun = 0;
  copiesSent = 0;
  /** A drop has been recorded for one of the copies. */
  hasLoss = false;
  /** Why the frame is lost, if no copy is sent and none has a reason of its own. */
  deadEnd: DropReason = "noOutput";

  /** With an observer, steps are recorded there and nothing is counted, learnt or sent. */
  constructor(readonly trace?: Observer<Packet>) {}
}

/** A frame that awaits segmentation, and whose IP header is hidden: see hidden-segments.ts. */
export interface HiddenSegments {
  readonly etherType: number;
  /** From the IP header to the end of the frame, which no push or pop changes. */
  readonly ipBytes: number;
  readonly count: number;
  /** The headers that each segment repeats, from the IP header on. */
  readonly headerBytes: number;
}

/**
 * A frame on its way through the pipeline. Its bytes are copied on write: it is edited where the
 * port received it until an output or a bucket also refers to those bytes, and from then on in
 * memory of its own. So plain forwarding and fan-out copy nothing.
 */
export class Packet {
  frame = NO_FRAME;
  context = new PacketContext();
  /** How many groups deep this copy is. */
  depth = 0;
  /** Like every 32-bit number in the pipeline it is signed, since V8 would box a larger one. */
  inPort = 0;
  queueId = NO_QUEUE;
  tableId = 0;
  /** The flow that it last matched, in that table; 0 if none. */
  flow = 0;
  inActionSet = false;
  /** A pop may have left it shorter than Ethernet allows. */
  popped = false;
  hidden: HiddenSegments | undefined = undefined;
  /** Its bytes are still the ones received, which stay put until the batch is flushed. */
  settled = false;

  readonly #headers = new Headers();
  /** The key, of which only the ingress port, metadata and tunnel id are always up to date. */
  readonly pipelineFields = this.#headers.key;
  #ownFrame = NO_FRAME;
  #shared = false;
  #offsetsValid = false;
  #keyValid = false;

  /** No two packets that are in use at one time have the same `level`. */
  constructor(readonly level = 0) {}

  begin(frame: Frame, inPort: number): void {
    this.context.bucketsRun = this.context.copiesSent = 0;
    this.context.hasLoss = false;
    this.context.deadEnd = "noOutput";
    this.frame = frame;
    this.inPort = inPort;
    this.queueId = NO_QUEUE;
    this.depth = this.flow = 0;
    this.hidden = undefined;
    this.settled = true;
    this.inActionSet = this.popped = false;
    this.#shared = this.#offsetsValid = this.#keyValid = false;
    const key = this.pipelineFields;
    key[Word.inPort] = key[Word.inPhyPort] = inPort;
    key[Word.metadata] = key[Word.metadata + 1] = key[Word.tunnelId] = key[Word.tunnelId + 1] = 0;
  }

  /** Becomes a copy of `parent`, which must not be used until the copy is finished. */
  beginAsCopy(parent: Packet): void {
    this.context = parent.context;
    this.frame = parent.frame;
    this.inPort = parent.inPort;
    this.queueId = parent.queueId;
    this.tableId = parent.tableId;
    this.depth = parent.depth;
    this.flow = parent.flow;
    this.inActionSet = parent.inActionSet;
    this.hidden = parent.hidden;
    this.settled = parent.settled;
    this.popped = parent.popped;
    this.#shared = parent.#shared = true;
    this.#offsetsValid = this.#keyValid = false;
    const from = parent.pipelineFields;
    const to = this.pipelineFields;
    for (let word = 0; word < Word.ethernet; word++) to[word] = from[word];
  }

  /** The match fields of the frame as it is now. */
  key(): Int32Array {
    if (!this.#keyValid) this.#headers.parse(this.frame);
    this.#offsetsValid = this.#keyValid = true;
    return this.pipelineFields;
  }

  /** Where the headers lie now. An edit may follow, so the key is not marked as up to date. */
  headers(): Headers {
    if (!this.#offsetsValid) this.#headers.parse(this.frame);
    this.#offsetsValid = true;
    return this.#headers;
  }

  /** A port has queued these bytes, so they must stay as they are. */
  share(): void {
    this.#shared = true;
  }

  /** Readies the frame for new values in its fields. Ask for `headers` afterwards. */
  edit(): Frame {
    if (this.#shared && this.frame !== this.#ownFrame) this.#moveToOwnMemory();
    this.#keyValid = false;
    return this.frame;
  }

  /** As `edit`, with room for the frame to grow at either end. */
  editWithRoom(before: number, after: number): Frame {
    const { start, length, floor, ceiling } = this.edit();
    if (start - before < floor || start + length + after > ceiling) this.#moveToOwnMemory();
    return this.frame;
  }

  /** Headers have moved, or changed their meaning. */
  headersMoved(): void {
    this.#offsetsValid = this.#keyValid = false;
  }

  #moveToOwnMemory(): void {
    const from = this.frame;
    const needed = HEADROOM + from.length + MIN_FRAME_BYTES;
    if (this.#ownFrame.ceiling < needed) this.#ownFrame = new Frame(new Uint8Array(2 * needed));
    copyFrame(from, this.#ownFrame);
    this.frame = this.#ownFrame;
    this.settled = false;
    this.headersMoved();
  }
}

/** Copies bytes and offloads into a frame that is large enough, which may be the same one. */
export function copyFrame(from: Frame, to: Frame): void {
  const { start, length } = from;
  if (from === to || length > SHORT_COPY_BYTES) {
    to.bytes.set(from.data(), HEADROOM);
  } else {
    let at = 0;
    for (; at + 4 <= length; at += 4) {
      to.view.setInt32(HEADROOM + at, from.view.getInt32(start + at, true), true);
    }
    for (; at < length; at++) to.bytes[HEADROOM + at] = from.bytes[start + at];
  }
  to.start = HEADROOM;
  to.length = length;
  to.checksumStart = from.checksumStart;
  to.checksumOffset = from.checksumOffset;
  to.gsoType = from.gsoType;
  to.gsoSize = from.gsoSize;
}

/** Packets for reuse. Their lives nest, as a bucket's copy does within its parent's. */
export class PacketStack {
  readonly #packets: Packet[] = [];
  #used = 0;

  push(): Packet {
    if (this.#used === this.#packets.length) this.#packets.push(new Packet(this.#used + 1));
    return this.#packets[this.#used++];
  }

  pushCopy(parent: Packet): Packet {
    const copy = this.push();
    copy.beginAsCopy(parent);
    return copy;
  }

  pop(): void {
    this.#used--;
  }
}
