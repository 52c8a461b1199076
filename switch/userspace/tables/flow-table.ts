import type { Clock } from "../../../src/time/clock.js";
import { FlowFlag } from "../../../src/openflow/constants.js";
import type { Match } from "../../../src/openflow/fields.js";
import type { FlowMod, FlowRemoved } from "../../../src/openflow/messages.js";
import type { FlowStats, TableStats } from "../../../src/openflow/statistics.js";
import type { Flow } from "../../../src/openflow/structures.js";
import { randomFraction } from "../../../src/time/random.js";
import type { Job } from "../../../src/time/slices.js";
import { finish } from "../hash.js";
import { limits, overLimit } from "../limits.js";
import { newKey } from "../packet/key.js";
import { type BatchTime, durationOf } from "../time.js";
import { Classifier } from "./classifier.js";
import { Expiry } from "./expiry.js";
import { FlowIndex } from "./flow-index.js";
import { FlowStore, hashCookie, NO_FLOW } from "./flow-store.js";
import type { Mask } from "./mask.js";
import type { Program, Programs } from "./program.js";
import { MatchTemplate } from "./match-template.js";

const FLOWS_PER_BATCH = 128;

/** Forwards some frames in the tables' place, and so must know of each change before it is made. */
export interface TableWatcher {
  beforeNewFlow(tableId: number, pattern: Pattern): void;
  beforeFlowChange(tableId: number, flow: number): void;
  /** Brings every counter up to date. */
  collect(): void;
}

/** What the tables of one switch share. */
export interface TableContext {
  readonly clock: Clock;
  readonly programs: Programs;
  readonly flowRemoved: (message: FlowRemoved) => void;
  flowCount: number;
  watcher: TableWatcher | undefined;
}

/** A match in the classifier's terms. */
export interface Pattern {
  readonly mask: Mask;
  readonly key: Int32Array;
}

/** A pattern, and what else is known of the flows that are wanted. */
export interface Search extends Pattern {
  readonly cookie?: bigint;
  /** Each of these uses a group or a meter. */
  readonly programs?: ReadonlySet<Program>;
}

/** A search for flows that overlap a new one. */
interface OverlapCheck extends Pattern {
  readonly priority: number;
  found: boolean;
}

/** One flow table. Its flows are numbers, which mean something only to its store. */
export class FlowTable {
  readonly store = new FlowStore();
  readonly classifier: Classifier;
  #lookups = 0;
  #misses = 0;
  #size = 0;
  #lastTemplate: MatchTemplate | undefined = undefined;
  readonly #context: TableContext;
  readonly #programsById: readonly (Program | undefined)[];
  readonly #expiry: Expiry;
  /** Only the flows whose cookie is not 0. */
  readonly #byCookie = new FlowIndex((flow) => this.store.cookieHash(flow));
  /** Only the flows that use a group or a meter. */
  readonly #byProgram = new FlowIndex((flow) => finish(this.store.programId(flow)));
  /** Those under way, which must also see the flows that are added meanwhile. */
  #overlapChecks: readonly OverlapCheck[] = [];
  readonly #key = newKey();
  readonly #otherKey = newKey();

