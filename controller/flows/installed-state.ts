import { isFlow, isGroup, type AnyRule } from "../../src/openflow/rules.js";
import type { Job } from "../../src/time/slices.js";
import type { ReadBack } from "../core/session.js";
import type { Changed, DesiredState } from "./desired-state.js";
import { sameRule, type Rule, type RuleState } from "./rules.js";
import type { Change, Step } from "./update-plan.js";

/** A rule that a switch answered with an error. */
export interface Rejection {
  /** The rule that was to be installed, or removed. */
  readonly rule: AnyRule;
  /** Such as "FLOW_MOD_FAILED.TABLE_FULL". */
  readonly error: string;
}

/** What a read-back found, against what the switch was believed to hold. */
export interface Differences {
  missing: number;
  altered: number;
  foreign: number;
}

interface Keys {
  has(key: string): boolean;
}

const NO_CHANGES: Changed = new Map();

/**
 * What one connected switch holds. Nearly always that is the committed desired state, so only the
 * exceptions are stored: with 500 switches and 10,000 shared flows, a copy for each would not fit.
 */
export class InstalledState {
  /** What the switch holds, once it has dealt with what was sent, where that is an exception. */
  readonly #exceptions = new Map<string, AnyRule | undefined>();
  /** Keys that the next update must look at, though no app has changed them. */
  #due = new Set<string>();
  /** With what the switch kept instead. An entry stays until a later message for it succeeds. */
  readonly #rejected = new Map<string, Rejection & { held: AnyRule | undefined }>();
  /** The keys of updates that the switch has not wholly confirmed. */
  #unconfirmed: Keys[] = [];
  /** Keys that a read-back under way cannot judge, because they change while it runs. */
  #changedSinceRead: Keys[] | undefined = [];
  /** What was committed, but has not yet been turned into changes for this switch. */
  #upcoming: [own: Changed, shared: Changed] | undefined;
  #compared = false;
  #updated = false;

  constructor(
    readonly dpid: bigint,
    private readonly desired: DesiredState,
  ) {}

  /** Whether the first read-back has been compared, so that updates can be planned. */
  get known(): boolean {
    return this.#compared;
  }

  get hasDue(): boolean {
    return this.#due.size > 0;
  }

  /** Whether it holds everything that was committed. */
  get complete(): boolean {
    const waiting = this.#unconfirmed.length > 0 || this.#upcoming !== undefined || this.hasDue;
    return this.#compared && !waiting && this.#rejected.size === 0;
  }

  get rejections(): ReadonlyMap<string, Rejection> {
    return this.#rejected;
  }

