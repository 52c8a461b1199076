import type { Clock, Timer } from "../../../src/clock.js";
import type { FlowStore } from "./flow-store.js";

/** How many flows to look at before forwarding gets a turn. */
const FLOWS_PER_TURN = 256;

type Expire = (flow: number, reason: "idleTimeout" | "hardTimeout") => void;

/**
 * Times out a table's flows, with one timer and a heap of deadlines. Packets never touch the
 * heap: a flow found to have been used when its idle deadline comes is given a new one.
 */
export class Expiry {
  readonly #store: FlowStore;
  readonly #clock: Clock;
  readonly #expire: Expire;
  // A binary heap in two arrays, from index 1.
  readonly #flows = [0];
  readonly #deadlines = [-Infinity];
  #timer: Timer | undefined;
  #timerDeadline = Infinity;

  /** `expire` must remove the flow, and so `forget` it. */
  constructor(store: FlowStore, clock: Clock, expire: Expire) {
    this.#store = store;
    this.#clock = clock;
    this.#expire = expire;
  }

  /** Follows a flow's timeouts, new or changed. */
  watch(flow: number): void {
    this.forget(flow);
    const deadline = Math.min(this.#hardDeadline(flow), this.#idleDeadline(flow));
    if (deadline === Infinity) return;
    this.#place(this.#flows.length, flow, deadline);
    if (deadline < this.#timerDeadline) this.#setTimer();
  }

  forget(flow: number): void {
    const index = this.#store.expiryIndex(flow);
    if (index === 0) return;
    this.#store.setExpiryIndex(flow, 0);
    const lastFlow = this.#flows.pop() as number;
    const lastDeadline = this.#deadlines.pop() as number;
    if (lastFlow !== flow) this.#place(index, lastFlow, lastDeadline);
    if (this.#flows.length === 1) this.stop();
  }

  stop(): void {
    this.#timer?.cancel();
    this.#timerDeadline = Infinity;
  }

  #hardDeadline(flow: number): number {
    return this.#store.installedAt(flow) + (this.#store.hardTimeout(flow) * 1000 || Infinity);
  }

  #idleDeadline(flow: number): number {
    return this.#store.usedAt(flow) + (this.#store.idleTimeout(flow) * 1000 || Infinity);
  }

  #setTimer(): void {
    this.stop();
    if (this.#flows.length === 1) return;
    this.#timerDeadline = this.#deadlines[1];
    const delay = Math.max(0, Math.ceil(this.#timerDeadline - this.#clock.now()));
    this.#timer = this.#clock.after(delay, () => this.#expireDue());
  }

  #expireDue(): void {
    const now = this.#clock.now();
    for (let n = 0; n < FLOWS_PER_TURN && this.#flows.length > 1; n++) {
      if (this.#deadlines[1] > now) break;
      const flow = this.#flows[1];
      if (this.#hardDeadline(flow) <= now) this.#expire(flow, "hardTimeout");
      else if (this.#idleDeadline(flow) <= now) this.#expire(flow, "idleTimeout");
      else this.watch(flow);
    }
    this.#setTimer();
  }

  /** Puts a flow in the hole at `index`, which first moves up or down to where it belongs. */
  #place(index: number, flow: number, deadline: number): void {
    const deadlines = this.#deadlines;
    for (; deadlines[index >> 1] > deadline; index >>= 1) {
      this.#set(index, this.#flows[index >> 1], deadlines[index >> 1]);
    }
    for (let child = index * 2; child < deadlines.length; index = child, child *= 2) {
      if (child + 1 < deadlines.length && deadlines[child + 1] < deadlines[child]) child++;
      if (deadlines[child] >= deadline) break;
      this.#set(index, this.#flows[child], deadlines[child]);
    }
    this.#set(index, flow, deadline);
  }

  #set(index: number, flow: number, deadline: number): void {
    this.#flows[index] = flow;
    this.#deadlines[index] = deadline;
    this.#store.setExpiryIndex(flow, index);
  }
}
