import { isFlow, ruleKey, samePlace } from "../../src/openflow/rules.js";
import { expires, sameRule, type Rule } from "./rules.js";

/** For each key that has changed, the rule that was wanted there before. */
export type Changed = ReadonlyMap<string, Rule | undefined>;

const NONE: readonly Rule[] = [];

/**
 * The rules that are wanted on one switch, or on all. An update works from the rules as they were
 * at the last `commit`, so apps may go on changing them while it is planned.
 */
export class RuleTable {
  readonly #latest = new Map<string, Rule>();
  /** Earlier rules for a key that several want, which return when the latest goes. */
  readonly #shadowed = new Map<string, Rule[]>();
  #changed = new Map<string, Rule | undefined>();
  /** How many of the latest rules are flows. */
  flowCount = 0;

  get isEmpty(): boolean {
    return this.#latest.size === 0 && this.#changed.size === 0;
  }

  /** What has changed since the last commit. */
  get changed(): Changed {
    return this.#changed;
  }

  add(key: string, rule: Rule): void {
    const current = this.#touch(key);
    if (current) this.#shadowed.set(key, [current, ...this.shadowed(key)]);
    else if (isFlow(rule)) this.flowCount++;
    this.#latest.set(key, rule);
  }

  remove(key: string, rule: Rule): void {
    const shadowed = this.#shadowed.get(key);
    if (this.#touch(key) === rule) {
      const next = shadowed?.shift();
      if (next) this.#latest.set(key, next);
      else if (this.#latest.delete(key) && isFlow(rule)) this.flowCount--;
    } else {
      shadowed?.splice(shadowed.indexOf(rule), 1);
    }
    if (shadowed?.length === 0) this.#shadowed.delete(key);
  }

  /** Deleting from a map and adding again would make it twice as large in time. */
  replace(key: string, old: Rule, rule: Rule): void {
    if (this.#touch(key) === old) return void this.#latest.set(key, rule);
    this.remove(key, old);
    this.add(key, rule);
  }

  commit(): Changed {
    const changed = this.#changed;
    this.#changed = new Map();
    return changed;
  }

  committed(key: string): Rule | undefined {
    return this.#changed.has(key) ? this.#changed.get(key) : this.#latest.get(key);
  }

  /** Every key that may have a committed rule. */
  keys(): string[] {
    return [...this.#latest.keys(), ...this.#changed.keys()];
  }

  /** The later comes first. */
  shadowed(key: string): readonly Rule[] {
    return this.#shadowed.get(key) ?? NONE;
  }

  #touch(key: string): Rule | undefined {
    const current = this.#latest.get(key);
    if (!this.#changed.has(key)) this.#changed.set(key, current);
    return current;
  }
}

interface RuleSet {
  readonly rules: readonly Rule[];
  readonly keys: readonly string[];
  readonly expiring: boolean;
}

const EMPTY_SET: RuleSet = { rules: [], keys: [], expiring: false };
const EMPTY_TABLE = new RuleTable();

/** What apps want of every switch, connected or not. A switch's own rules override shared ones. */
export class DesiredState {
  /** The rules for all switches. */
  readonly shared = new RuleTable();
  readonly #own = new Map<bigint, RuleTable>();
  readonly #sets = new Map<string, RuleSet>();
  readonly #changedSwitches = new Set<bigint>();
  /** The switches on which each flow has timed out since it was last set. */
  readonly #expired = new WeakMap<Rule, Set<bigint>>();

  get hasChanges(): boolean {
    return this.#changedSwitches.size > 0 || this.shared.changed.size > 0;
  }

  own(dpid: bigint): RuleTable {
    return this.#own.get(dpid) ?? EMPTY_TABLE;
  }

  /** `inspect` sees each new rule before anything changes. */
  set(name: string, wanted: readonly Rule[], inspect: (rule: Rule) => void): void {
    const old = this.#sets.get(name) ?? EMPTY_SET;
    const rules = [...wanted];
    const keys = rules.map((_, n) => old.keys[n]);
    /** Positions in the two lists: whose rule has gone, is new, and has another in its place. */
    const [removed, added, replaced]: number[][] = [[], [], []];
    for (let n = 0; n < rules.length; n++) {
      // A long list should cost little more than its changes. But a flow with a timeout may have
      // gone, and is wanted anew.
      if (rules[n] === old.rules[n] && !old.expiring) continue;
      const [rule, before] = [rules[n], old.rules.at(n)];
      const isInPlace =
        before !== undefined && before.dpid === rule.dpid && samePlace(before, rule);
      if (
        isInPlace &&
        !old.expiring &&
        this.#isInForce(keys[n], before) &&
        sameRule(before, rule)
      ) {
        rules[n] = before;
        continue;
      }
      inspect(rule);
      (isInPlace ? replaced : added).push(n);
      if (isInPlace) continue;
      if (before) removed.push(n);
      // A list often has one match for each of many switches, whose keys can then be one string.
      keys[n] = n > 0 && samePlace(rules[n - 1], rule) ? keys[n - 1] : ruleKey(rule);
    }
    for (let n = rules.length; n < old.rules.length; n++) removed.push(n);

    for (const n of removed) this.#change(old.rules[n].dpid).remove(old.keys[n], old.rules[n]);
    for (const n of replaced) this.#change(rules[n].dpid).replace(keys[n], old.rules[n], rules[n]);
    for (const n of added) this.#change(rules[n].dpid).add(keys[n], rules[n]);
    let expiring = false;
    for (const n of replaced.concat(added)) {
      if (!expires(rules[n])) continue;
      this.#expired.delete(rules[n]);
      expiring = true;
    }
    if (rules.length > 0) this.#sets.set(name, { rules, keys, expiring });
    else this.#sets.delete(name);
  }

  /** Starts an update: returns what has changed for all switches, and for each. */
  commit(): { shared: Changed; own: ReadonlyMap<bigint, Changed> } {
    const own = new Map<bigint, Changed>();
    for (const dpid of this.#changedSwitches) {
      own.set(dpid, this.own(dpid).commit());
      if (this.own(dpid).isEmpty) this.#own.delete(dpid);
    }
    this.#changedSwitches.clear();
    return { shared: this.shared.commit(), own };
  }

  /** The committed rule for a key on a switch, even if it has expired there. */
  committed(dpid: bigint, key: string): Rule | undefined {
    return this.own(dpid).committed(key) ?? this.shared.committed(key);
  }

  /** What takes the place of an expired rule: the first for the key that has not expired there. */
  standby(dpid: bigint, key: string): Rule | undefined {
    return [this.own(dpid), this.shared]
      .flatMap((table) => [table.committed(key), ...table.shadowed(key)])
      .find((rule) => rule && !this.hasExpired(rule, dpid));
  }

  hasExpired(rule: Rule, dpid: bigint): boolean {
    return expires(rule) && (this.#expired.get(rule)?.has(dpid) ?? false);
  }

  expire(rule: Rule, dpid: bigint): void {
    this.#expired.set(rule, (this.#expired.get(rule) ?? new Set<bigint>()).add(dpid));
  }

  #isInForce(key: string, rule: Rule): boolean {
    return !(rule.dpid === "all" ? this.shared : this.own(rule.dpid)).shadowed(key).includes(rule);
  }

  #change(dpid: bigint | "all"): RuleTable {
    if (dpid === "all") return this.shared;
    let table = this.#own.get(dpid);
    if (!table) this.#own.set(dpid, (table = new RuleTable()));
    this.#changedSwitches.add(dpid);
    return table;
  }
}
