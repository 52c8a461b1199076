import type { Counters } from "../../src/collections/counters.js";
import type { Logger } from "../../src/log/logger.js";
import type { FlowRemoved } from "../../src/openflow/messages.js";
import { flowKey, ruleKey, type AnyRule } from "../../src/openflow/rules.js";
import type { Clock, Timer } from "../../src/time/clock.js";
import { startJob, type Job } from "../../src/time/slices.js";
import type { Emit, OnFailure } from "../core/emitter.js";
import type { ReadBack, Session } from "../core/session.js";
import { hasExpired, type Switch } from "../core/switch.js";
import { Computations, type Computation } from "./computations.js";
import { DesiredState } from "./desired-state.js";
import { ManagedSwitch, type SwitchHooks } from "./managed-switch.js";
import { Resync } from "./resync.js";
import { sameRule, type Rule, type RuleState } from "./rules.js";
import { DRAIN_MS, UpdatePlan, type Change, type Round } from "./update-plan.js";

/** A switch that takes longer to confirm a round is not waited for again until it catches up. */
const CONFIRM_TIMEOUT_MS = 2_000;

export interface ReconcilerEvents {
  /** The switch has confirmed rules that it lacked: it had connected, differed, or rejected them. */
  switchRepaired: [sw: Switch];
  /** The switch has stopped answering in time, though it is connected, or has caught up again. */
  switchLagging: [sw: Switch, lagging: boolean];
  /** An update has ended, so rules may have changed state. */
  updated: [];
}

export interface ReconcilerOptions {
  readonly clock: Clock;
  readonly log: Logger;
  readonly refusals: Counters;
  readonly resyncInterval: number;
  /** How long work may run before other events get a turn. */
  readonly sliceMs?: number;
  readonly emit: Emit<ReconcilerEvents>;
  /** Raises a notice about a switch. `what` follows its name. */
  readonly announce: (dpid: bigint, kind: string, what: string, level: "info" | "warn") => void;
}

/** Brings each connected switch's installed state to the desired state, one update at a time. */
export class Reconciler {
  readonly #desired = new DesiredState();
  readonly #computations = new Computations();
  readonly #switches = new Map<bigint, ManagedSwitch>();
  readonly #resync: Resync;
  readonly #hooks: SwitchHooks;
  /** Read-backs to compare, which must not overlap a commit. */
  readonly #comparisons: Job[] = [];
  /** Callbacks whose computations have yet to run, and those that wait only for the next update. */
  #waiting: (() => void)[] = [];
  #ready: (() => void)[] = [];
  /** Each takes a switch out of those that a round under way waits for. */
  readonly #excuses = new Set<(sw: ManagedSwitch) => void>();
  /** Those who wait for the roll call that is under way. */
  #rollCall: (() => void)[] | undefined;
  /** A roll call has ended, and no update has begun since. */
  #rollCalled = false;
  /** Sequences of updates that have begun and not ended. */
  #sequences = 0;
  #due = false;
  #working = false;
  #updating = false;
  #paused = false;

