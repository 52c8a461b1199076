import type { MeterBand } from "../../src/openflow/structures.js";
import type { TraceStep } from "../../src/openflow/trace.js";
import type { Operation } from "./actions/operation.js";
import { type DropReason, dropReasons } from "./drops.js";
import type { GroupBucket, GroupEntry } from "./groups/group.js";
import { limits } from "./limits.js";
import type { Packet } from "./packet/packet.js";
import { NO_FLOW } from "./tables/flow-store.js";
import type { FlowTable } from "./tables/flow-table.js";

/** Records what the pipeline does with a traced frame, in place of counting and sending it. */
export class Tracer {
  readonly steps: TraceStep[] = [];
  truncated = false;
  #frameBytes = 0;

  table({ depth }: Packet, table: FlowTable, flow: number): void {
    const found = flow === NO_FLOW ? {} : { flow: table.describe(flow) };
    this.#record({ depth, type: "table", tableId: table.id, ...found });
  }

  meter({ depth }: Packet, meterId: number, band: MeterBand["type"] | undefined): void {
    this.#record({ depth, type: "meter", meterId, ...(band && { band }) });
  }

  actionSet({ depth }: Packet): void {
    this.#record({ depth, type: "actionSet" });
  }

  action({ depth }: Packet, { action }: Operation): void {
    this.#record({ depth, type: "action", action });
  }

  group({ depth }: Packet, { description: { groupId, groupType } }: GroupEntry): void {
    this.#record({ depth, type: "group", groupId, groupType });
  }

  bucket({ depth }: Packet, { index }: GroupBucket): void {
    this.#record({ depth, type: "bucket", index });
  }

  output({ depth, frame }: Packet, portNo: number): void {
    this.#frameBytes += frame.length;
    this.#record({ depth, type: "output", portNo, data: Uint8Array.from(frame.data()) });
  }

  drop({ depth }: Packet, reason: DropReason): void {
    this.#record({ depth, type: "drop", reason, explanation: dropReasons[reason] });
  }

  #record(step: TraceStep): void {
    this.truncated = this.steps.length >= limits.traceSteps || this.#frameBytes > limits.traceBytes;
    if (!this.truncated) this.steps.push(step);
  }
}
