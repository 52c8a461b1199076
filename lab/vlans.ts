/** Which hosts the VLANs let reach each other. A lab host's addresses are on its untagged `eth0`. */
import { formatVlans, type CarriedVlans } from "../src/files/vlans.js";

/** Whether the untagged frames of two ports are in one VLAN, or both in none. */
export function shareVlan(a: CarriedVlans, b: CarriedVlans): boolean {
  return a.nativeVlan === b.nativeVlan && carriesUntagged(a) && carriesUntagged(b);
}

/** Whether a stream from one port is meant to reach a member on another. */
export function streamReaches(
  from: CarriedVlans,
  to: CarriedVlans,
  multicastVlan?: number,
): boolean {
  const isShared = multicastVlan !== undefined && from.nativeVlan === multicastVlan;
  return isShared ? carriesUntagged(to) : shareVlan(from, to);
}

function carriesUntagged(port: CarriedVlans): boolean {
  const { nativeVlan, taggedVlans = "all", untaggedOnly = false } = port;
  return nativeVlan !== undefined || taggedVlans === "all" || untaggedOnly;
}

/** Such as "VLAN 10, tagged 20,30-39". */
export function describeVlans(port: CarriedVlans): string {
  const { nativeVlan, taggedVlans = [] } = port;
  if (port.untaggedOnly) return "untagged only";
  if (nativeVlan === undefined && carriesUntagged(port)) return "untagged, and every tag";
  const native = nativeVlan === undefined ? [] : [`VLAN ${nativeVlan}`];
  const tagged = taggedVlans.length === 0 ? [] : [`tagged ${formatVlans(taggedVlans)}`];
  return [...native, ...tagged].join(", ") || "no VLAN, so nothing passes";
}
