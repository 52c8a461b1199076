/**
 * The stored state in etcd, gzipped. Only the latest leader can write it.
 *
 *   snapshot                       the snapshot.
 *   snapshot-journal/CHECKSUM/N    the Nth addition to the journal of the snapshot with that checksum.
 */
import { promisify } from "node:util";
import { gunzipSync, gzip } from "node:zlib";
import { UserError } from "../../src/errors/user-error.js";
import type { Clock } from "../../src/time/clock.js";
import { TokenBucket } from "../../src/time/token-bucket.js";
import { MAX_SNAPSHOT_BYTES } from "../limits.js";
import {
  DamagedSnapshot,
  decodeSnapshot,
  replayJournal,
  type Snapshot,
} from "../store/snapshot-format.js";
import type { StateStore } from "../store/state-keeper.js";
import type { EtcdClient, Test, Write } from "./etcd-client.js";
import { isLatest } from "./leader-election.js";

const SNAPSHOT = "snapshot";
const JOURNAL = "snapshot-journal/";
/** The first key past the journal. */
const END = "snapshot.";
/**
 * etcd keeps every write until it is compacted. With an hour's retention that is up to two hours'
 * worth, which at this rate is a quarter of its default quota of 2 GB.
 */
const WRITE_BUDGET = { bytesPerSecond: 64 * 1024, burst: 4 * 2 ** 20, bytesPerWrite: 4 * 1024 };

const journalKey = (checksum: string, n: number): string =>
  `${JOURNAL}${checksum}/${String(n).padStart(9, "0")}`;

export class EtcdStore {
  readonly #budget: TokenBucket;
  #hurried = false;

  constructor(
    private readonly etcd: EtcdClient,
    private readonly clock: Clock,
  ) {
    const { bytesPerSecond, burst } = WRITE_BUDGET;
    this.#budget = new TokenBucket(bytesPerSecond / 1000, burst, clock.now());
  }

  /** The state, if there is any, and tests that hold for as long as it is the latest. */
  async load(): Promise<{ state?: Snapshot; unchanged: Test[] }> {
    const entries = await this.etcd.range(SNAPSHOT, END);
    const stored = entries.find(({ key }) => key === SNAPSHOT);
    const unchanged = [{ key: SNAPSHOT, modRevision: stored?.modRevision ?? "0" }];
    if (!stored) return { unchanged };
    try {
      const { state, checksum } = decodeSnapshot(unzip(stored.value), "the snapshot in etcd");
      const journal = entries.filter(({ key }) => key.startsWith(JOURNAL + checksum));
      for (const { value } of journal) replayJournal(state, unzip(value));
      unchanged.push({ key: journalKey(checksum, journal.length), modRevision: "0" });
      return { state, unchanged };
    } catch (error) {
      if (!(error instanceof DamagedSnapshot)) throw error;
      const discard = `etcdctl del --prefix ${this.etcd.prefix}${SNAPSHOT}`;
      throw new UserError(
        `the snapshot in etcd is damaged (${error.message}): restore etcd from a backup, or run "${discard}" to start without it`,
      );
    }
  }

  /** The store of the leader with this generation id. */
  storeFor(generation: bigint, loaded: Snapshot): StateStore {
    let [checksum, additions] = ["", 0];
    return {
      loaded,
      save: async (snapshot) => {
        const value = Buffer.concat(snapshot.pieces.map((piece) => Buffer.from(piece)));
        await this.#write(generation, SNAPSHOT, value, [{ removePrefix: JOURNAL }]);
        [checksum, additions] = [snapshot.checksum, 0];
      },
      append: (lines) => this.#write(generation, journalKey(checksum, additions++), lines, []),
    };
  }

  /** Lets the last save go ahead, whatever the budget. */
  hurry(): void {
    this.#hurried = true;
  }

  async #write(
    generation: bigint,
    key: string,
    data: Buffer | string,
    more: Write[],
  ): Promise<void> {
    const value = await promisify(gzip)(data);
    for (;;) {
      this.#budget.refill({ now: this.clock.now() });
      if (this.#budget.tokens > 0 || this.#hurried) break;
      await new Promise<void>((resume) => this.clock.after(100, resume));
    }
    this.#budget.tokens -= value.length + WRITE_BUDGET.bytesPerWrite;
    // A write that timed out may yet arrive. With this test, it cannot undo a later snapshot.
    const current = (await this.etcd.range(SNAPSHOT, JOURNAL, true)).at(0);
    const tests = [
      isLatest(generation),
      { key: SNAPSHOT, modRevision: current?.modRevision ?? "0" },
    ];
    if (!(await this.etcd.transact(tests, [{ key, value }, ...more]))) {
      throw new UserError("another controller has been elected");
    }
  }
}

function unzip(bytes: Buffer): string {
  try {
    return gunzipSync(bytes, { maxOutputLength: 2 * MAX_SNAPSHOT_BYTES }).toString();
  } catch {
    throw new DamagedSnapshot("it is not gzip data");
  }
}
