/** What the HTTP server will hold. docs/limits.md says what happens past each. */
export const MAX_HTTP_CONNECTIONS = 256;
export const MAX_BODY_BYTES = 16 * 2 ** 10;
/** For a client to send its request, and again to take more of the answer. */
export const CLIENT_TIMEOUT_MS = 10_000;
export const MAX_EVENT_STREAMS = 64;
/** The latest notices, kept for the timeline and for streams that resume. */
export const MAX_NOTICES = 10_000;
export const MAX_PAGE_ENTRIES = 10_000;
/** OpenFlow has no paging, so a page costs a reading of every flow that the query selects. */
export const MAX_FLOWS_READ = 100_000;
/** Different requests for statistics that one switch may have unanswered. */
export const MAX_READS_PER_SWITCH = 8;
export const READ_TIMEOUT_MS = 5_000;
/** Different long lists that are made at a time. Those who ask for the same one share it. */
export const MAX_LARGE_ANSWERS = 16;
/** Of long lists that their clients have yet to take. */
export const MAX_UNSENT_ANSWER_BYTES = 128 * 2 ** 20;
export const MAX_HISTORY_SEARCHES = 2;
/** The largest groups, which get a metric of their own. */
export const MAX_GROUPS_IN_METRICS = 1_000;

/** The server's own reasons in the metric `refusals_total`. */
export const HTTP_REFUSAL_REASONS = `
  httpFromElsewhere httpWithoutToken slowHttpClient tooManyEventStreams tooManyFlowsToRead
  tooManyHistorySearches tooManyHttpConnections tooManyLargeAnswers tooManySwitchReads`
  .trim()
  .split(/\s+/);
