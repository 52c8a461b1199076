/**
 * etcd does all the agreeing, through two keys:
 *
 *   election/leader      who leads. It is tied to that controller's lease, and goes with it.
 *   election/generation  the OpenFlow generation id of the latest leader.
 */
import { hostname } from "node:os";
import type { Clock, Timer } from "../../src/time/clock.js";
import { randomHex } from "../../src/time/random.js";
import type { EtcdClient, Test } from "./etcd-client.js";

const LEADER = "election/leader";
const GENERATION = "election/generation";
/** The least that etcd grants with its default timing. */
const LEASE_SECONDS = 2;
const RENEWAL_MS = 400;

export interface Poll {
  /** Undefined while nobody leads. */
  leader: string | undefined;
  /** We lead, under a lease that is being renewed. */
  secure: boolean;
  generation: bigint | undefined;
  /** These hold for as long as nothing has changed. */
  unchanged: Test[];
}

/** Holds until a later leader has been elected. */
export const isLatest = (generation: bigint): Test => ({ key: GENERATION, value: `${generation}` });

export class LeaderElection {
  readonly name: string;
  readonly #renewals: Timer;
  #lease: string | undefined;

  constructor(
    private readonly etcd: EtcdClient,
    clock: Clock,
  ) {
    this.name = `${hostname()}/${process.pid}/${randomHex(clock, 4)}`;
    // On a timer of its own, so that no slow call can delay it. The polls report any failure.
    this.#renewals = clock.every(RENEWAL_MS, () => {
      if (this.#lease !== undefined) etcd.renewLease(this.#lease).catch(() => undefined);
    });
  }

  async poll(): Promise<Poll> {
    const entries = await this.etcd.range("election/", "election/~");
    const [leader, generation] = [LEADER, GENERATION].map((key) =>
      entries.find((it) => it.key === key),
    );
    const digits = generation?.value.toString() ?? "";
    return {
      leader: leader?.value.toString(),
      secure: leader !== undefined && leader.lease === this.#lease,
      generation: /^\d+$/.test(digits) ? BigInt(digits) : undefined,
      unchanged: [
        { key: LEADER, modRevision: leader?.modRevision ?? "0" },
        { key: GENERATION, modRevision: generation?.modRevision ?? "0" },
      ],
    };
  }

  /** Becomes the leader, if the tests hold. */
  async claim(tests: readonly Test[], generation: bigint): Promise<boolean> {
    const lease = (this.#lease = await this.etcd.grantLease(LEASE_SECONDS));
    const writes = [
      { key: LEADER, value: this.name, lease },
      { key: GENERATION, value: `${generation}` },
    ];
    const won = await this.etcd.transact(tests, writes);
    if (!won) this.#lease = undefined;
    return won;
  }

  /** Resigns at once, where a crash would leave that to the lease's end. */
  async resign(): Promise<void> {
    this.#renewals.cancel();
    if (this.#lease !== undefined) await this.etcd.revokeLease(this.#lease).catch(() => undefined);
  }
}
