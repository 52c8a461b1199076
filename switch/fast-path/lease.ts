/**
 * The kernel forwards only while this process shows that it runs. Otherwise a stopped switch would
 * go on with decisions that nothing can correct, and would look alive to its neighbours.
 */
import type { Clock } from "../../src/time/clock.js";
import { Scheduler, type Task } from "../bfd/scheduler.js";
import type { KernelCache } from "./kernel-cache.js";
import { kernelTime } from "./machine.js";

/**
 * A lease delays the finding of a stopped switch. BFD takes 30 ms for that, and a controller takes
 * seconds, so without BFD a lease can be long: each renewal takes a core from the hosts for a moment.
 * The programs read the cheap clock, which lags by a tick of the kernel's, and that adds to these.
 */
const LEASE_MS = { withBfd: 18, withoutBfd: 180 };
const RENEWALS_PER_LEASE = 3;
/** Renewal ends this long after the last hit, so that an idle switch sleeps. */
const LINGER_MS = 1500;
/** Or this long after a new entry, since many flows never send again. */
const TRIAL_MS = 50;

export interface LeaseHolder {
  runsBfd(): boolean;
  /** Called at each turn to renew, with whether any frame has hit the cache since the last. */
  onTick(wasActive: boolean): void;
}

export class Lease implements Task {
  readonly #scheduler: Scheduler;
  #isRenewing = false;
  #end = 0;
  #activity = 0;
  #renewUntil = 0;

  constructor(
    private readonly kernel: KernelCache,
    clock: Clock,
    private readonly holder: LeaseHolder,
  ) {
    this.#scheduler = Scheduler.of(clock);
  }

  /** `wasMissed` says that a frame would have been a hit. */
  start(wasMissed: boolean): void {
    const now = kernelTime();
    this.#renewUntil = Math.max(this.#renewUntil, now + (wasMissed ? LINGER_MS : TRIAL_MS));
    if (this.#isRenewing && now < this.#end) return;
    [this.#isRenewing, this.#end] = [true, Infinity];
    this.#scheduler.run(this);
  }

  revoke(): void {
    this.kernel.setLeaseEnd(0);
    this.#scheduler.remove(this);
  }

  /** After a stall the news and frames that waited come first, and then `start` is called. */
  run(schedulerNow: number): number {
    const now = kernelTime();
    const activity = this.kernel.activity();
    const wasActive = activity !== this.#activity;
    if (wasActive) [this.#activity, this.#renewUntil] = [activity, now + LINGER_MS];
    const length = this.holder.runsBfd() ? LEASE_MS.withBfd : LEASE_MS.withoutBfd;
    this.#isRenewing = now <= this.#end && now <= this.#renewUntil;
    if (this.#isRenewing) this.kernel.setLeaseEnd((this.#end = now + length));
    else this.#scheduler.remove(this);
    this.holder.onTick(wasActive);
    return schedulerNow + length / RENEWALS_PER_LEASE;
  }
}
