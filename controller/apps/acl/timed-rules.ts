import { UserError } from "../../../src/errors/user-error.js";
import type { Timer } from "../../../src/time/clock.js";
import { flowSeconds, type FlowRule } from "../../flows/rules.js";
import { MAX_DECISIONS } from "../../limits.js";
import { CookieKind, cookieOf } from "../../pipeline/ids.js";
import type { FabricContext } from "../context.js";

/** The flows of the decisions and blocks that are in force, each until its time. */
export class TimedRules {
  readonly #active = new Map<string, { flows: readonly FlowRule[]; timer?: Timer }>();

  constructor(private readonly context: FabricContext) {}

  get(name: string): readonly FlowRule[] | undefined {
    return this.#active.get(name)?.flows;
  }

  /** The switches time them out too, in case the controller is away when the time comes. */
  set(name: string, flows: readonly FlowRule[], milliseconds: number, expire: () => void): void {
    const { rules, clock, refusals } = this.context;
    if (this.#active.size >= MAX_DECISIONS && !this.#active.has(name)) {
      refusals.add("tooManyDecisions");
      throw new UserError(`${MAX_DECISIONS} decisions and blocks are in force: end some first`);
    }
    // The cookie differs each time, so that renewing a rule restarts its timeout in the switch.
    const timed = milliseconds !== Infinity;
    const cookie = cookieOf(CookieKind.policy, timed ? Math.floor(clock.wallTime()) % 2 ** 32 : 0);
    const hardTimeout = flowSeconds(milliseconds);
    rules.set(
      name,
      flows.map((flow) => ({ ...flow, cookie, hardTimeout })),
    );
    this.#active.get(name)?.timer?.cancel();
    this.#active.set(name, { flows, timer: timed ? clock.after(milliseconds, expire) : undefined });
  }

  delete(name: string): void {
    this.#active.get(name)?.timer?.cancel();
    this.#active.delete(name);
    this.context.rules.delete(name);
  }
}
