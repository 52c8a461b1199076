/**
 * One of several controllers. etcd says who should lead, and the switches enforce it: each leader
 * has a later generation id than the last, so a switch refuses one that has been replaced. That is
 * why a leader that loses touch with etcd can safely carry on.
 */
import type { Channel } from "../../src/channel/channel.js";
import type { TlsCredentials } from "../../src/channel/tls.js";
import { messageOf, UserError } from "../../src/errors/user-error.js";
import type { Timer } from "../../src/time/clock.js";
import type { ConnectionEvents } from "../core/connections.js";
import type { Instance, InstanceOptions } from "../instance.js";
import type { Snapshot } from "../store/snapshot-format.js";
import type { EtcdAddress } from "./etcd-address.js";
import { EtcdClient } from "./etcd-client.js";
import { EtcdStore } from "./etcd-store.js";
import { LeaderElection, type Poll } from "./leader-election.js";
import { Leadership, type HaMode } from "./mode.js";
import { RoleNegotiation } from "./role-negotiation.js";

const POLL_MS = 200;
const POLLS_BETWEEN_ALARM_CHECKS = 4;
/** A lease lapses while etcd hangs. A standby then leaves the leader this long to take a new one. */
const RECLAIM_MS = 3_000;

export class Clustered implements HaMode {
  readonly #etcd: EtcdClient;
  readonly #election: LeaderElection;
  readonly #store: EtcdStore;
  readonly #roles: RoleNegotiation;
  #leading: { leadership: Leadership; generation: bigint } | undefined;
  #knownLeader: string | undefined;
  #etcdFault: string | undefined;
  #etcdFailedAt = -Infinity;
  #polls = 0;
  #timer: Timer | undefined;
  #stopped = false;

  /** The state in `options.store`, from the state folder, seeds an etcd that has none. */
  constructor(
    address: EtcdAddress,
    tls: TlsCredentials | undefined,
    private readonly options: InstanceOptions,
    private readonly stateDir: string | undefined,
  ) {
    const { clock, log } = options;
    this.#etcd = new EtcdClient(address, tls);
    this.#election = new LeaderElection(this.#etcd, clock);
    this.#store = new EtcdStore(this.#etcd, clock);
    this.#roles = new RoleNegotiation(log);
    this.#schedule(0);
  }

  get instance(): Instance | undefined {
    return this.#leading?.leadership.instance;
  }

  accept(channel: Channel): void {
    this.#roles.admit(channel);
  }

  conditions(): Record<string, string | undefined> {
    return { ...this.#leading?.leadership.conditions(), etcd: this.#etcdFault };
  }

  async stop(save: boolean): Promise<void> {
    this.#stopped = true;
    this.#timer?.cancel();
    this.#roles.setMaster(undefined);
    this.#store.hurry();
    await this.#leading?.leadership.stop(save);
    await this.#election.resign();
    this.#etcd.close();
  }

  #schedule(delay: number): void {
    if (!this.#stopped) this.#timer = this.options.clock.after(delay, () => void this.#poll());
  }

  async #poll(): Promise<void> {
    const { clock, log } = this.options;
    try {
      await this.#follow();
      const faulty = this.#etcdFault !== undefined;
      if (faulty || this.#polls++ % POLLS_BETWEEN_ALARM_CHECKS === 0) await this.#checkAlarms();
      if (faulty) log.info("etcd is back");
      this.#etcdFault = undefined;
    } catch (error) {
      const reason = messageOf(error);
      if (this.#etcdFault === undefined && !this.#stopped) {
        log.error({ reason }, "cannot use etcd; forwarding goes on, but no standby can take over");
      }
      this.#etcdFault = reason;
      this.#etcdFailedAt = clock.now();
    }
    this.#schedule(POLL_MS);
  }

  /** With an alarm, etcd still answers reads and renews leases, but nobody can be elected. */
  async #checkAlarms(): Promise<void> {
    const alarm = (await this.#etcd.alarms()).find((text) => text.includes("alarm:"));
    if (alarm === undefined) return;
    const cure = 'compact and defragment it, then run "etcdctl alarm disarm"';
    const what = alarm.includes("NOSPACE") ? `is full (NOSPACE): ${cure}` : `reports ${alarm}`;
    throw new UserError(`etcd ${what}`);
  }

  async #follow(): Promise<void> {
    const { clock, log } = this.options;
    const election = this.#election;
    const poll = await election.poll();
    const leading = this.#leading;
    if (leading && poll.generation !== undefined && poll.generation !== leading.generation) {
      this.#stepDown("another controller was elected");
    }
    if (poll.leader !== undefined && poll.leader !== election.name) {
      if (poll.leader !== this.#knownLeader) log.info({ leader: poll.leader }, "standing by");
      this.#knownLeader = poll.leader;
    } else if (!this.#leading) {
      const mayReturn =
        poll.generation !== undefined && clock.now() < this.#etcdFailedAt + RECLAIM_MS;
      if (!mayReturn) await this.#campaign(poll);
    } else if (!poll.secure && (await election.claim(poll.unchanged, this.#leading.generation))) {
      log.info("the lease had lapsed, but nobody else has led");
      // etcd may have been rebuilt meanwhile.
      this.instance?.runtime.state.rewrite();
    }
  }

  async #campaign(poll: Poll): Promise<void> {
    const { store, clock } = this.options;
    const { state = store?.loaded ?? {}, unchanged } = await this.#store.load();
    // The time keeps generations rising even if etcd is rebuilt while some switches are away.
    const floors = [
      poll.generation ?? 0n,
      this.#roles.latestGeneration,
      BigInt(Math.floor(clock.wallTime())),
    ];
    const generation = floors.reduce((a, b) => (a > b ? a : b)) + 1n;
    const won = await this.#election.claim([...poll.unchanged, ...unchanged], generation);
    if (won && !this.#stopped) this.#lead(generation, state);
  }

  #lead(generation: bigint, loaded: Snapshot): void {
    const store = this.#store.storeFor(generation, loaded);
    const leadership = new Leadership({ ...this.options, store }, this.stateDir);
    const { runtime } = leadership.instance;
    this.#leading = { leadership, generation };
    this.#knownLeader = this.#election.name;
    this.options.log.info({ generation: String(generation) }, "leading");
    runtime.state.rewrite();
    runtime.contextFor<ConnectionEvents>({ name: "ha" }).on("requestRejected", (error) => {
      if (error === "BAD_REQUEST.IS_SLAVE") this.#stepDown("a switch has another master");
    });
    this.#roles.setMaster({
      generation,
      accept: (channel) => leadership.accept(channel),
      outdated: () => this.#stepDown("a switch has seen a later leader"),
    });
  }

  /** Drops the leader's connections. The switches connect again, and negotiate roles anew. */
  #stepDown(reason: string): void {
    const leading = this.#leading;
    if (!leading) return;
    this.#leading = undefined;
    this.#roles.setMaster(undefined);
    this.options.log.warn({ reason }, "no longer leading");
    void leading.leadership.stop(false);
  }
}
