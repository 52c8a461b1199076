/** The network as the fabric knows it. */
import { PortConfig, PortState } from "../../../src/openflow/constants.js";
import type { PortDescription } from "../../../src/openflow/structures.js";
import { formatDpid } from "../../../src/packet/addresses.js";
import type { Session } from "../../core/session.js";

export interface Node {
  readonly dpid: bigint;
  readonly name: string;
  /** Small and reused, to index arrays. */
  readonly index: number;
  /** Absent for the short while that a disconnected switch is presumed to be forwarding. */
  session: Session | undefined;
  maxMeters: number;
  readonly ports: Map<number, Port>;
  /** Links that leave this switch. */
  readonly links: Set<Link>;
}

/**
 * Only `edge` ports (hosts) and `link` ports (switches) carry traffic. A `probing` port is not yet
 * known to be either, and a `silent` one is a link whose probes have stopped coming through.
 */
export type PortRole = "down" | "probing" | "edge" | "link" | "silent";

export interface PortAddress {
  readonly dpid: bigint;
  readonly portNo: number;
}

export interface Port extends PortAddress {
  readonly node: Node;
  /** Unique on its switch; see SLOTS. */
  readonly slot: number;
  name: string;
  mac: number;
  role: PortRole;
  /** The far end of its link, which is remembered after the link fails. */
  peer: Port | undefined;
  /** It is or was a link, or the topology file says that it is one. */
  facesSwitch: boolean;
  /** Until this time it is taken to be wired to another host port, so no host may move to it. */
  loopedUntil: number;
  readonly hosts: Set<Host>;
}

/** One direction of a cable between two switches. */
export interface Link {
  readonly from: Port;
  readonly to: Port;
  readonly reverse: Link;
  cost: number;
  /** The shortest way from `from`'s switch to `to`'s without this cable, if there is one. */
  detour: readonly Link[] | undefined;
}

export interface Host {
  readonly mac: number;
  readonly port: Port;
  ipv4: number | undefined;
  /** It was first seen on another port. */
  readonly moved: boolean;
  /** When it was learned on this port, in milliseconds since 1970. */
  readonly since: number;
}

export function isUp({ config, state }: PortDescription): boolean {
  return !(config & PortConfig.down || state & PortState.linkDown);
}

export function portKey({ dpid, portNo }: PortAddress): string {
  return `${formatDpid(dpid)}:${portNo}`;
}

/** As people read it: "s1:2". */
export function portLabel(port: Port): string {
  return `${port.node.name}:${port.portNo}`;
}

export function comparePorts(a: PortAddress, b: PortAddress): number {
  if (a.dpid === b.dpid) return a.portNo - b.portNo;
  return a.dpid < b.dpid ? -1 : 1;
}

/** Of a cable's two links, the one that stands for both. */
export function isForward(link: Link): boolean {
  return comparePorts(link.from, link.to) < 0;
}
