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

/** The same for a link and for a hop across it in either direction. */
export function linkId(a: PortRef, b: PortRef): string {
  return [portId(a), portId(b)].sort().join("-");
}

/** The bits a second of a port's busier direction. */
export function trafficAt(load: Load, port: PortRef): number {
  const rates = load.get(portId(port));
  return Math.max(rates?.rxBitsPerSecond ?? 0, rates?.txBitsPerSecond ?? 0);
}
