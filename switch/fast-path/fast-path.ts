/**
 * A cache of the pipeline's decisions, in the kernel. This file decides what enters it and when,
 * and what leaves. docs/fast-path.md explains the whole.
 */
import { UserError } from "../../src/errors/user-error.js";
import type { Logger } from "../../src/log/logger.js";
import type { CachedFlowStats } from "../../src/openflow/fast-path.js";
import type { Frame } from "../../src/packet/frame.js";
import type { Clock, Timer } from "../../src/time/clock.js";
import { randomFraction } from "../../src/time/random.js";
import { type Addon, errorName, loadAddon } from "../native/addon.js";
import type { Datapath } from "../userspace/datapath.js";
import type { FlowCache } from "../userspace/flow-cache.js";
import type { SwitchPort } from "../userspace/ports/switch-port.js";
import type { Pattern } from "../userspace/tables/flow-table.js";
import type { BatchTime } from "../userspace/time.js";
import { Admission } from "./admission.js";
import { Backlog } from "./backlog.js";
import { Budget } from "./budget.js";
import { decide, type Decision } from "./decision.js";
import { describeFlow } from "./describe.js";
import { type CachedFlow, Entries } from "./entries.js";
import { explain, KernelCache } from "./kernel-cache.js";
import { KernelPorts } from "./kernel-ports.js";
import { Lease } from "./lease.js";
import type { Recorder } from "./recorder.js";

const NO_FRAME = -1;
const SWEEP_EVERY_MS = 1000;
const IDLE_MS = 10_000;
/** How long a port stays in userspace after a chain has arrived on it. See chains.ts. */
const CHAINED_MS = 10_000;
/** Samples that mostly lead to nothing are taken this many times less often. */
const SELECTIVE_WEIGHT = 4;
/** What it costs to ask one entry whether a change affects it. */
const CHECK_MS = 0.00005;

/** Throws a UserError that says why there can be none. */
export async function openFastPath(
  datapath: Datapath,
  clock: Clock,
  log: Logger,
): Promise<FastPath> {
  const addon = loadAddon();
  const kernel = new KernelCache(addon);
  // No interface has the index 0, but only a kernel with TCX gets as far as looking for it.
  const result = await addon.attachIngress(kernel.actionProgram, 0);
  if (errorName(result) === "ENODEV") return new FastPath(datapath, kernel, { addon, clock, log });
  kernel.close();
  throw result < 0 ? explain(result) : new UserError("the kernel's TCX is not as expected");
}

export class FastPath implements FlowCache {
  skip = NO_FRAME;
  readonly #datapath: Datapath;
  readonly #kernel: KernelCache;
  readonly #clock: Clock;
  readonly #entries: Entries;
  readonly #ports: KernelPorts;
  readonly #lease: Lease;
  readonly #budget: Budget;
  readonly #backlog: Backlog;
  readonly #admission = new Admission();
  readonly #chainedUntil = new WeakMap<SwitchPort, number>();
  #sweeper: Timer | undefined;
  #collectedActivity = 0;
  #portActivity = 0;
  #lastBatch = 1;
  #misses = 0;

