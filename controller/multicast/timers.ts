/**
 * The timers of IGMP and MLD, in milliseconds. MLD's are the same, and have the same section
 * numbers in chapter 9 of RFC 3810 unless a comment gives another. They relate like this:
 *
 *   Last Member Query Time  <  Query Response Interval  <  Query Interval
 *                           <  Other Querier Present Interval  <  Group Membership Interval
 *
 * The last step matters most: when a router falls silent, we must take over as the querier, and hear
 * the members' answers, before their memberships lapse.
 */
import { IGMP_V1_RESPONSE_MS } from "../../src/packet/igmp.js";

/** Robustness Variable: one less than this may be lost in a row (RFC 3376, section 8.1). */
export const ROBUSTNESS = 2;
/** The default Query Interval (RFC 3376, section 8.2). */
export const QUERY_INTERVAL_MS = 125_000;
/** The default Query Response Interval (RFC 3376, section 8.3). */
export const QUERY_RESPONSE_INTERVAL_MS = 10_000;
/** Last Member Query Interval: between queries that are sent out of turn (RFC 3376, section 8.8). */
export const LAST_MEMBER_QUERY_INTERVAL_MS = 1_000;
/** The Max Resp Time of those queries. It is below the RFC's, since a viewer may be waiting. */
export const PROMPT_RESPONSE_MS = 200;
/** Startup Query Count: general queries to a port that is new or in doubt (RFC 3376, section 8.7). */
export const STARTUP_QUERY_COUNT = ROBUSTNESS + 1;
/** A new doubt brings a port's next query forward, to this long after its last. */
export const SHORTEST_QUERY_GAP_MS = 250;
/** How long a device may keep its carrier up without forwarding, as it boots or runs spanning tree. */
export const LATE_FORWARDING_MS = 120_000;
/** The Max Resp Time for a port whose answers came too fast to be read. */
export const SLOW_RESPONSE_MS = 3_000;
/** We query this long after a router falls silent, so that many such events cost one round. */
export const QUERIER_TAKEOVER_MS = 1_000;
/** One query or hello makes a router for no longer than this, whatever time it names. */
export const LONGEST_CLAIM_MS = 600_000;
/** How finely memberships are aged. */
export const AGEING_TICK_MS = 250;

/** What a querier says, or is assumed to think, of its own timing. */
export interface QuerierTiming {
  robustness: number;
  queryInterval: number;
  responseTime: number;
}

/** How long a member may stay silent (RFC 3376, section 8.4). */
export function groupMembershipInterval(timing: QuerierTiming): number {
  return timing.robustness * timing.queryInterval + timing.responseTime;
}

/** How long a querier may stay silent before another takes over (RFC 3376, section 8.5). */
export function otherQuerierPresentInterval(timing: QuerierTiming): number {
  return timing.robustness * timing.queryInterval + timing.responseTime / 2;
}

/**
 * How long a member has to answer queries that are sent out of turn (RFC 3376, section 8.10). A
 * version 1 host ignores Max Resp Time, and takes up to 10 s (RFC 1112, appendix I).
 */
export function lastMemberQueryTime(mayBeVersion1: boolean): number {
  return ROBUSTNESS * LAST_MEMBER_QUERY_INTERVAL_MS + (mayBeVersion1 ? IGMP_V1_RESPONSE_MS : 0);
}
