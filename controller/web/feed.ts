import type { Health, NoticeView, PortLoad } from "../api/schemas.js";
import { ApiError, events, get, getHealth } from "./api.js";
import { NO_NETWORK, portId, type Load, type Network } from "./network.js";

const RETRY_MS = 1_000;
/** Three of the server's heartbeats. */
const SILENCE_MS = 6_000;
/** A few things, such as a host's address, change without an event. */
const STALE_MS = 5_000;
const SHORTEST_REST_MS = 100;
const LONGEST_REST_MS = 5_000;
const NOTICES_KEPT = 10_000;

/** How far back the charts reach. */
export const HISTORY_MS = 5 * 60_000;

export interface Reading {
  time: number;
  /** The bits a second that each port sent, by `portId`. */
  sent: ReadonlyMap<string, number>;
  /** The id of the latest notice by then. */
  lastNotice: number;
}

export interface Live {
  status: "connecting" | "live" | "standby" | "disconnected" | "locked";
  network: Network;
  /** When `network` was read, in milliseconds since 1970. */
  readAt?: number;
  health?: Health;
  load: Load;
  /** These two have the oldest first. */
  history: readonly Reading[];
  notices: readonly NoticeView[];
}

export const NOTHING_YET: Live = {
  status: "connecting",
  network: NO_NETWORK,
  load: new Map(),
  history: [],
  notices: [],
};

const pause = (time: number): Promise<void> => new Promise((wake) => setTimeout(wake, time));

/** Keeps a copy of the controller's state up to date, and reconnects for as long as it takes. */
export class Feed {
  #live = NOTHING_YET;
  #connection = new AbortController();
  #outdated = false;

  constructor(private readonly publish: (live: Live) => void) {}

  /** A hidden tab lets go, so that the controller stops measuring load for it. */
  async run(): Promise<never> {
    document.addEventListener("visibilitychange", () => {
      if (document.hidden) this.#connection.abort("hidden");
    });
    for (;;) {
      while (document.hidden) await pause(SHORTEST_REST_MS);
      const connection = (this.#connection = new AbortController());
      const failure = await this.#listen(connection).catch((error: unknown) => error);
      if (connection.signal.reason === "hidden") continue;
      connection.abort();
      const locked = failure instanceof ApiError && failure.status === 401;
      this.#update({ status: locked ? "locked" : "disconnected", load: new Map() });
      // Only a new token can help, and entering one loads the page again.
      await (locked ? new Promise(() => undefined) : pause(RETRY_MS));
    }
  }

  async #listen(connection: AbortController): Promise<void> {
    const watch = (): number => setTimeout(() => connection.abort(), SILENCE_MS);
    const after = this.#live.notices.at(-1)?.id ?? 0;
    let watchdog = watch();
    let reading: Promise<void> | undefined;
    for await (const batch of events(`load=true&after=${after}`, connection.signal)) {
      clearTimeout(watchdog);
      watchdog = watch();
      this.#take(batch);
      reading ??= this.#readWhileOutdated(connection.signal)
        .catch(() => connection.abort())
        .finally(() => (reading = undefined));
    }
  }

  #take(batch: { name?: string; data?: string }[]): void {
    const named = <Data>(name: string): Data[] =>
      batch.filter((event) => event.name === name).map(({ data = "" }) => JSON.parse(data) as Data);
    const [notices, load] = [named<NoticeView>("notice"), named<PortLoad[]>("load").at(-1)];
    if (notices.length > 0) {
      this.#update({ notices: [...this.#live.notices, ...notices].slice(-NOTICES_KEPT) });
    }
    if (load) this.#record(new Map(load.map((port) => [portId(port), port])));
    const stale = Date.now() - (this.#live.readAt ?? 0) > STALE_MS;
    if (stale || named("change").length > 0) this.#outdated = true;
  }

  #record(load: Load): void {
    const time = Date.now();
    const sent = new Map([...load].map(([id, port]) => [id, port.txBitsPerSecond]));
    const lastNotice = this.#live.notices.at(-1)?.id ?? 0;
    const kept = this.#live.history.filter((reading) => reading.time > time - HISTORY_MS);
    this.#update({ load, history: [...kept, { time, sent, lastNotice }] });
  }

  /** It rests for as long as a reading took, so a large, busy network is not read without pause. */
  async #readWhileOutdated(signal: AbortSignal): Promise<void> {
    while (this.#outdated) {
      this.#outdated = false;
      const start = performance.now();
      await this.#read(signal);
      const took = performance.now() - start;
      await pause(Math.min(Math.max(took, SHORTEST_REST_MS), LONGEST_REST_MS));
    }
  }

  async #read(signal: AbortSignal): Promise<void> {
    const health = await getHealth(signal);
    const leads = health.role === "leader";
    const lists = (leads ? Object.keys(NO_NETWORK) : []).map(
      async (name) => [name, await get(name, signal)] as const,
    );
    const network = { ...NO_NETWORK, ...Object.fromEntries(await Promise.all(lists)) };
    this.#update({ status: leads ? "live" : "standby", network, health, readAt: Date.now() });
  }

  #update(changes: Partial<Live>): void {
    this.publish((this.#live = { ...this.#live, ...changes }));
  }
}
