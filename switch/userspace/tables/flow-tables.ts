import { flowQuery } from "../../../src/openflow/builders.js";
import {
  ALL_TABLES,
  FlowFlag,
  GroupId,
  MeterId,
  PortNumber,
} from "../../../src/openflow/constants.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import { checkMatch } from "../../../src/openflow/match.js";
import type { FlowMod, FlowRemoved } from "../../../src/openflow/messages.js";
import type { AggregateStats, FlowStats, TableStats } from "../../../src/openflow/statistics.js";
import type { FlowQuery } from "../../../src/openflow/structures.js";
import type { Awaitable } from "../../backend.js";
import type { ActionScope } from "../actions/action-table.js";
import { acceptActions, checkConsistency, checkDumpable } from "../actions/checks.js";
import type { GroupTable } from "../groups/group-table.js";
import { limits } from "../limits.js";
import type { MeterTable } from "../meters/meter-table.js";
import { Tally } from "../tally.js";
import { type Job, runInSlices } from "../../../src/time/slices.js";
import { NO_FLOW } from "./flow-store.js";
import { FlowTable, type TableContext } from "./flow-table.js";
import type { Program } from "./program.js";
import { passesFilters, Selection } from "./selection.js";

const KNOWN_FLAGS = Object.values(FlowFlag).reduce<number>((all, flag) => all | flag, 0);

type Visit = (table: FlowTable, flow: number) => void;

/** All the flow tables, and the requests that read and change them (OpenFlow 1.3, 6.4). */
export class FlowTables {
  /** Each is made when first used. */
  readonly #tables: (FlowTable | undefined)[] = [];
  readonly #context: TableContext;
  readonly #scope: ActionScope;
  readonly #meters: MeterTable;
  #stopped = false;

  constructor(context: TableContext, groups: GroupTable, meters: MeterTable) {
    this.#context = context;
    this.#scope = { groups };
    this.#meters = meters;
  }

