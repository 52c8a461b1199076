import type { Action, Instructions } from "../../../src/openflow/structures.js";
import { compileAction, groupsIn } from "../actions/action-table.js";
import type { Operation } from "../actions/operation.js";
import { limits, overLimit } from "../limits.js";
import { halves } from "../packet/key.js";
import { MAX_CANDIDATES } from "./flow-index.js";
import { Registry } from "./registry.js";

/** Goto only leads forward, so table 0 can stand for none. */
export const NO_GOTO = 0;
export const NO_METER = 0;
const NONE: readonly never[] = [];

/** A flow's instructions, made ready to run. Flows with the same instructions share one. */
export class Program {
  id = 0;
  users = 0;
  readonly meterId: number;
  readonly apply: readonly Operation[];
  readonly clear: boolean;
  readonly write: readonly Operation[];
  /** The upper and lower halves of the mask, then of the value; or empty. */
  readonly metadata: readonly number[];
  readonly goto: number;
  readonly groupIds: readonly number[];
  readonly meterIds: readonly number[];

  constructor(
    readonly name: string,
    readonly instructions: Instructions,
  ) {
    const { meter, apply, write, metadata } = instructions;
    this.meterId = (meter ?? NO_METER) | 0;
    this.apply = apply?.map(compileAction) ?? NONE;
    this.clear = instructions.clear ?? false;
    this.write = write?.map(compileAction) ?? NONE;
    this.metadata = metadata
      ? [...halves(metadata.mask), ...halves(metadata.value & metadata.mask)]
      : NONE;
    this.goto = instructions.goto ?? NO_GOTO;
    this.groupIds = groupsIn(this.#actions());
    this.meterIds = meter === undefined ? NONE : [meter];
  }

  get usesGroupOrMeter(): boolean {
    return this.groupIds.length > 0 || this.meterIds.length > 0;
  }

  get actionCount(): number {
    return this.apply.length + this.write.length;
  }

  outputsTo(port: number): boolean {
    return this.#actions().some((action) => action.type === "output" && action.port === port);
  }

  #actions(): Action[] {
    return [...(this.instructions.apply ?? NONE), ...(this.instructions.write ?? NONE)];
  }
}

/** The flows that refer to each group, or to each meter. */
export class FlowReferences {
  /** `programs` is dropped once it is too large to be of use, as a Set stalls while it grows. */
  readonly #byId = new Map<number, { flows: number; programs: Set<Program> | undefined }>();

  get isEmpty(): boolean {
    return this.#byId.size === 0;
  }

  /** How many flows refer to this id. */
  to(id: number): number {
    return this.#byId.get(id)?.flows ?? 0;
  }

  /** The programs of those flows, unless they are too many to keep. */
  programsUsing(id: number): ReadonlySet<Program> | undefined {
    return (this.#byId.get(id) ?? { programs: new Set<Program>() }).programs;
  }

  /** Call once `program.users` has changed. */
  add(ids: readonly number[], program: Program, change: 1 | -1): void {
    for (const id of ids) {
      const entry = this.#byId.get(id) ?? { flows: 0, programs: new Set<Program>() };
      entry.flows += change;
      if (entry.flows === 0) this.#byId.delete(id);
      else this.#byId.set(id, entry);
      if (program.users === 0) entry.programs?.delete(program);
      else if ((entry.programs?.add(program).size ?? 0) > MAX_CANDIDATES)
        entry.programs = undefined;
    }
  }
}

/** The programs in use, and how many flows refer through them to each group and meter. */
export class Programs {
  readonly flowsByGroup = new FlowReferences();
  readonly flowsByMeter = new FlowReferences();
  readonly #registry = new Registry<Program>();
  readonly byId: readonly (Program | undefined)[] = this.#registry.byId;
  #actionCount = 0;

  /** Finds or makes a program. Nothing changes until a flow retains it. */
  prepare(instructions: Instructions): Program {
    const name = nameOf(instructions);
    const program = this.#registry.find(name) ?? new Program(name, instructions);
    if (program.users === 0 && this.#actionCount + program.actionCount > limits.flowActions) {
      throw overLimit("FLOW_MOD_FAILED.TABLE_FULL", limits.flowActions, "actions");
    }
    return program;
  }

  retain(program: Program): void {
    if (program.users === 0) this.#actionCount += program.actionCount;
    this.#registry.retain(program);
    this.#countReferences(program, 1);
  }

  release(program: Program): void {
    this.#registry.release(program);
    if (program.users === 0) this.#actionCount -= program.actionCount;
    this.#countReferences(program, -1);
  }

  #countReferences(program: Program, change: 1 | -1): void {
    this.flowsByGroup.add(program.groupIds, program, change);
    this.flowsByMeter.add(program.meterIds, program, change);
  }
}

/** A text that only equal instructions share. */
function nameOf({ meter, apply, clear, write, metadata, goto }: Instructions): string {
  let name = apply ? `a${nameOfActions(apply)}` : "";
  if (write) name += `;w${nameOfActions(write)}`;
  if (meter !== undefined) name += `;m${meter}`;
  if (clear) name += ";c";
  if (metadata) name += `;d${metadata.value}/${metadata.mask}`;
  if (goto !== undefined) name += `;g${goto}`;
  return name;
}

function nameOfActions(actions: readonly Action[]): string {
  let name = "";
  for (const action of actions) {
    if (action.type === "output") name += ` ${action.port}/${action.maxLength ?? ""}`;
    else name += ` ${Object.entries(action).join()}`;
  }
  return name;
}