  /** How many flows it should hold, or undefined if that is not cheap to tell. */
  get flowCount(): number | undefined {
    const { shared } = this.desired;
    const own = this.desired.own(this.dpid);
    if (!this.complete || own.changed.size > 0 || shared.changed.size > 0) return undefined;
    const overridden = own.keys().filter((key) => shared.committed(key)).length;
    const expired = [...this.#exceptions.values()].filter((held) => !held).length;
    return own.flowCount + shared.flowCount - overridden - expired;
  }

  stateOf(key: string): RuleState {
    if (this.#rejected.has(key)) return "rejected";
    if (!this.#compared || this.#isChanging(key) || this.#due.has(key)) return "pending";
    return this.#unconfirmed.some((keys) => keys.has(key)) ? "pending" : "installed";
  }

  /** Whether the flow is believed to be there, with no change to it on its way. */
  holds(key: string): AnyRule | undefined {
    return this.stateOf(key) === "installed" ? this.#held(key) : undefined;
  }

  /** The switch has timed out the flow with this key. */
  expired(key: string): void {
    // The notice is then of the flow that the change replaces.
    if (this.#unconfirmed.some((keys) => keys.has(key))) return;
    const held = this.#held(key);
    if (held && !this.#isChanging(key)) this.desired.expire(held as Rule, this.dpid);
    if (held || !this.#compared || this.#isChanging(key)) this.#correct(key, undefined);
    this.#changedSinceRead?.push(new Set([key]));
  }

  /** Makes the next update send the rejected rules again. */
  retry(): void {
    for (const key of this.#rejected.keys()) this.#due.add(key);
  }

  /** Call at each commit. Returns whether it takes part in the update; if so, call `changes`. */
  committed(own: Changed = NO_CHANGES, shared: Changed): boolean {
    const involved = own.size > 0 || shared.size > 0 || this.hasDue || !this.#updated;
    if (involved) this.#upcoming = [own, shared];
    this.#updated = true;
    return involved;
  }

  /** What to send for the latest commit. `shared` is what a switch with no exception needs. */
  *changes(shared: ReadonlyMap<string, Change>): Job<Change[]> {
    const [ownChanged, sharedChanged] = this.#upcoming ?? [NO_CHANGES, NO_CHANGES];
    const { desired, dpid } = this;
    const table = desired.own(dpid);
    const special = this.#due;
    this.#due = new Set();
    for (const key of ownChanged.keys()) special.add(key);
    const changes: Change[] = [];
    for (const key of sharedChanged.keys()) {
      const isSpecial = this.#exceptions.has(key) || table.committed(key);
      const change = shared.get(key);
      if (isSpecial || this.#rejected.has(key)) special.add(key);
      else if (change && !special.has(key)) changes.push(change);
    }

    const sent = new Set<string>();
    const keys = { has: (key: string) => sent.has(key) || (shared.has(key) && !special.has(key)) };
    if (changes.length > 0) this.#track(keys);
    let count = 0;
    for (const key of special) {
      const own = ownChanged.has(key) ? ownChanged.get(key) : table.committed(key);
      const common = (): Rule | undefined =>
        sharedChanged.has(key) ? sharedChanged.get(key) : desired.shared.committed(key);
      const before = this.#exceptions.has(key) ? this.#exceptions.get(key) : (own ?? common());
      const committed = table.committed(key) ?? desired.shared.committed(key);
      const hasExpired = committed !== undefined && desired.hasExpired(committed, dpid);
      const after = hasExpired ? desired.standby(dpid, key) : committed;
      if (hasExpired) this.#exceptions.set(key, after);
      else this.#exceptions.delete(key);
      // What a switch kept in a rejected rule's place may have gone since, with a group that it used.
      if (sameRule(before, after) && !(after && this.#rejected.has(key))) {
        this.#rejected.delete(key);
      } else {
        if (changes.push({ key, before, after }) === 1) this.#track(keys);
        sent.add(key);
      }
      if (++count % 64 === 0) yield;
    }
    this.#upcoming = undefined;
    return changes;
  }

  /** Takes the switch's answer to one message. Returns whether that is a new error for its key. */
  answered({ key, previous, rule }: Step, error: string | undefined): boolean {
    const earlier = this.#rejected.get(key);
    if (error === undefined) {
      if (earlier && this.#rejected.delete(key)) this.#correct(key, rule);
      return false;
    }
    const held = earlier ? earlier.held : previous;
    this.#rejected.set(key, { rule: (rule ?? previous) as AnyRule, error, held });
    this.#exceptions.set(key, held);
    return earlier?.error !== error;
  }

  /** The switch has answered everything that was planned for it. */
  confirmed(): void {
    this.#unconfirmed = [];
  }

  /** Call before asking the switch for its rules. A new switch counts as being read. */
  beginRead(): void {
    this.#changedSinceRead = [...this.#unconfirmed];
  }

  abandonRead(): void {
    this.#changedSinceRead = undefined;
  }

  /** Believes the switch, and makes the next update mend what differs. `spare` may stay. */
  *compare(found: ReadBack, spare: (rule: AnyRule) => boolean): Job<Differences> {
    const differences = { missing: 0, altered: 0, foreign: 0 };
    const judge = (key: string): void => {
      const [believed, actual] = [this.#held(key), found.rules.get(key)];
      if (sameRule(believed, actual) || this.#changedSinceRead?.some((it) => it.has(key))) return;
      if (believed && this.#compared && !isListed(believed, found)) return;
      if (actual && !believed && !this.desired.committed(this.dpid, key) && spare(actual)) return;
      differences[believed ? (actual ? "altered" : "missing") : "foreign"]++;
      this.#correct(key, actual);
    };
    for (const key of found.rules.keys()) {
      judge(key);
      yield;
    }
    for (const table of [this.desired.own(this.dpid), this.desired.shared]) {
      for (const key of table.keys())
        if (!found.rules.has(key)) {
          judge(key);
          yield;
        }
    }
    this.#changedSinceRead = undefined;
    this.#compared = true;
    return differences;
  }

  #held(key: string): AnyRule | undefined {
    if (this.#exceptions.has(key)) return this.#exceptions.get(key);
    return this.desired.committed(this.dpid, key);
  }

  #correct(key: string, held: AnyRule | undefined): void {
    const rejection = this.#rejected.get(key);
    if (rejection) rejection.held = held;
    this.#exceptions.set(key, held);
    this.#due.add(key);
  }

  #isChanging(key: string): boolean {
    const latest = [this.desired.own(this.dpid).changed, this.desired.shared.changed];
    return [...latest, ...(this.#upcoming ?? [])].some((changed) => changed.has(key));
  }

  #track(keys: Keys): void {
    this.#unconfirmed.push(keys);
    this.#changedSinceRead?.push(keys);
  }
}

function isListed(rule: AnyRule, { listedGroups, listedMeters }: ReadBack): boolean {
  return isFlow(rule) || (isGroup(rule) ? listedGroups : listedMeters);
}