  get(id: number): FlowTable {
    return (this.#tables[id] ??= new FlowTable(id, this.#context));
  }

  stop(): void {
    this.#stopped = true;
    for (const table of this.#tables) table?.stop();
  }

  modify(request: FlowMod): Awaitable<void> {
    const { command, tableId, flags } = request;
    const isDelete = command === "delete" || command === "deleteStrict";
    if (tableId >= limits.tables && !(isDelete && tableId === ALL_TABLES)) {
      throw new OpenFlowError("FLOW_MOD_FAILED.BAD_TABLE_ID", `no table ${tableId}`);
    }
    checkMatch(request.match);
    if (isDelete) return this.#change(request, (table, flow) => table.remove(flow, "delete"));

    const program = this.#compile(request);
    if (command === "add") {
      if (flags & FlowFlag.checkOverlap)
        return runInSlices(this.#context.clock, this.#addAlone(request));
      this.get(tableId).add(request, program);
      return;
    }
    const unfiltered = { ...request, outPort: PortNumber.any, outGroup: GroupId.any };
    return this.#change(unfiltered, (table, flow) => table.modify(flow, program, flags));
  }

  /** Removes the flows that use a group which has been deleted. The id may be ALL. */
  groupDeleted(groupId: number): Awaitable<void> {
    const { flowsByGroup } = this.#context.programs;
    const programs = groupId === GroupId.all ? undefined : flowsByGroup.programsUsing(groupId);
    if (flowsByGroup.isEmpty || programs?.size === 0) return;
    const isBroken = (it: Program): boolean =>
      it.groupIds.some((id) => !this.#scope.groups.has(id));
    return this.#removeAll(new Selection(flowQuery(), programs, isBroken), "groupDelete");
  }

  /** The same for a meter. A reason of its own came only with OpenFlow 1.4. */
  meterDeleted(meterId: number): Awaitable<void> {
    const { flowsByMeter } = this.#context.programs;
    const programs = meterId === MeterId.all ? undefined : flowsByMeter.programsUsing(meterId);
    if (flowsByMeter.isEmpty || programs?.size === 0) return;
    const isBroken = (it: Program): boolean => it.meterIds.some((id) => !this.#meters.get(id));
    return this.#removeAll(new Selection(flowQuery(), programs, isBroken), "delete");
  }

  flowStats(query: FlowQuery): Awaitable<Iterable<FlowStats>> {
    return runInSlices(this.#context.clock, this.#list(this.#select(query)));
  }

  aggregateStats(query: FlowQuery): Awaitable<AggregateStats> {
    return runInSlices(this.#context.clock, this.#sum(this.#select(query)));
  }

  *tableStats(): Iterable<TableStats> {
    for (let tableId = 0; tableId < limits.tables; tableId++) {
      const unused = { tableId, activeCount: 0, lookupCount: 0n, matchedCount: 0n };
      yield this.#tables[tableId]?.stats() ?? unused;
    }
  }

  #removeAll(selection: Selection, reason: FlowRemoved["reason"]): Awaitable<void> {
    const job = this.#visit(selection, (table, flow) => table.remove(flow, reason));
    return runInSlices(this.#context.clock, job);
  }

  #compile(request: FlowMod): Program {
    const { tableId, match, flags } = request;
    let { instructions } = request;
    const { meter, apply, write, goto } = instructions;
    if (flags & ~KNOWN_FLAGS) throw new OpenFlowError("FLOW_MOD_FAILED.BAD_FLAGS");
    if (goto !== undefined && (goto <= tableId || goto >= limits.tables)) {
      const detail = `cannot go from table ${tableId} to table ${goto}`;
      throw new OpenFlowError("BAD_INSTRUCTION.BAD_TABLE_ID", detail);
    }
    if (meter !== undefined) this.#meters.checkUsable(meter);
    const applied = apply && acceptActions(apply, this.#scope);
    const written = write && acceptActions(write, this.#scope);
    if (applied !== apply) instructions = { ...instructions, apply: applied };
    if (written !== write) instructions = { ...instructions, write: written };
    if (!request.skipsPrerequisites) checkConsistency(match, instructions);
    checkDumpable(request, (apply?.length ?? 0) + (write?.length ?? 0));
    return this.#context.programs.prepare(instructions);
  }

  #change(request: FlowMod, change: Visit): Awaitable<void> {
    if (request.command === "modify" || request.command === "delete") {
      return runInSlices(this.#context.clock, this.#visit(this.#selection(request), change));
    }
    for (const table of this.#named(request.tableId)) {
      const flow = table.find(request.match, request.priority);
      if (flow !== NO_FLOW && passesFilters(request, table, flow)) change(table, flow);
    }
  }

  #select(query: FlowQuery): Selection {
    if (query.tableId >= limits.tables && query.tableId !== ALL_TABLES) {
      throw new OpenFlowError("BAD_REQUEST.BAD_TABLE_ID", `no table ${query.tableId}`);
    }
    checkMatch(query.match);
    return this.#selection(query);
  }

  #selection(query: FlowQuery): Selection {
    if (query.outGroup === GroupId.any) return new Selection(query);
    return new Selection(query, this.#context.programs.flowsByGroup.programsUsing(query.outGroup));
  }

  /** Adds a flow unless it overlaps another. One with the same match is replaced, as ever. */
  *#addAlone(request: FlowMod): Job {
    const { match, priority } = request;
    const table = this.get(request.tableId);
    if (table.find(match, priority) === NO_FLOW && (yield* table.hasOverlap(match, priority))) {
      throw new OpenFlowError("FLOW_MOD_FAILED.OVERLAP");
    }
    // Compiled again, since its groups or its meter may have gone meanwhile.
    if (!this.#stopped) table.add(request, this.#compile(request));
  }

  #named(tableId: number): FlowTable[] {
    const tables = tableId === ALL_TABLES ? this.#tables : [this.#tables[tableId]];
    return tables.filter((table) => table !== undefined);
  }

  *#visit(selection: Selection, visit: Visit): Job {
    for (const table of this.#named(selection.query.tableId)) {
      for (const batch of table.candidates(selection)) {
        for (const flow of batch) if (selection.includes(table, flow)) visit(table, flow);
        yield;
      }
    }
  }

  *#sum(selection: Selection): Job<AggregateStats> {
    const tally = new Tally();
    let flowCount = 0;
    yield* this.#visit(selection, ({ store }, flow) => {
      tally.add(store.packets(flow), store.bytes(flow));
      flowCount++;
    });
    return { ...tally.counts(), flowCount };
  }

  /** Searches first, as a lazy search could run long between two entries, and describes later. */
  *#list(selection: Selection): Job<Iterable<FlowStats>> {
    const found: [FlowTable, Int32Array][] = [];
    for (const table of this.#named(selection.query.tableId)) {
      for (const batch of table.candidates(selection)) {
        const flows = batch.filter((flow) => selection.includes(table, flow));
        if (flows.length > 0) found.push([table, new Int32Array(flows)]);
        yield;
      }
    }
    return describeSurvivors(selection, found);
  }
}

function* describeSurvivors(
  selection: Selection,
  found: [FlowTable, Int32Array][],
): Iterable<FlowStats> {
  for (const [table, flows] of found) {
    for (const flow of flows) if (selection.includes(table, flow)) yield table.describe(flow);
  }
}
