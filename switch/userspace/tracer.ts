import type { FlowStats } from "../../src/openflow/statistics.js";
import type { Action, Group, MeterBand } from "../../src/openflow/structures.js";
import type { TraceStep } from "../../src/openflow/trace.js";
import type { Frame } from "../../src/packet/frame.js";
import { type DropReason, dropReasons } from "./drop-reasons.js";
import { limits } from "./limits.js";

/** What a tracer reads of a packet. */
interface Traced {
  readonly depth: number;
  readonly frame: Frame;
}

/** Is told what the pipeline does with a frame, in place of its being counted and sent. */
export interface Observer<Seen = Traced> {
  /** The flow is NO_FLOW after a miss. */
  table(packet: Seen, tableId: number, flow: number): void;
  meter(packet: Seen, meterId: number, band: MeterBand["type"] | undefined): void;
  actionSet(packet: Seen): void;
  action(packet: Seen, action: Action): void;
  group(packet: Seen, group: Group): void;
  bucket(packet: Seen, index: number): void;
  /** There is no source where NORMAL would not learn it. */
  normal?(packet: Seen, source: Station | undefined, destination: Station): void;
  output(packet: Seen, portNo: number): void;
  /** The port would count a drop. */
  blocked?(portNo: number): void;
  /** A copy is not sent back where it came from. That is a drop only if no other copy leaves. */
  skipIngressPort?(packet: Seen): void;
  drop(packet: Seen, reason: DropReason): void;
}

/** An address in a VLAN, as the learning table has it. */
export type Station = readonly [upper: number, lower: number];

/** Records the steps that `ctl trace` prints. */
export class Tracer implements Observer {
  readonly steps: TraceStep[] = [];
  truncated = false;
  #frameBytes = 0;

  constructor(
    private readonly describe: (tableId: number, flow: number) => FlowStats | undefined,
  ) {}

  table({ depth }: Traced, tableId: number, matched: number): void {
    const flow = this.describe(tableId, matched);
    this.#record({ depth, type: "table", tableId, ...(flow && { flow }) });
  }

  meter({ depth }: Traced, meterId: number, band: MeterBand["type"] | undefined): void {
    this.#record({ depth, type: "meter", meterId, ...(band && { band }) });
  }

  actionSet({ depth }: Traced): void {
    this.#record({ depth, type: "actionSet" });
  }

  action({ depth }: Traced, action: Action): void {
    this.#record({ depth, type: "action", action });
  }

  group({ depth }: Traced, { groupId, groupType }: Group): void {
    this.#record({ depth, type: "group", groupId, groupType });
  }

  bucket({ depth }: Traced, index: number): void {
    this.#record({ depth, type: "bucket", index });
  }

  output({ depth, frame }: Traced, portNo: number): void {
    this.#frameBytes += frame.length;
    this.#record({ depth, type: "output", portNo, data: Uint8Array.from(frame.data()) });
  }

  /** Shown where it happens, and whether or not it counts, as it surprises those who write flows. */
  skipIngressPort(packet: Traced): void {
    this.#recordDrop(packet, "ingressPort");
  }

  drop(packet: Traced, reason: DropReason): void {
    if (reason !== "ingressPort") this.#recordDrop(packet, reason);
  }

  #recordDrop({ depth }: Traced, reason: DropReason): void {
    this.#record({ depth, type: "drop", reason, explanation: dropReasons[reason] });
  }

  #record(step: TraceStep): void {
    this.truncated = this.steps.length >= limits.traceSteps || this.#frameBytes > limits.traceBytes;
    if (!this.truncated) this.steps.push(step);
  }
}
