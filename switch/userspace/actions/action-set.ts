import type { Action } from "../../../src/openflow/structures.js";
import { compileAction } from "./action-table.js";
import type { Operation } from "./operation.js";

/** At most one action of each kind, kept in the order in which they run. */
export class ActionSet {
  /** Valid up to `size`. It never shrinks, so that reuse allocates nothing. */
  readonly operations: Operation[] = [];
  size = 0;

  clear(): void {
    this.size = 0;
  }

  write(written: readonly Operation[]): void {
    const { operations } = this;
    for (const operation of written) {
      let at = 0;
      while (at < this.size && operations[at].slot < operation.slot) at++;
      if (at === this.size || operations[at].slot !== operation.slot) {
        for (let index = this.size++; index > at; index--)
          operations[index] = operations[index - 1];
      }
      operations[at] = operation;
    }
  }

  /** Whether it ends in an output or a group. */
  forwards(): boolean {
    return this.size > 0 && this.operations[this.size - 1].edit === undefined;
  }

  /** How many of the operations run: a group overrides the output that follows it. */
  runLength(): number {
    const { operations, size } = this;
    return size > 1 && operations[size - 2].type === "group" ? size - 1 : size;
  }
}

/** A bucket's actions are an action set too (OpenFlow 1.3.5, "Group Table"). */
export function compileActionSet(actions: readonly Action[]): Operation[] {
  const set = new ActionSet();
  set.write(actions.map(compileAction));
  return set.operations.slice(0, set.runLength());
}
