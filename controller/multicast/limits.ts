/** What multicast will hold. docs/limits.md says what happens past each. */

/** A member counts once, and once more for each source that it lists. */
export const MAX_MEMBERSHIPS = 1_000_000;
export const MAX_MEMBERSHIPS_PER_PORT = 32_768;
export const MAX_SOURCES_PER_MEMBER = 256;
export const MAX_STATIC_MEMBERS = 10_000;
export const MAX_TREES = 100_000;
/** Ports found to face a router, for IPv4 and IPv6 together. */
export const MAX_ROUTER_PORTS = 64;
/** VLANs that are queried on one port. */
export const MAX_VLANS_PER_PORT = 256;

/**
 * The work that one port's IGMP and MLD may cause. Reading a record or a source costs 1, so a port
 * can change 2,000 memberships at once and 400 a second after that.
 */
export const REPORT_BUDGET = { perSecond: 20_000, burst: 110_000, costOfChange: 50 } as const;
