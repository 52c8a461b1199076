import { flowQuery } from "../../../src/openflow/builders.js";
import type { FlowStats } from "../../../src/openflow/statistics.js";
import type { Port } from "../../network/model.js";
import { Table } from "../../pipeline/tables.js";
import type { FabricContext } from "../context.js";

/** An address that has sent nothing for this long gives its place to one that is waiting. */
const SILENCE_MS = 5_000;
const TICK_MS = 1_000;
/** Older counters are not acted on, since the host may have spoken again. */
const FRESH_MS = 2.5 * TICK_MS;
/** A port is read at each tick for this long after it has turned an address away... */
const WANTED_MS = 60_000;
/** ...and other full ports take turns, this many at a tick. */
const TURNS_PER_TICK = 4;

interface Watch {
  /** For each address, the frames that its flows have counted, and since when that has stood. */
  counts: Map<number, { frames: bigint; since: number }>;
  /** The longest silent comes last. */
  silent: number[];
  readAt: number;
  wantedAt: number;
  isReading: boolean;
}

/** Reads the source table's counters on ports that are full, to find the addresses that have left. */
export class SilentHosts {
  /** The port whose turn is next comes first. */
  readonly #watches = new Map<Port, Watch>();

  constructor(
    private readonly context: FabricContext,
    private readonly isFull: (port: Port) => boolean,
  ) {
    context.on("hostAdded", ({ port, mac }) => {
      const watch = this.#watches.get(port);
      watch?.counts.delete(mac);
      if (watch || !isFull(port)) return;
      const never = { readAt: -Infinity, wantedAt: -Infinity };
      this.#watches.set(port, { counts: new Map(), silent: [], isReading: false, ...never });
    });
    context.clock.every(TICK_MS, () => this.#tick());
  }

  /** Forgets the address that has been silent longest. Returns whether there was one. */
  makeRoom(port: Port): boolean {
    const { clock, network } = this.context;
    const watch = this.#watches.get(port);
    if (!watch) return false;
    watch.wantedAt = clock.now();
    while (clock.now() - watch.readAt < FRESH_MS && watch.silent.length > 0) {
      const mac = watch.silent.pop() as number;
      if (!watch.counts.delete(mac) || !network.hosts.macsOn(port).has(mac)) continue;
      for (const host of [...network.hosts.on(port)].filter((it) => it.mac === mac))
        network.hosts.forget(host, "is silent, and makes room on its port");
      return true;
    }
    return false;
  }

  #tick(): void {
    const now = this.context.clock.now();
    let turns = TURNS_PER_TICK;
    for (const [port, watch] of [...this.#watches]) {
      if (!this.isFull(port)) {
        this.#watches.delete(port);
      } else if (!watch.isReading && (now - watch.wantedAt < WANTED_MS || turns-- > 0)) {
        this.#watches.delete(port);
        this.#watches.set(port, watch);
        this.#read(port, watch);
      }
    }
  }

  #read(port: Port, watch: Watch): void {
    const { connection } = port.node;
    if (!connection) return;
    watch.isReading = true;
    const query = flowQuery({ tableId: Table.source, match: { inPort: port.portNo } });
    connection.read("flowStats", query).then(
      (flows) => this.#compare(port, watch, flows),
      // The switch has gone, or keeps no counters. Its hosts then stay until they age out.
      () => (watch.isReading = false),
    );
  }

  #compare(port: Port, watch: Watch, flows: readonly FlowStats[]): void {
    const { clock, multicast } = this.context;
    const now = clock.now();
    const totals = new Map<number, bigint>();
    for (const { match, packetCount } of flows) {
      const mac = match.ethSrc;
      if (typeof mac === "number") totals.set(mac, (totals.get(mac) ?? 0n) + packetCount);
    }
    // A viewer sends nothing but its reports, which these flows do not count.
    for (const { who } of multicast.members.onPort(port))
      if (who.kind === "host") totals.delete(who.mac);
    const counts: Watch["counts"] = new Map();
    for (const [mac, frames] of totals) {
      const before = watch.counts.get(mac);
      counts.set(mac, before?.frames === frames ? before : { frames, since: now });
    }
    const silent = [...counts]
      .filter(([, { since }]) => now - since >= SILENCE_MS)
      .sort(([, a], [, b]) => b.since - a.since)
      .map(([mac]) => mac);
    Object.assign(watch, { counts, silent, readAt: now, isReading: false });
  }
}