  constructor(
    datapath: Datapath,
    kernel: KernelCache,
    { addon, clock, log }: { addon: Addon; clock: Clock; log: Logger },
  ) {
    this.#datapath = datapath;
    this.#kernel = kernel;
    this.#clock = clock;
    this.#entries = new Entries(kernel, clock);
    this.#ports = new KernelPorts(addon, kernel, log);
    this.#lease = new Lease(kernel, clock, {
      runsBfd: () => datapath.ports.all.some(({ bfd }) => bfd.isOn),
      onTick: (wasActive) => {
        this.#heedFailures();
        if (wasActive) this.#ports.checkTraffic();
      },
    });
    this.#budget = new Budget(clock.now());
    this.#backlog = new Backlog(clock, log);
  }

  /** One frame of a batch is chosen at random, so the busiest flows are the first to be cached. */
  beginBatch({ now }: BatchTime): void {
    this.#heedFailures();
    const mayDecide = !this.#entries.isFull && this.#budget.allows(now);
    this.skip = mayDecide ? Math.floor(randomFraction(this.#clock) * this.#lastBatch) : NO_FRAME;
  }

  offer(port: SwitchPort, frame: Frame): void {
    if (!port.device.kernel) return;
    const start = this.#clock.now();
    const decision = this.#decide(port, frame);
    const isWanted = typeof decision !== "string" && this.#admission.admits(decision, start);
    if (isWanted && this.#ports.attach(port)) this.#add(decision);
    const weight = this.#admission.isSelective(start) ? SELECTIVE_WEIGHT : 1;
    this.#budget.spend(weight * (this.#clock.now() - start));
  }

  endBatch(frames: number): void {
    if (frames > 0) this.#lastBatch = frames;
    this.#misses += frames;
    const { gates } = this.#entries;
    const wasMissed = this.#kernel.flag("wanted");
    if (!wasMissed && !gates.areAnyClosed) return;
    if (wasMissed) {
      this.#kernel.clearFlag("wanted");
      gates.findClosed(this.#entries.all());
    }
    this.#heedFailures();
    this.#lease.start(wasMissed);
    gates.openDue();
  }

  collect(): void {
    const activity = this.#kernel.activity();
    if (activity === this.#collectedActivity) return;
    this.#collectedActivity = activity;
    this.#entries.collect();
    this.#ports.collect(this.#datapath.drops);
  }

  /** Much cheaper than `collect`. */
  collectPortPackets(): void {
    const activity = this.#kernel.activity();
    if (activity === this.#portActivity) return;
    this.#portActivity = activity;
    this.#ports.collect(this.#datapath.drops);
  }

  beforeNewFlow(tableId: number, pattern: Pattern): void {
    if (this.#entries.size > 0) this.#invalidate((record) => record.meets(tableId, pattern));
  }

  beforeFlowChange(tableId: number, flow: number): void {
    if (this.#entries.size > 0) this.#invalidate((record) => record.usesFlow(tableId, flow));
  }

  beforeGroupChange(groupId: number): void {
    if (this.#entries.size > 0) this.#invalidate((record) => record.dependsOnGroup(groupId));
  }

  beforeStationChange(): void {
    this.#invalidate((record) => record.usesNormal);
  }

  clear(): void {
    this.#entries.clear();
    this.#ports.collect(this.#datapath.drops);
    this.#ports.keepOnly(this.#datapath.ports.all);
  }

  close(): void {
    this.clear();
    this.#ports.keepOnly([]);
    this.#lease.revoke();
    this.#sweeper?.cancel();
    this.#kernel.close();
  }

  counts(): { flowCount: number; hits: number; misses: number } {
    this.collect();
    return { flowCount: this.#entries.size, hits: this.#entries.hits, misses: this.#misses };
  }

  flows(): CachedFlowStats[] {
    this.collect();
    return Array.from(this.#entries.all(), (flow) => describeFlow(flow, this.#clock.now()));
  }

  /** Where a frame would be forwarded now, and why. Nothing, where no port could use the cache. */
  explain(port: SwitchPort, frame: Frame): string | undefined {
    if (!this.#datapath.ports.all.some(({ device }) => device.kernel)) return undefined;
    const decision = this.#ports.failureAt(port) ?? this.#decide(port, frame);
    if (typeof decision === "string") return `not cached, because ${decision}`;
    if (this.#entries.find(decision.key)) return "cached";
    return `not cached yet${this.#entries.isFull ? ", because the cache is full" : ""}`;
  }

  #decide(port: SwitchPort, frame: Frame): Decision | string {
    if (this.#clock.now() < (this.#chainedUntil.get(port) ?? -Infinity)) {
      return `port ${port.portNo} has received frames that rx-gro-list chained`;
    }
    const decision = decide(this.#datapath, port, frame, (each) => this.#ports.slotOf(each));
    if (typeof decision === "string") return decision;
    if (this.#isAgeing(decision)) return "NORMAL is about to forget one of its addresses";
    return this.#backlog.obstacleTo(decision) ?? decision;
  }

  #isAgeing({ record }: Decision): boolean {
    return record.validUntil < this.#clock.now() + 2 * SWEEP_EVERY_MS;
  }

  #add(decision: Decision): void {
    this.#entries.add(decision);
    if (this.#sweeper) return;
    this.#admission.restart(this.#misses);
    this.#sweeper = this.#clock.every(SWEEP_EVERY_MS, () => this.#sweep());
  }

  /** After a failed send the kernel leaves all frames to us, until we know the port's carrier. */
  #heedFailures(): void {
    if (!this.#kernel.flag("halted")) return;
    // BIG TCP halts the kernel without closing any gate.
    for (const flow of this.#entries.all()) this.#entries.gates.close(flow);
    this.#kernel.clearFlag("halted");
    this.#ports.collect(this.#datapath.drops);
    for (const port of this.#ports.takeChained()) {
      this.#chainedUntil.set(port, this.#clock.now() + CHAINED_MS);
      this.#removeWhere((decision) => decision.port === port);
    }
    const mayHaveOverflowed = this.#ports.checkCarriers();
    if (mayHaveOverflowed && this.#backlog.noteFailure()) {
      this.#removeWhere((decision) => this.#backlog.obstacleTo(decision) !== undefined);
    }
  }

  /** Under a flood of changes it is cheaper to start afresh than to ask each entry. */
  #invalidate(isAffected: (record: Recorder) => boolean): void {
    if (!this.#budget.allowsChecks(this.#clock.now())) {
      this.#entries.clear();
      return;
    }
    this.#budget.spend(CHECK_MS * this.#entries.size);
    this.#removeWhere(({ record }) => isAffected(record));
  }

  #removeWhere(isAffected: (decision: Decision) => boolean): void {
    const flows = [];
    for (const flow of this.#entries.all()) if (isAffected(flow.decision)) flows.push(flow);
    this.#entries.remove(flows);
  }

  /** Removes what is idle or wasteful, and from a full cache the half that was used longest ago. */
  #sweep(): void {
    this.collect();
    this.#ports.refresh();
    const now = this.#clock.now();
    const flows = [...this.#entries.all()].sort((a, b) => a.usedAt - b.usedAt);
    const surplus = this.#entries.isFull ? flows.length / 2 : 0;
    const wasteful = this.#admission.review(flows, this.#misses, now);
    const isDue = (flow: CachedFlow): boolean =>
      wasteful.has(flow) || now - flow.usedAt > IDLE_MS || this.#isAgeing(flow.decision);
    this.#entries.remove(flows.filter((flow, rank) => rank < surplus || isDue(flow)));
    if (this.#entries.size > 0) return;
    this.#sweeper?.cancel();
    this.#sweeper = undefined;
  }
}
