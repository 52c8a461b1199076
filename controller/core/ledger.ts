import { sameRule, type StagedRule } from "./rules.js";

export interface Change {
  before?: StagedRule;
  after?: StagedRule;
}

/** The rules wanted on one switch, and which of them have changed since they were last sent. */
export class Ledger {
  readonly wanted = new Map<string, StagedRule>();
  /** For each touched key, what was wanted at the last rollout. */
  readonly touched = new Map<string, StagedRule | undefined>();
  /** Earlier claims on a key that several want, which return when the latest is withdrawn. */
  readonly #shadowed = new Map<string, StagedRule[]>();

  claim(key: string, rule: StagedRule): void {
    const current = this.#touch(key);
    if (current) this.#shadowed.set(key, [...(this.#shadowed.get(key) ?? []), current]);
    this.wanted.set(key, rule);
  }

  withdraw(key: string, rule: StagedRule): void {
    const shadowed = this.#shadowed.get(key) ?? [];
    if (this.wanted.get(key) === rule) {
      this.#touch(key);
      const next = shadowed.pop();
      if (next) this.wanted.set(key, next);
      else this.wanted.delete(key);
    } else if (shadowed.includes(rule)) {
      shadowed.splice(shadowed.indexOf(rule), 1);
    }
    if (shadowed.length === 0) this.#shadowed.delete(key);
  }

  /** The switch timed a flow out. That ends the claims on it, unless one was just renewed. */
  expire(key: string): void {
    if (this.touched.has(key)) {
      this.touched.set(key, undefined);
    } else {
      this.wanted.delete(key);
      this.#shadowed.delete(key);
    }
  }

  /** For the ledger of all switches: its changes by key, worked out once for all of them. */
  sharedChanges(): Map<string, Change> {
    const changes = new Map<string, Change>();
    for (const [key, before] of this.touched) {
      const after = this.wanted.get(key);
      if (differ(before, after)) changes.set(key, { before, after });
    }
    return changes;
  }

  /** What has changed here and in `shared`, the rules for all switches, which ours override. */
  changes(shared: Ledger, sharedChanges: ReadonlyMap<string, Change>): Change[] {
    const changes: Change[] = [];
    for (const [key, sent] of this.touched) {
      const before = sent ?? shared.#sent(key);
      const after = this.wanted.get(key) ?? shared.wanted.get(key);
      if (differ(before, after)) changes.push({ before, after });
    }
    for (const [key, change] of sharedChanges) {
      if (!this.wanted.has(key) && !this.touched.has(key)) changes.push(change);
    }
    return changes;
  }

  /** What has to change on a switch that was found to hold `held`. */
  changesFrom(held: ReadonlyMap<string, StagedRule>, shared: Ledger): Change[] {
    const changes: Change[] = [];
    for (const key of new Set([...held.keys(), ...this.wanted.keys(), ...shared.wanted.keys()])) {
      const [before, after] = [held.get(key), this.wanted.get(key) ?? shared.wanted.get(key)];
      if (differ(before, after)) changes.push({ before, after });
    }
    return changes;
  }

  #sent(key: string): StagedRule | undefined {
    return this.touched.has(key) ? this.touched.get(key) : this.wanted.get(key);
  }

  #touch(key: string): StagedRule | undefined {
    const current = this.wanted.get(key);
    if (!this.touched.has(key)) this.touched.set(key, current);
    return current;
  }
}

function differ(before: StagedRule | undefined, after: StagedRule | undefined): boolean {
  return before && after ? !sameRule(before, after) : before !== after;
}
