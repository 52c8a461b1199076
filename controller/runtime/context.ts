/** What every app is given, and what the layers between the runtime and the apps are built on. */
import type { Logger } from "../../src/log/logger.js";
import type { Clock } from "../../src/time/clock.js";
import type { Emit, EventMap, OnFailure } from "../core/emitter.js";
import type { Notice, Notify } from "../core/notice.js";
import type { Switch, SwitchEvents } from "../core/switch.js";
import type { Computation } from "../flows/computations.js";
import type { Reconciler, ReconcilerEvents } from "../flows/reconciler.js";
import type { Rule, RuleState } from "../flows/rules.js";
import type { Collection } from "../store/state-keeper.js";

/** The state that an app wants the switches to have. The controller makes it so, and keeps it so. */
export interface Rules {
  /**
   * Replaces the rules that the app set under `name`. Only the difference is sent. Never change a
   * rule after setting it: set a new one.
   */
  set(name: string, rules: readonly Rule[]): void;
  delete(name: string): void;
  /**
   * Runs `computation` soon, once however often it is asked for, and holds the next update back
   * until it ends. A long one should be a generator, and yield often.
   */
  compute(computation: Computation): void;
  /** Calls back once the connected switches have answered everything set so far. */
  whenApplied(callback: () => void): void;
  /** Where a rule that was set stands on one switch. */
  stateOf(rule: Rule, dpid: bigint): RuleState;
}

export interface RuntimeEvents extends SwitchEvents, Pick<ReconcilerEvents, "switchRepaired"> {
  notice: [notice: Notice];
}

export interface Context<Events extends EventMap<Events> = RuntimeEvents> {
  readonly log: Logger;
  /** Its timers stop with the controller. */
  readonly clock: Clock;
  readonly rules: Rules;
  readonly switches: ReadonlyMap<bigint, Switch>;
  /** Counts what the app turns away for a limit. The metrics show each reason. */
  readonly refusals: { add(reason: string): void };
  readonly notify: Notify;
  readonly on: <Name extends keyof Events>(
    name: Name,
    listener: (...args: Events[Name]) => unknown,
  ) => void;
  /**
   * Puts what `read` returns (JSON values, bigints and byte arrays) in each snapshot, and gives back
   * what the last run left under the same name.
   */
  readonly persist: <State>(name: string, read: () => State) => State | undefined;
  /** Asks for a snapshot, because persisted state has changed. */
  readonly stateChanged: () => void;
  /** Like `persist`, for many items that change one at a time. */
  readonly collection: <Item>(name: string, keyOf: (item: Item) => string) => Collection<Item>;
}

/** A layer also raises events, and may steer the reconciler. */
export interface LayerContext<Events extends EventMap<Events>> extends Context<Events> {
  readonly emit: Emit<Events>;
  readonly onFailure: OnFailure;
  readonly reconciler: Pick<
    Reconciler,
    | "setPaused"
    | "resync"
    | "stopWaitingFor"
    | "callRoll"
    | "afterRollCall"
    | "beginSequence"
    | "faultOf"
  >;
}
