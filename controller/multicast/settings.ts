import { inPrefix, type Ip, type Prefix } from "../../src/packet/ip.js";
import type { PortAddress } from "../network/model.js";
import { byPort } from "../network/settings.js";
import { QUERY_INTERVAL_MS, QUERY_RESPONSE_INTERVAL_MS } from "./timers.js";

/** A group passes if `allow` is absent or holds it, and `deny` does not. */
export interface AccessList {
  allow?: readonly Prefix[];
  deny?: readonly Prefix[];
}

/** What can be set for every port, and again for any one. */
export interface PortPolicy {
  maxGroups: number;
  /** Streams that may enter by the port: each pair of source and group is one. */
  maxSources: number;
  join: AccessList;
  send: AccessList;
  /** Whether it faces a multicast router. With "auto", it does while a router's messages come from it. */
  router: "auto" | "always" | "never";
}

/** Times are in milliseconds. */
export interface MulticastSettings extends PortPolicy {
  snoopLinkLocal: boolean;
  /** The multicast VLAN: members in every other VLAN get its streams too. */
  vlan?: number;
  /** Further groups that go to every host in their VLAN, joined or not. */
  flood: readonly Prefix[];
  /** The IPv4 source address of the controller's queries. */
  querierAddress?: number;
  queryInterval: number;
  responseTime: number;
  sourceTimeout: number;
  ports: readonly (PortAddress & Partial<PortPolicy>)[];
}

const defaultMulticastSettings: MulticastSettings = {
  snoopLinkLocal: false,
  flood: [],
  queryInterval: QUERY_INTERVAL_MS,
  responseTime: QUERY_RESPONSE_INTERVAL_MS,
  sourceTimeout: 60_000,
  maxGroups: 1_024,
  maxSources: 1_024,
  join: {},
  send: {},
  router: "auto",
  ports: [],
};

/** Once the operator has named a router port, no other becomes one unless they say so. */
export function withDefaults(given: Partial<MulticastSettings> = {}): MulticastSettings {
  const namesRouter = given.ports?.some(({ router }) => router === "always");
  return { ...defaultMulticastSettings, ...(namesRouter && { router: "never" }), ...given };
}

export function portPolicies(settings: MulticastSettings): (port: PortAddress) => PortPolicy {
  const policyOf = byPort(settings.ports.map((port) => ({ ...settings, ...port })));
  return (port) => policyOf(port) ?? settings;
}

export function restricts({ allow, deny = [] }: AccessList): boolean {
  return allow !== undefined || deny.length > 0;
}

export function permits({ allow, deny }: AccessList, group: Ip): boolean {
  const holdsGroup = (prefix: Prefix): boolean => inPrefix(group, prefix);
  return (allow?.some(holdsGroup) ?? true) && !deny?.some(holdsGroup);
}
