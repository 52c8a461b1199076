import { parseIp, type Family, type Ip } from "../../../../src/packet/ip.js";
import { LAST_LINK_LOCAL } from "../../../../src/packet/mld.js";
import type { MulticastSettings } from "../../../multicast/settings.js";

/**
 * The lowest address wins the querier election, so these are the highest that a host can have. A
 * snooping switch takes no notice of 0.0.0.0 (RFC 4541, section 2.1.1).
 */
export const LAST_ADDRESS: Record<Family, Ip> = {
  4: parseIp("223.255.255.254"),
  6: LAST_LINK_LOCAL,
};

export function querierAddress(settings: MulticastSettings, family: Family): Ip {
  return (family === 4 ? settings.querierAddress : undefined) ?? LAST_ADDRESS[family];
}

/**
 * Whether a querier at `address` wins the election against ours. Another fabric that has our own
 * address does not: each would fall silent for the other. From 0.0.0.0 we do not stand for election.
 */
export function outranksUs(settings: MulticastSettings, family: Family, address: Ip): boolean {
  const ours = querierAddress(settings, family);
  return ours === 0 || address < ours;
}
