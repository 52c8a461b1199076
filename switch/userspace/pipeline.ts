import { ActionSet } from "./actions/action-set.js";
import type { Executor } from "./actions/executor.js";
import type { DropReason } from "./drop-reasons.js";
import type { Drops } from "./drops.js";
import type { Egress } from "./egress.js";
import type { MeterTable } from "./meters/meter-table.js";
import { Word } from "./packet/key.js";
import type { Packet } from "./packet/packet.js";
import { NO_FLOW } from "./tables/flow-store.js";
import type { FlowTables } from "./tables/flow-tables.js";
import { NO_GOTO, NO_METER } from "./tables/program.js";
import type { BatchTime } from "./time.js";

interface Parts {
  tables: FlowTables;
  meters: MeterTable;
  executor: Executor;
  egress: Egress;
  drops: Drops;
  time: BatchTime;
}

/** Takes a packet through the flow tables (OpenFlow 1.3, "Pipeline Processing"). */
export class Pipeline {
  dropsFragments = false;
  missToController = false;
  readonly #parts: Parts;
  /** One for each level of packet, since a packet-out can start while a packet-in is being sent. */
  readonly #actionSets: (ActionSet | undefined)[] = [];

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  run(packet: Packet): void {
    const loss = this.#process(packet);
    if (loss) this.#parts.drops.drop(packet, loss);
  }

  /** Returns why the packet is lost, if the tables themselves stop it. */
  #process(packet: Packet): DropReason | undefined {
    const { tables, meters, executor, time } = this.#parts;
    const { trace } = packet.context;
    if (this.dropsFragments && packet.headers().isFragment) return "fragment";

    let actionSet: ActionSet | undefined;
    let tableId = 0;
    do {
      const table = tables.get(tableId);
      const flow = table.classifier.lookup(packet.key());
      if (trace) trace.table(packet, tableId, flow);
      else table.count(flow, packet.frame.length, time);
      packet.tableId = tableId;
      packet.flow = flow;
      if (flow === NO_FLOW) return this.#miss(packet, actionSet);

      const { meterId, apply, clear, write, metadata, goto } = table.program(flow);
      if (meterId !== NO_METER && meters.get(meterId)?.admit(packet, time) === false) {
        return "meter";
      }
      if (apply.length > 0 && !executor.run(packet, apply, apply.length)) return undefined;
      if (clear) actionSet?.clear();
      if (write.length > 0) (actionSet ??= this.#emptyActionSet(packet)).write(write);
      if (metadata.length > 0) writeMetadata(packet.pipelineFields, metadata);
      tableId = goto;
    } while (tableId !== NO_GOTO);

    if (actionSet !== undefined && actionSet.size > 0) {
      packet.inActionSet = true;
      trace?.actionSet(packet);
      executor.run(packet, actionSet.operations, actionSet.runLength());
    }
    return undefined;
  }

  #emptyActionSet({ level }: Packet): ActionSet {
    const actionSet = (this.#actionSets[level] ??= new ActionSet());
    actionSet.clear();
    return actionSet;
  }

  #miss(packet: Packet, unrun: ActionSet | undefined): DropReason | undefined {
    if (this.missToController) this.#parts.egress.reportMiss(packet);
    else if (unrun?.forwards()) return "tableMiss";
    else packet.context.deadEnd = "tableMiss";
    return undefined;
  }
}

function writeMetadata(key: Int32Array, maskAndValue: readonly number[]): void {
  key[Word.metadata] = (key[Word.metadata] & ~maskAndValue[0]) | maskAndValue[2];
  key[Word.metadata + 1] = (key[Word.metadata + 1] & ~maskAndValue[1]) | maskAndValue[3];
}