  constructor(private readonly options: ReconcilerOptions) {
    const { clock, log, resyncInterval } = options;
    this.#resync = new Resync(clock, resyncInterval, (...args) => this.#compare(...args));
    this.#hooks = {
      clock,
      log,
      due: () => this.#requestUpdate(),
      doubted: (sw) => this.#resync.doubt(sw),
      lagged: ({ session, lagging }) => options.emit("switchLagging", session, lagging),
      changed: (sw) => this.#report(sw),
    };
  }

  set(name: string, rules: readonly Rule[], inspect: (rule: Rule) => void): void {
    this.#desired.set(name, rules, inspect);
    if (this.#desired.hasChanges) this.#requestUpdate();
  }

  compute(computation: Computation, onFailure: OnFailure): void {
    this.#computations.request(computation, onFailure);
    this.#requestUpdate();
  }

  whenApplied(callback: () => void): void {
    (this.#computations.running ? this.#ready : this.#waiting).push(callback);
    this.#requestUpdate();
  }

  /**
   * Calls back when each switch has either answered a barrier or begun to lag, and before the next
   * update. A connection can hang unnoticed, so a change that needs many switches asks first.
   */
  callRoll(callback: () => void): void {
    if (this.#rollCall?.push(callback)) return;
    const callbacks = (this.#rollCall = [callback]);
    const answering = [...this.#switches.values()].filter(({ lagging }) => !lagging);
    const job = this.#send(
      { batches: new Map(answering.map((sw) => [sw, []])), drains: false },
      () => {
        [this.#rollCall, this.#rollCalled] = [undefined, true];
        for (const each of callbacks) each();
        this.#requestUpdate();
      },
    );
    this.#start(job);
  }

  /** The same, but one roll call serves all that comes before the next update. */
  afterRollCall(callback: () => void): void {
    if (this.#rollCalled || this.#paused) callback();
    else this.callRoll(callback);
  }

  /** No switch counts as synced until the result is called, since further updates are to follow. */
  beginSequence(): () => void {
    this.#sequences++;
    return () => {
      this.#sequences--;
    };
  }

  /** While paused, rules may change and switches may connect, but nothing is sent. */
  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#requestUpdate();
  }

  attach(session: Session, found: ReadBack): void {
    const sw = new ManagedSwitch(session, this.#desired, this.#hooks);
    this.#switches.set(session.dpid, sw);
    this.#resync.add(sw);
    this.#compare(sw, found, () => this.#requestUpdate());
  }

  detach(dpid: bigint): void {
    const sw = this.#switches.get(dpid);
    if (sw) this.#resync.remove(sw);
    this.#switches.delete(dpid);
  }

  flowRemoved(dpid: bigint, flow: FlowRemoved): void {
    const sw = this.#switches.get(dpid);
    if (!sw) return;
    if (hasExpired(flow)) sw.installed.expired(flowKey(flow));
    else if (sw.installed.holds(flowKey(flow))) this.#resync.doubt(sw);
    if (sw.installed.hasDue) this.#requestUpdate();
  }

  /** Reads a switch back soon, because it seems not to hold what it confirmed. */
  resync(dpid: bigint): void {
    const sw = this.#switches.get(dpid);
    if (sw) this.#resync.doubt(sw);
  }

  /** Lets updates go on without a switch that seems to be dead, until it catches up. */
  stopWaitingFor(dpid: bigint): void {
    const sw = this.#switches.get(dpid);
    if (!sw || sw.lagging) return;
    sw.lagging = true;
    for (const excuse of this.#excuses) excuse(sw);
    // Its answer to this shows when it is back.
    this.#start(sw.send([], () => undefined));
  }

  /** Whether the switch has confirmed every rule that follows from every event so far. */
  isSynced(dpid: bigint): boolean {
    const { shared } = this.#desired;
    const changed = shared.changed.size > 0 || this.#desired.own(dpid).changed.size > 0;
    const isBusy = this.#computations.pending || this.#rollCall || this.#sequences > 0;
    if (changed || this.#paused || isBusy) return false;
    return this.#switches.get(dpid)?.installed.complete ?? false;
  }

  /** What is wrong with a connected switch, if anything, in words that follow its name. */
  faultOf(dpid: bigint): string | undefined {
    return this.#switches.get(dpid)?.fault;
  }

  stateOf(rule: Rule, dpid: bigint): RuleState {
    if (this.#desired.hasExpired(rule, dpid)) return "expired";
    const { installed } = this.#switches.get(dpid) ?? {};
    const key = ruleKey(rule);
    const state = installed?.stateOf(key) ?? "pending";
    // Another rule may have its place.
    return state === "installed" && !sameRule(installed?.holds(key), rule) ? "pending" : state;
  }

  #requestUpdate(): void {
    this.#due = true;
    this.#startWork();
  }

  #startWork(): void {
    if (this.#working) return;
    this.#working = true;
    this.options.clock.soon(() => this.#start(this.#work()));
  }

  #start(job: Job): void {
    startJob(this.options.clock, job, this.options.sliceMs);
  }

  *#work(): Job {
    const mayUpdate = (): boolean =>
      this.#due && !this.#updating && !this.#paused && !this.#rollCall;
    try {
      do {
        for (const comparison of this.#comparisons.splice(0)) yield* comparison;
        if (!this.#rollCall) for (const each of this.#waiting.splice(0)) this.#ready.push(each);
        yield* this.#computations.runPass();
        if (mayUpdate()) yield* this.#update();
      } while (this.#comparisons.length > 0 || this.#computations.pending || mayUpdate());
    } finally {
      this.#working = false;
    }
  }

  #compare(sw: ManagedSwitch, found: ReadBack, done: () => void): void {
    this.#comparisons.push(this.#comparison(sw, found, done));
    this.#startWork();
  }

  *#comparison(sw: ManagedSwitch, found: ReadBack, done: () => void): Job {
    const { session, installed } = sw;
    const isResync = installed.known;
    const spare = (rule: AnyRule): boolean => isResync && session.directRules.mayInclude(rule);
    const { missing, altered, foreign } = yield* installed.compare(found, spare);
    done();
    if (!isResync || missing + altered + foreign === 0) return;
    sw.repaired = true;
    this.options.refusals.add("switchDiffered");
    const counts = `${missing} missing, ${altered} altered and ${foreign} unwanted rules`;
    this.options.announce(session.dpid, "switchDiffered", `had ${counts}`, "warn");
    this.#requestUpdate();
  }

  *#update(): Job {
    [this.#updating, this.#rollCalled] = [true, false];
    this.#due = this.#waiting.length > 0;
    const callbacks = this.#ready.splice(0);
    const { shared, own } = this.#desired.commit();
    const switches = [...this.#switches.values()].filter(({ installed }) => {
      return installed.known && installed.committed(own.get(installed.dpid), shared);
    });
    for (const sw of switches) sw.beginUpdate();

    const sharedChanges = new Map<string, Change>();
    for (const [key, before] of shared) {
      const after = this.#desired.shared.committed(key);
      if (!sameRule(before, after)) sharedChanges.set(key, { key, before, after });
      yield;
    }
    const plan = new UpdatePlan<ManagedSwitch>();
    const changes = new Map<ManagedSwitch, Change[]>();
    for (const sw of switches) {
      const its = yield* sw.installed.changes(sharedChanges);
      changes.set(sw, its);
      plan.survey(its);
      yield;
    }
    for (const [sw, its] of changes) yield* plan.add(sw, its);

    this.#sendRounds(plan.rounds(), () => {
      this.#updating = false;
      for (const sw of switches) sw.endUpdate();
      for (const callback of callbacks) callback();
      this.options.emit("updated");
      if (this.#due) this.#startWork();
    });
  }

  #sendRounds(rounds: Round<ManagedSwitch>[], done: () => void): void {
    const round = rounds.shift();
    if (!round) return done();
    const next = (): void => this.#sendRounds(rounds, done);
    const pause = (): void => void this.options.clock.after(DRAIN_MS, next);
    this.#start(this.#send(round, round.drains ? pause : next));
  }

  *#send({ batches }: Round<ManagedSwitch>, done: () => void): Job {
    const awaited = new Set([...batches.keys()].filter((sw) => !sw.lagging));
    let timer: Timer | undefined = undefined;
    const end = (): void => {
      timer?.cancel();
      this.#excuses.delete(excuse);
      done();
    };
    const excuse = (sw: ManagedSwitch): void => {
      if (awaited.delete(sw) && awaited.size === 0 && timer) end();
    };
    this.#excuses.add(excuse);
    for (const [sw, its] of batches) yield* sw.send(its, () => excuse(sw));
    // Started last, since encoding a large round takes time that is not the switches'.
    timer = this.options.clock.after(awaited.size > 0 ? CONFIRM_TIMEOUT_MS : 0, () => {
      const late = [...awaited];
      awaited.clear();
      for (const { session } of late) this.stopWaitingFor(session.dpid);
      end();
    });
  }

  #report(sw: ManagedSwitch): void {
    const { announce, emit } = this.options;
    const { session, installed } = sw;
    const rejects = installed.rejections.size > 0;
    if (rejects !== sw.announced) {
      if (rejects) announce(session.dpid, "rulesRejected", sw.fault ?? "", "warn");
      else announce(session.dpid, "rulesAccepted", "no longer rejects any rule", "info");
    }
    sw.announced = rejects;
    if (!sw.repaired || installed.hasDue) return;
    sw.repaired = false;
    emit("switchRepaired", session);
  }
}
