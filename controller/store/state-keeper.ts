import type { Counters } from "../../src/collections/counters.js";
import { inParts } from "../../src/collections/in-parts.js";
import { messageOf, type UserError } from "../../src/errors/user-error.js";
import { stringifyJson } from "../../src/files/tagged-json.js";
import type { Logger } from "../../src/log/logger.js";
import type { Clock, Timer } from "../../src/time/clock.js";
import { runInSlices } from "../../src/time/slices.js";
import {
  encodeEntry,
  encodeSnapshot,
  type EncodedSnapshot,
  type JournalEntry,
  type Snapshot,
} from "./snapshot-format.js";

/** Somewhere that outlives the controller. */
export interface StateStore {
  /** What the last run left. */
  readonly loaded: Snapshot;
  /** The error for a part of `loaded` that turns out to be unusable. It says how to go on. */
  damaged?(reason: string): UserError;
  /** Replaces everything that is stored, wholly or not at all. */
  save(snapshot: EncodedSnapshot): Promise<void>;
  /** Adds lines to the journal of the snapshot that was last saved. */
  append(lines: string): Promise<void>;
}

/** Items that survive a restart. Storing one costs the same however many there are. */
export interface Collection<Item> {
  readonly size: number;
  get(key: string): Item | undefined;
  values(): Iterable<Item>;
  /** Replaces any item with its key. Put an item again after changing it. */
  put(item: Item): void;
  delete(key: string): boolean;
}

const SAVE_DELAY_MS = 250;
const RETRY_DELAY_MS = 5_000;
/** A snapshot below this size is quick to rewrite, and so needs no journal. */
const SMALL_SNAPSHOT_BYTES = 32 * 1024;
/** Journal entries that are encoded in one go. */
const MAX_ENTRIES_PER_APPEND = 1_000;

/** Stores apps' state soon after each change, one write at a time. */
export class StateKeeper {
  /** Why the latest save failed, if it did. */
  failure: string | undefined;
  readonly #readers = new Map<string, () => unknown>();
  /** Each whole value as it was last read, in JSON. */
  readonly #texts = new Map<string, string>();
  readonly #collections = new Map<string, Map<string, unknown>>();
  /** The items that have changed since the last save began. */
  #changes = new Map<string, JournalEntry>();
  /** The size of the stored snapshot. At 0, the next save must write one. */
  #snapshotBytes = 0;
  #journalBytes = 0;
  #timer: Timer | undefined;
  #stopped = false;
  #saving: Promise<void> = Promise.resolve();
  /** A save that has yet to begin, and so will hold every change so far. */
  #queued: Promise<void> | undefined;

  constructor(
    private readonly store: StateStore | undefined,
    private readonly clock: Clock,
    private readonly log: Logger,
    private readonly refusals: Counters,
  ) {}

  persist<State>(name: string, read: () => State): State | undefined {
    this.#claim(name);
    this.#readers.set(name, read);
    return this.store?.loaded[name] as State | undefined;
  }

  /** It starts with the last run's items, whether those were stored as a list or by key. */
  collection<Item>(name: string, keyOf: (item: Item) => string): Collection<Item> {
    this.#claim(name);
    const items = new Map<string, Item>();
    try {
      const stored = Object.values(this.store?.loaded[name] ?? {}) as Item[];
      for (const item of stored) items.set(keyOf(item), item);
    } catch (error) {
      throw this.store?.damaged?.(`an item of ${name} is unusable: ${messageOf(error)}`) ?? error;
    }
    this.#collections.set(name, items);
    const note = (key: string, value?: Item): void => {
      if (this.store) this.#changes.set(`${name}\0${key}`, { name, key, value });
      this.changed();
    };
    return {
      get size() {
        return items.size;
      },
      get: (key) => items.get(key),
      values: () => items.values(),
      put: (item) => {
        const key = keyOf(item);
        items.set(key, item);
        note(key, item);
      },
      delete: (key) => {
        const existed = items.delete(key);
        if (existed) note(key);
        return existed;
      },
    };
  }

  changed(delay: number = SAVE_DELAY_MS): void {
    if (!this.store || this.#stopped) return;
    this.#timer ??= this.clock.after(delay, () => void this.flush());
  }

  /** From now on, only `flush` saves. */
  stop(): void {
    this.#stopped = true;
    this.#timer?.cancel();
  }

  /** Makes the next save write everything, because what was stored may have been lost. */
  rewrite(): void {
    this.#snapshotBytes = 0;
    this.changed();
  }

  /** Saves now. It never rejects: `failure` tells the outcome. */
  flush(): Promise<void> {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#queued ??= this.#saving.then(() => {
      this.#queued = undefined;
      return this.#save();
    });
    return (this.#saving = this.#queued);
  }

  #claim(name: string): void {
    if (this.#readers.has(name) || this.#collections.has(name)) {
      throw new Error(`two apps persist state as "${name}"`);
    }
  }

  async #save(): Promise<void> {
    if (!this.store) return;
    try {
      await this.#write(this.store);
      if (this.failure !== undefined) this.log.info("snapshots are being saved again");
      this.failure = undefined;
    } catch (error) {
      // The changes that were taken are in no file, so only a whole snapshot can store them.
      this.#snapshotBytes = 0;
      this.failure = messageOf(error);
      this.refusals.add("snapshotNotSaved");
      this.log.error({ reason: this.failure }, "cannot save the snapshot; forwarding goes on");
      this.changed(RETRY_DELAY_MS);
    }
  }

  async #write(store: StateStore): Promise<void> {
    const entries = [...this.#readValues(), ...this.#changes.values()];
    this.#changes = new Map();
    if (entries.length === 0 && this.#snapshotBytes > 0) return;
    // Rewriting when the journal has grown as large as the snapshot adds a fixed share to each change.
    const worthAppending = this.#snapshotBytes > Math.max(SMALL_SNAPSHOT_BYTES, this.#journalBytes);
    if (worthAppending) {
      for (const part of inParts(entries, MAX_ENTRIES_PER_APPEND)) {
        const lines = part.map(encodeEntry).join("");
        this.#journalBytes += lines.length;
        await store.append(lines);
      }
      return;
    }
    // The state of apps that are not loaded this time stays as it was.
    for (const [name, value] of Object.entries(store.loaded)) {
      if (this.#texts.has(name) || this.#collections.has(name)) continue;
      this.#texts.set(name, stringifyJson(value));
    }
    const texts = [...this.#texts].filter(([, text]) => text !== "");
    const job = encodeSnapshot([...texts, ...this.#collections]);
    const snapshot = await runInSlices(this.clock, job);
    await store.save(snapshot);
    [this.#snapshotBytes, this.#journalBytes] = [snapshot.bytes, 0];
  }

  /** The whole values that differ from their last reading. */
  *#readValues(): Iterable<JournalEntry> {
    for (const [name, read] of this.#readers) {
      try {
        const value = read();
        const text = value === undefined ? "" : stringifyJson(value);
        if (text === this.#texts.get(name)) continue;
        this.#texts.set(name, text);
        yield { name, value };
      } catch (error) {
        this.log.error({ name, err: error }, "an app failed to give its state");
      }
    }
  }
}
