import { inParts } from "../../src/collections/in-parts.js";
import type { Logger } from "../../src/log/logger.js";
import type { Message } from "../../src/openflow/messages.js";
import { formatMessage } from "../../src/openflow/text/index.js";
import { formatDpid } from "../../src/packet/addresses.js";
import type { Clock } from "../../src/time/clock.js";
import type { Job } from "../../src/time/slices.js";
import type { Session } from "../core/session.js";
import type { DesiredState } from "./desired-state.js";
import { InstalledState } from "./installed-state.js";
import { messageFor, type Step } from "./update-plan.js";

/** Rejected rules are tried again after this time, which doubles with each failure. */
const RETRY = { firstMs: 100, longestMs: 3_000 };
/** Messages that are encoded in one go. */
const MESSAGES_PER_BATCH = 256;
/** Errors which show that a switch does not hold what it is believed to. */
const CONTRADICTION = /GROUP_EXISTS|UNKNOWN_GROUP|METER_EXISTS|UNKNOWN_METER|BAD_OUT_GROUP/;

export interface SwitchHooks {
  readonly clock: Clock;
  readonly log: Logger;
  /** An update is needed. */
  due(): void;
  /** The switch should be read back. */
  doubted(sw: ManagedSwitch): void;
  /** It has begun to lag, or has caught up. */
  lagged(sw: ManagedSwitch): void;
  /** Its state has changed, as far as anyone outside can tell. */
  changed(sw: ManagedSwitch): void;
}

/** A connected switch as the reconciler sees it: sends its steps, and retries what it rejects. */
export class ManagedSwitch {
  readonly installed: InstalledState;
  /** It lacked rules that it should have had, and has been sent them. */
  repaired = true;
  /** Whether a notice has said that it rejects rules. */
  announced = false;
  #lagging = false;
  #unanswered = 0;
  #updating = false;
  #retryMs = RETRY.firstMs;
  #retrying = false;

  constructor(
    readonly session: Session,
    desired: DesiredState,
    private readonly hooks: SwitchHooks,
  ) {
    this.installed = new InstalledState(session.dpid, desired);
  }

  /** It has been slow to answer, and is not waited for until it catches up. */
  get lagging(): boolean {
    return this.#lagging;
  }

  set lagging(lagging: boolean) {
    if (lagging === this.#lagging || this.session.closed) return;
    this.#lagging = lagging;
    this.hooks.lagged(this);
  }

  /** What is wrong with it, if anything, in words that follow its name. */
  get fault(): string | undefined {
    const { rejections } = this.installed;
    const [first] = rejections.values();
    if (rejections.size > 0) {
      const count = rejections.size === 1 ? "a rule" : `${rejections.size} rules`;
      return `has rejected ${count}: ${first.error}`;
    }
    return this.lagging ? "is not confirming its rules" : undefined;
  }

  beginUpdate(): void {
    this.#updating = true;
  }

  endUpdate(): void {
    this.#updating = false;
    this.#settle();
  }

  /** Calls back when the switch has answered, or has disconnected. With no step it gets a barrier. */
  *send(batches: readonly Step[][], done: () => void): Job {
    const parts = batches.flatMap((batch) => [...inParts(batch, MESSAGES_PER_BATCH)]);
    if (parts.length === 0) parts.push([]);
    this.#unanswered += parts.length;
    for (const [n, steps] of parts.entries()) {
      const isLast = n === parts.length - 1;
      this.session.apply(steps.map(messageFor), (errors) => {
        this.#unanswered--;
        if (errors) this.#answered(steps, errors);
        if (isLast) done();
        this.#settle();
      });
      yield;
    }
  }

  #answered(steps: readonly Step[], errors: ReadonlyMap<number, string>): void {
    const { installed, hooks } = this;
    if (errors.size === 0 && installed.rejections.size === 0) return;
    const recovered = steps.some(({ key }, n) => installed.rejections.has(key) && !errors.has(n));
    steps.forEach((step, position) => {
      const error = errors.get(position);
      if (!installed.answered(step, error) || error === undefined) return;
      const request = describe(messageFor(step));
      hooks.log.warn(
        { dpid: formatDpid(installed.dpid), error, request },
        "switch rejected a request",
      );
      if (CONTRADICTION.test(error)) hooks.doubted(this);
    });
    this.repaired ||= recovered;
    if (installed.hasDue) hooks.due();
    if (errors.size === 0 || this.#retrying) return;
    this.#retrying = true;
    hooks.clock.after(this.#retryMs, () => {
      this.#retrying = false;
      this.#retryMs = Math.min(2 * this.#retryMs, RETRY.longestMs);
      installed.retry();
      hooks.due();
    });
  }

  #settle(): void {
    if (this.#unanswered > 0) return;
    this.lagging = false;
    if (this.#updating || this.session.closed) return;
    this.installed.confirmed();
    if (this.installed.rejections.size === 0) this.#retryMs = RETRY.firstMs;
    this.hooks.changed(this);
  }
}

/** A group of a thousand buckets would fill the log. */
function describe(message: Message): string {
  return formatMessage(message).slice(0, 1_000);
}
