import type { Counters } from "../../src/collections/counters.js";
import type { HistoryQuery } from "../store/history/query.js";
import { readPage } from "../store/history/reader.js";
import { HttpError } from "./http-error.js";
import { MAX_HISTORY_SEARCHES } from "./limits.js";
import type { HistoryPage } from "./schemas.js";

/** Searches the logs in the state folder, a few searches at a time. */
export class HistorySearch {
  #running = 0;

  constructor(
    private readonly folder: string | undefined,
    private readonly refusals: Counters,
  ) {}

  /** The first `limit` entries from `since`, or without that, the last `limit`. */
  async find(query: HistoryQuery, limit: number): Promise<HistoryPage> {
    if (this.folder === undefined) {
      const cure = "start the controller with --state-dir, or see /api/v1/notices for the latest";
      throw new HttpError(409, `no history is kept: ${cure}`);
    }
    if (this.#running >= MAX_HISTORY_SEARCHES) {
      this.refusals.add("tooManyHistorySearches");
      throw new HttpError(503, "the history is being searched already: ask again soon");
    }
    this.#running++;
    const page = await readPage(this.folder, query, limit).finally(() => this.#running--);
    const entries = page.entries.map((it) => ({ ...it, time: new Date(it.time).toISOString() }));
    return { entries, more: page.more };
  }
}
