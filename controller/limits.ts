/** What the controller will hold. docs/limits.md says what happens past each. */
export const MAX_CONNECTIONS = 4_096;
export const MAX_PORTS_PER_SWITCH = 4_096;
/** Entries, or an experimenter's bytes, in one multipart reply, however many messages carry it. */
export const MAX_REPLY_ENTRIES = 2_000_000;
export const MAX_HOSTS = 100_000;
/** For a port whose MAC addresses are limited: each is a host in every VLAN that it speaks in. */
export const MAX_HOSTS_PER_PORT = 8_192;
export const MAX_REACTIVE_ROUTES = 100_000;
export const MAX_DECISIONS = 10_000;
/** Ports that wait to be reopened, on switches that have left too. */
export const MAX_SHUT_PORTS = 10_000;
/** Frames waiting at the controller for the rules that will forward them. */
export const MAX_HELD_BYTES = 16 * 2 ** 20;
export const MAX_SNAPSHOT_BYTES = 256 * 2 ** 20;
/** MAC addresses that the simple switch remembers for each switch. */
export const MAX_LEARNED_MACS = 65_536;

/** The reasons in the metric `refusals_total`, which are listed from the start. Apps may add more. */
export const REFUSAL_REASONS = `
  appFailed borrowedAddress channelTaken dampedMove duplicateDpid failedGreeting historyDropped joinDenied loopedFrame lostStreamStart malformedMembership
  malformedMessage malformedPacketIn membershipStorm noDetourTag noMeter relayedProbe
  replyTooLong requestRejected routerDenied ruleMissing sendDenied snapshotNotSaved switchCongested
  switchDiffered tooManyConnections tooManyDecisions tooManyGroups tooManyHeldFrames tooManyHosts
  tooManyLearnedMacs tooManyListedSources tooManyMacs tooManyMemberships tooManyPorts tooManyRouters
  tooManyRoutes tooManyShutPorts tooManySources tooManyStaticMembers tooManyTrees tooManyUnsentBytes
  tooManyVlans unusableSwitch`
  .trim()
  .split(/\s+/);
