import { Counters } from "../../src/collections/counters.js";
import { placeOf } from "../../src/errors/place.js";
import { messageOf } from "../../src/errors/user-error.js";
import type { Logger } from "../../src/log/logger.js";
import type { Message } from "../../src/openflow/messages.js";
import type { Clock } from "../../src/time/clock.js";
import type { Abilities } from "../core/abilities.js";
import { Connections, type ConnectionEvents } from "../core/connections.js";
import { Emitter, guarded, type EventMap, type OnFailure } from "../core/emitter.js";
import type { Notify } from "../core/notice.js";
import { ScopedClock } from "../core/scoped-clock.js";
import { Reconciler, type ReconcilerEvents } from "../flows/reconciler.js";
import type { Rule } from "../flows/rules.js";
import { REFUSAL_REASONS } from "../limits.js";
import { StateKeeper, type StateStore } from "../store/state-keeper.js";
import type { Context, LayerContext, RuntimeEvents } from "./context.js";

/** The health check reports an app's failure for this long after the last. */
const FAILURE_MEMORY_MS = 60_000;

export interface RuntimeOptions {
  clock: Clock;
  log: Logger;
  store?: StateStore;
  resyncInterval: number;
  /** How long work may run before other events get a turn. */
  sliceMs?: number;
  switchName: (dpid: bigint) => string;
  /** Why a switch with these abilities cannot be used, if it cannot. */
  objection?: (abilities: Abilities) => string | undefined;
}

/** Whose context it is. */
export interface Identity {
  /** For the log and the health check. */
  name: string;
  /** What its persisted names begin with; its own name by default. */
  stateName?: string;
  /** Sees each rule that it sets. */
  inspect?: (rule: Rule, log: Logger) => void;
}

export type AllRuntimeEvents = RuntimeEvents & ConnectionEvents & ReconcilerEvents;

/** The connections, the reconciler and the stored state, joined by the one event bus. */
export class Runtime {
  readonly clock: ScopedClock;
  readonly log: Logger;
  /** What was refused or dropped, by reason. */
  readonly refusals = new Counters(REFUSAL_REASONS);
  readonly connections: Connections;
  readonly reconciler: Reconciler;
  readonly state: StateKeeper;
  readonly switchName: (dpid: bigint) => string;
  readonly #events = new Emitter<Record<PropertyKey, unknown[]>>();
  /** The latest failure of each app, and until when it counts. */
  readonly #failures = new Map<string, { message: string; until: number }>();
  #contexts = 0;

  constructor(options: RuntimeOptions) {
    const { log, switchName, objection = () => undefined } = options;
    const { refusals } = this;
    const { emit } = this.#events;
    const clock = new ScopedClock(options.clock, this.#reporter("controller", log));
    [this.clock, this.log, this.switchName] = [clock, log, switchName];
    // Its clock is not the scoped one, since the last save comes after the controller has stopped.
    this.state = new StateKeeper(options.store, options.clock, log, refusals);
    this.connections = new Connections({ clock, log, refusals, emit, objection });
    const reconciler = (this.reconciler = new Reconciler({
      ...options,
      clock,
      refusals,
      emit,
      announce: (dpid, kind, what, level) => {
        const name = switchName(dpid);
        this.#notifier(log)({ kind, summary: `switch ${name} ${what}`, switches: [name] }, level);
      },
    }));
    const { on } = this.contextFor<AllRuntimeEvents>({ name: "controller" });
    on("switchRead", (session, found) => reconciler.attach(session, found));
    on("switchDisconnected", ({ dpid }) => reconciler.detach(dpid));
    on("flowRemoved", ({ dpid }, flow) => reconciler.flowRemoved(dpid, flow));
  }

  /** Which apps have failed lately, and how; undefined if none has. */
  get appFailure(): string | undefined {
    const recent = [...this.#failures].filter(([, { until }]) => until > this.clock.now());
    return (
      recent.map(([name, { message }]) => `${name} failed: ${message}`).join("; ") || undefined
    );
  }

  /** What keeps a switch from holding its rules, if anything, in words that follow its name. */
  faultOf(dpid: bigint): string | undefined {
    const { switches, refused } = this.connections;
    if (switches.has(dpid)) return this.reconciler.faultOf(dpid);
    const reason = [...refused].find(([session]) => session.dpid === dpid)?.[1];
    return reason === undefined ? "is disconnected" : `is refused: ${reason}`;
  }

  /** An app's own view of the controller: its failures and its rules' names stay its own. */
  contextFor<Events extends EventMap<Events>>(identity: Identity): Context<Events> {
    const { name, stateName = name, inspect } = identity;
    const { reconciler, state } = this;
    const log = this.log.child({ app: name });
    const onFailure = this.#reporter(name, log);
    const prefix = `${this.#contexts++}/`;
    const inspectRule = (rule: Rule): void => inspect?.(rule, log);
    return {
      log,
      clock: new ScopedClock(this.clock, onFailure),
      switches: this.connections.switches,
      refusals: this.refusals,
      notify: this.#notifier(log),
      rules: {
        set: (key, rules) => reconciler.set(prefix + key, rules, inspectRule),
        delete: (key) => reconciler.set(prefix + key, [], inspectRule),
        compute: (computation) => reconciler.compute(computation, onFailure),
        whenApplied: (callback) => reconciler.whenApplied(guarded(onFailure, callback)),
        stateOf: (rule, dpid) => reconciler.stateOf(rule, dpid),
      },
      on: (event, listener) => {
        this.#events.on(event, guarded(onFailure, listener as (...args: unknown[]) => unknown));
      },
      persist: (key, read) => state.persist(`${stateName}/${key}`, read),
      stateChanged: () => state.changed(),
      collection: (key, keyOf) => state.collection(`${stateName}/${key}`, keyOf),
    };
  }

  layerContext<Events extends EventMap<Events>>(identity: Identity): LayerContext<Events> {
    const { reconciler } = this;
    const context = this.contextFor<Events>(identity);
    const onFailure = this.#reporter(identity.name, context.log);
    return { ...context, emit: this.#events.emit, onFailure, reconciler };
  }

  /** Shows `inspect` what is sent with `sw.send` and `sw.read`. All apps share each switch's object. */
  inspectMessages(inspect: (message: Message) => void): void {
    const { on } = this.contextFor<ConnectionEvents>({ name: "controller" });
    on("switchRead", (session) => (session.inspect = inspect));
  }

  /** Starts an app. One that fails to start counts as failed for as long as the controller runs. */
  startApp(name: string, start: () => unknown): void {
    guarded(this.#reporter(name, this.log.child({ app: name }), Infinity), start)();
  }

  /** Leaves the switches forwarding as they are. Flush `state` to keep the latest. */
  stop(): void {
    this.clock.stop();
    this.state.stop();
    this.connections.closeAll();
  }

  #notifier(log: Logger): Notify {
    return (notice, level = "info") => {
      const { kind, summary, ...details } = notice;
      // The message is constant, so that the log can hold back a flood of one kind.
      log[level]({ what: summary, ...details }, kind.replace(/[A-Z]/g, " $&").toLowerCase());
      this.#events.emit("notice", { time: this.clock.wallTime(), ...notice });
    };
  }

  #reporter(name: string, log: Logger, lasting: number = FAILURE_MEMORY_MS): OnFailure {
    return (error) => {
      log.error({ err: error, at: placeOf(error) }, "an app failed");
      this.refusals.add("appFailed");
      const until = Math.max(this.clock.now() + lasting, this.#failures.get(name)?.until ?? 0);
      this.#failures.set(name, { message: messageOf(error), until });
    };
  }
}
