import type { Topology } from "../../../src/topology/topology.js";
import type { Decision } from "./decision.js";
import type { PortAddress } from "./model.js";

/** Settings of one port, over the general ones. */
export interface PortSettings extends PortAddress {
  maxMacs?: number;
  /** The cost of the link on this port. */
  cost?: number;
}

/** Times are in milliseconds, and rates in packets a second. */
export interface FabricSettings {
  routing: "proactive" | "reactive";
  dropIpv6: boolean;
  hostTimeout: number;
  routeTimeout: number;
  maxMacs: number;
  reopenAfter: number;
  packetInRate: { switch: number; port: number; membership: number };
  ports: readonly PortSettings[];
  policy: readonly Decision[];
  /** The network as the operator describes it: names, costs, and what to expect. */
  topology: Topology | undefined;
}

export const defaultSettings: FabricSettings = {
  routing: "proactive",
  dropIpv6: false,
  hostTimeout: 300_000,
  routeTimeout: 60_000,
  maxMacs: 8,
  reopenAfter: 300_000,
  packetInRate: { switch: 2_000, port: 500, membership: 1_000 },
  ports: [],
  policy: [],
  topology: undefined,
};

export const MAX_LINK_COST = 1_000_000;

export function settingsOf(settings: FabricSettings, port: PortAddress): PortSettings | undefined {
  return settings.ports.find(({ dpid, portNo }) => dpid === port.dpid && portNo === port.portNo);
}

/** OpenFlow counts timeouts in 16 bits of seconds. */
export const LONGEST_FLOW_TIMEOUT_MS = 0xffff * 1000;

/** 0, which is never, for a time too long to express. */
export function flowSeconds(milliseconds: number): number {
  return milliseconds > LONGEST_FLOW_TIMEOUT_MS ? 0 : Math.max(1, Math.ceil(milliseconds / 1000));
}
