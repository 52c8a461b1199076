/** The network as the page holds it. */
import type * as Api from "../api/schemas.js";

export interface Network {
  switches: Api.SwitchInfo[];
  links: Api.LinkInfo[];
  hosts: Api.HostInfo[];
  groups: Api.GroupInfo[];
  blocks: Api.BlockInfo[];
}

export const NO_NETWORK: Network = { switches: [], links: [], hosts: [], groups: [], blocks: [] };

/** By `portId`. */
export type Load = ReadonlyMap<string, Api.PortLoad>;

export interface PortRef {
  dpid: string;
  port: number;
}

export const portId = ({ dpid, port }: PortRef): string => `${dpid}:${port}`;

/** A port in one VLAN: where a tree leaves the fabric. */
export const exitId = (exit: PortRef & { vlan?: number }): string =>
  `${portId(exit)}.${exit.vlan ?? ""}`;

/** One MAC address is a different host in each VLAN. */
export const hostId = (mac: string, vlan?: number): string =>
  vlan === undefined ? mac : `${mac}.${vlan}`;

export const macOf = (hostId: string): string => hostId.split(".")[0];

/** The hosts that an id chooses. A MAC address that has no untagged host chooses it in every VLAN. */
export function hostsWithId({ hosts }: Network, id: string): Api.HostInfo[] {
  const exact = hosts.filter(({ mac, vlan }) => hostId(mac, vlan) === id);
  return exact.length > 0 ? exact : hosts.filter(({ mac }) => mac === id);
}

export function endsOfPath(network: Network, id: string): (Api.HostInfo | undefined)[] {
  return id.split("-").map((end) => hostsWithId(network, end).at(0));
}

/** The request for a path's hops. */
export function pathQuery(id: string): string {
  const [from, to = ""] = id.split("-");
  const vlan = from.split(".").at(1);
  return `path?from=${macOf(from)}&to=${macOf(to)}${vlan ? `&vlan=${vlan}` : ""}`;
}

/** A blocked port, and the port that it is joined to. They are the same if the loop lies behind it. */
export interface Loop {
  blocked: Api.End;
  other: Api.End;
}

export function loopsOf({ switches }: Network): Loop[] {
  return switches.flatMap(({ dpid, name, ports }) =>
    ports
      .filter(({ role }) => role === "blocked")
      .map(({ port, loopWith }) => {
        const blocked = { dpid, switch: name, port };
        return { blocked, other: loopWith ?? blocked };
      }),
  );
}

/** The same for a link and for a hop across it in either direction. */
export function linkId(a: PortRef, b: PortRef): string {
  return [portId(a), portId(b)].sort().join("-");
}

/** The bits a second of a port's busier direction. */
export function trafficAt(load: Load, port: PortRef): number {
  const rates = load.get(portId(port));
  return Math.max(rates?.rxBitsPerSecond ?? 0, rates?.txBitsPerSecond ?? 0);
}
