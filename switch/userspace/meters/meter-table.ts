import type { Clock } from "../../../src/time/clock.js";
import { MeterFlag, MeterId } from "../../../src/openflow/constants.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import type { MeterMod } from "../../../src/openflow/messages.js";
import type { MeterStats } from "../../../src/openflow/statistics.js";
import type { Meter } from "../../../src/openflow/structures.js";
import { limits, overLimit } from "../limits.js";
import type { FlowReferences } from "../tables/program.js";
import { Tally } from "../tally.js";
import { durationOf } from "../time.js";
import { MeterEntry } from "./meter.js";

const BOTH_UNITS = MeterFlag.kbps | MeterFlag.pktps;
export const ALL_METER_FLAGS = BOTH_UNITS | MeterFlag.burst | MeterFlag.stats;

interface Parts {
  clock: Clock;
  flowsByMeter: FlowReferences;
}

/** The meters, and the requests that change them (OpenFlow 1.3, "Meter Modification Messages"). */
export class MeterTable {
  /** By signed id, as programs hold it. */
  readonly #meters = new Map<number, MeterEntry>();
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get(meterId: number): MeterEntry | undefined {
    return this.#meters.get(meterId | 0);
  }

  /** Throws unless a flow may name this meter. */
  checkUsable(meterId: number): void {
    if (!isOrdinary(meterId)) throw new OpenFlowError("METER_MOD_FAILED.INVALID_METER");
    if (!this.get(meterId)) {
      throw new OpenFlowError("METER_MOD_FAILED.UNKNOWN_METER", `no meter ${meterId}`);
    }
  }

  /** Adds or modifies a meter. */
  set({ command, meterId, flags, bands }: MeterMod): void {
    const { clock } = this.#parts;
    checkId(meterId);
    const old = this.get(meterId);
    if (command === "add" && old) throw new OpenFlowError("METER_MOD_FAILED.METER_EXISTS");
    if (command === "modify" && !old) throw new OpenFlowError("METER_MOD_FAILED.UNKNOWN_METER");
    if (flags & ~ALL_METER_FLAGS || (flags & BOTH_UNITS) === BOTH_UNITS) {
      throw new OpenFlowError("METER_MOD_FAILED.BAD_FLAGS");
    }
    if (bands.some((band) => band.rate === 0)) throw new OpenFlowError("METER_MOD_FAILED.BAD_RATE");
    if (bands.length > limits.bandsPerMeter) {
      throw overLimit("METER_MOD_FAILED.OUT_OF_BANDS", limits.bandsPerMeter, "bands");
    }
    if (!old && this.#meters.size >= limits.meters) {
      throw overLimit("METER_MOD_FAILED.OUT_OF_METERS", limits.meters, "meters");
    }
    const now = clock.now();
    const tally = old?.tally ?? new Tally();
    const meter = new MeterEntry({ meterId, flags, bands }, old?.addedAt ?? now, tally, now);
    this.#meters.set(meterId | 0, meter);
  }

  /** Deletes one meter, or all but the controller's. */
  delete(meterId: number): void {
    if (meterId !== MeterId.all) {
      checkId(meterId);
      this.#meters.delete(meterId | 0);
      return;
    }
    const kept = this.get(MeterId.controller);
    this.#meters.clear();
    if (kept) this.#meters.set(MeterId.controller | 0, kept);
  }

  *stats(meterId: number): Iterable<MeterStats> {
    for (const { description, tally, addedAt, bands } of this.#named(meterId)) {
      yield {
        meterId: description.meterId,
        flowCount: this.#parts.flowsByMeter.to(description.meterId),
        ...tally.counts(),
        ...durationOf(this.#parts.clock.now() - addedAt),
        bands: bands.map((band) => band.tally.counts()),
      };
    }
  }

  *configs(meterId: number): Iterable<Meter> {
    for (const meter of this.#named(meterId)) yield meter.description;
  }

  #named(meterId: number): Iterable<MeterEntry> {
    if (meterId === MeterId.all) return this.#meters.values();
    const meter = this.get(meterId);
    return meter ? [meter] : [];
  }
}

function isOrdinary(meterId: number): boolean {
  return meterId >= 1 && meterId <= MeterId.max;
}

function checkId(meterId: number): void {
  if (!isOrdinary(meterId) && meterId !== MeterId.controller) {
    throw new OpenFlowError("METER_MOD_FAILED.INVALID_METER");
  }
}