  constructor(
    readonly id: number,
    context: TableContext,
  ) {
    this.classifier = new Classifier(this.store, randomFraction(context.clock) * 2 ** 32);
    this.#context = context;
    this.#programsById = context.programs.byId;
    this.#expiry = new Expiry(this.store, context.clock, {
      collect: () => context.watcher?.collect(),
      expire: (flow, why) => this.remove(flow, why),
    });
  }

  stop(): void {
    this.#expiry.stop();
  }

  /** Records a lookup, and what it found. */
  count(flow: number, bytes: number, time: BatchTime): void {
    this.#lookups++;
    if (flow === NO_FLOW) this.#misses++;
    else this.store.count(flow, bytes, time);
  }

  /** The same for frames that were forwarded elsewhere, the last of them at `usedAt`. */
  countMany(flow: number, packets: number, bytes: number, usedAt: number): void {
    this.#lookups += packets;
    if (flow === NO_FLOW) this.#misses += packets;
    else this.store.countMany(flow, packets, bytes, usedAt);
  }

  /** Adds a flow, or replaces the one with the same match and priority. */
  add(request: Flow & Pick<FlowMod, "keepsAge">, program: Program): void {
    const { store } = this;
    const { priority, flags } = request;
    const key = this.#key;
    const template = this.#encode(request.match);
    let flow = this.classifier.find(template.mask, key, priority);
    const isNew = flow === NO_FLOW;
    this.#checkRoom(template, isNew);
    if (isNew) {
      this.#context.watcher?.beforeNewFlow(this.id, { mask: template.mask, key });
      flow = store.create(template, key, priority);
      this.classifier.insert(flow);
      this.#context.programs.retain(program);
      this.#setProgram(flow, program);
      this.#size++;
      this.#context.flowCount++;
      for (const check of this.#overlapChecks) check.found ||= this.#conflicts(flow, check);
    } else {
      if (store.hasCookie(flow)) this.#byCookie.remove(flow);
      store.setTemplate(flow, template);
      this.modify(flow, program, flags);
    }
    store.install(flow, request);
    if (isNew || !request.keepsAge) store.startClocks(flow, this.#context.clock.now());
    if (store.hasCookie(flow)) this.#byCookie.add(flow);
    this.#expiry.watch(flow);
  }

  modify(flow: number, program: Program, flags: number): void {
    this.#context.watcher?.beforeFlowChange(this.id, flow);
    this.#context.programs.retain(program);
    this.#releaseProgram(flow);
    this.#setProgram(flow, program);
    if (flags & FlowFlag.resetCounts) this.store.resetCounts(flow);
  }

  remove(flow: number, reason: FlowRemoved["reason"]): void {
    this.#context.watcher?.beforeFlowChange(this.id, flow);
    const wantsMessage = this.store.flags(flow) & FlowFlag.sendFlowRemoved;
    const message = wantsMessage ? flowRemovedMessage(this.describe(flow), reason) : undefined;
    this.#expiry.forget(flow);
    this.classifier.remove(flow);
    if (this.store.hasCookie(flow)) this.#byCookie.remove(flow);
    this.#releaseProgram(flow);
    this.store.free(flow);
    this.#size--;
    this.#context.flowCount--;
    if (message) this.#context.flowRemoved(message);
  }

  /** The flow with exactly this match and priority, or NO_FLOW. */
  find(match: Match, priority: number): number {
    return this.classifier.find(this.#encode(match).mask, this.#key, priority);
  }

  /**
   * Whether a packet could match both this match and another flow of the same priority. Flows that
   * are added while the job runs count too.
   */
  *hasOverlap(match: Match, priority: number): Job<boolean> {
    const { mask } = this.#encode(match);
    const check = { mask, key: this.#key.slice(), priority, found: false };
    this.#overlapChecks = [...this.#overlapChecks, check];
    for (const batch of this.candidates(check)) {
      check.found ||= batch.some((flow) => this.#conflicts(flow, check));
      if (check.found) break;
      yield;
    }
    this.#overlapChecks = this.#overlapChecks.filter((other) => other !== check);
    return check.found;
  }

  /** Batches of numbers that include every flow that is searched for, in a steady order. */
  *candidates(search: Search): Generator<number[]> {
    const indexed = this.#lookUp(search);
    if (indexed) {
      // Two programs may share a slot of their index.
      const flows = Int32Array.from(indexed)
        .sort()
        .filter((flow, at, all) => flow !== all[at - 1]);
      for (let at = 0; at < flows.length; at += FLOWS_PER_BATCH) {
        yield Array.from(flows.subarray(at, at + FLOWS_PER_BATCH));
      }
      return;
    }
    for (let next = 1; next < this.store.end;) {
      const batch = [];
      while (batch.length < FLOWS_PER_BATCH) batch.push(next++);
      yield batch;
    }
  }

  /** Whether a flow exists, with a match equal to `pattern` or narrower. */
  isWithin(flow: number, pattern: Pattern): boolean {
    if (!this.store.exists(flow)) return false;
    return pattern.mask.isWithin(this.store.template(flow).mask) && this.#overlaps(flow, pattern);
  }

  program(flow: number): Program {
    return this.#programsById[this.store.programId(flow)] as Program;
  }

  /** Whether this is the table-miss entry: it matches everything, at priority 0. */
  isMissEntry(flow: number): boolean {
    return this.store.priority(flow) === 0 && this.store.template(flow).mask.pairs.length === 0;
  }

  describe(flow: number): FlowStats {
    const { store } = this;
    store.readKey(flow, this.#otherKey);
    const duration = durationOf(this.#context.clock.now() - store.installedAt(flow));
    return {
      tableId: this.id,
      priority: store.priority(flow),
      match: store.template(flow).readKey(this.#otherKey),
      instructions: this.program(flow).instructions,
      cookie: store.cookie(flow),
      idleTimeout: store.idleTimeout(flow),
      hardTimeout: store.hardTimeout(flow),
      flags: store.flags(flow),
      packetCount: BigInt(store.packets(flow)),
      byteCount: BigInt(store.bytes(flow)),
      durationSec: duration.durationSec,
      durationNsec: duration.durationNsec,
    };
  }

  stats(): TableStats {
    return {
      tableId: this.id,
      activeCount: this.#size,
      lookupCount: BigInt(this.#lookups),
      matchedCount: BigInt(this.#lookups - this.#misses),
    };
  }

  /** Returns the template of a match, and leaves its values in `#key`. */
  #encode(match: Match): MatchTemplate {
    let template = this.#lastTemplate;
    // Flows come in runs of one template. One that no flow uses has left the registry.
    if (!template?.users || !template.fits(match)) {
      const name = MatchTemplate.nameOf(match);
      template = this.#lastTemplate =
        this.store.templates.find(name) ?? new MatchTemplate(name, match);
    }
    template.writeKey(match, this.#key);
    return template;
  }

  #checkRoom(template: MatchTemplate, isNewFlow: boolean): void {
    const { flowCount } = this.#context;
    if (isNewFlow && (flowCount >= limits.flows || !this.store.hasRoomFor(template))) {
      throw overLimit("FLOW_MOD_FAILED.TABLE_FULL", limits.flows, "flows");
    }
    if (template.users === 0 && this.store.templates.size >= limits.masksPerTable) {
      throw overLimit("FLOW_MOD_FAILED.TABLE_FULL", limits.masksPerTable, "masks a table");
    }
  }

  #setProgram(flow: number, program: Program): void {
    this.store.setProgramId(flow, program.id);
    if (program.usesGroupOrMeter) this.#byProgram.add(flow);
  }

  #releaseProgram(flow: number): void {
    const program = this.program(flow);
    if (program.usesGroupOrMeter) this.#byProgram.remove(flow);
    this.#context.programs.release(program);
  }

  /** The flows that an index leads to, unless only a scan can find them all. */
  #lookUp({ mask, key, cookie, programs }: Search): number[] | undefined {
    const near = this.classifier.near(mask, key);
    if (near && near.length <= FLOWS_PER_BATCH) return near;
    const flows: number[] = [];
    if (cookie && this.#byCookie.collect(hashCookie(cookie), flows)) return flows;
    flows.length = 0;
    const collect = ({ id }: Program): boolean => this.#byProgram.collect(finish(id), flows);
    return programs && [...programs].every(collect) ? flows : near;
  }

  #conflicts(flow: number, check: OverlapCheck): boolean {
    const { store } = this;
    return (
      store.exists(flow) && store.priority(flow) === check.priority && this.#overlaps(flow, check)
    );
  }

  /** Whether one packet could match both. */
  #overlaps(flow: number, { mask, key }: Pattern): boolean {
    const { words } = this.store.template(flow).mask;
    const { pairs } = mask;
    this.store.readKey(flow, this.#otherKey);
    for (let at = 0; at < pairs.length; at += 2) {
      const word = pairs[at];
      if (((key[word] ^ this.#otherKey[word]) & words[word] & pairs[at + 1]) !== 0) return false;
    }
    return true;
  }
}

function flowRemovedMessage(flow: FlowStats, reason: FlowRemoved["reason"]): FlowRemoved {
  const { tableId, priority, match, cookie, idleTimeout, hardTimeout } = flow;
  const { packetCount, byteCount, durationSec, durationNsec } = flow;
  // prettier-ignore
  return {
    type: "flowRemoved", reason, tableId, priority, match, cookie, idleTimeout, hardTimeout,
    packetCount, byteCount, durationSec, durationNsec,
  };
}
