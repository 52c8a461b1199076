/** The network as the controller knows it. Only the network layer changes these objects. */
import { formatDpid } from "../../src/packet/addresses.js";
import type { Abilities } from "../core/abilities.js";
import type { Switch } from "../core/switch.js";
import type { VlanSet } from "./vlan-set.js";

/** A switch, as a node of the graph. It outlives the loss of its connection. */
export interface Node {
  readonly dpid: bigint;
  readonly name: string;
  /** Small and reused, to index arrays. */
  readonly index: number;
  /** Absent while a switch that has disconnected still forwards, or is presumed to. */
  readonly connection: Switch | undefined;
  readonly abilities: Abilities;
  readonly ports: ReadonlyMap<number, Port>;
  /** Links that leave this switch. */
  readonly links: ReadonlySet<Link>;
}

/**
 * Only `edge` ports (hosts) and `link` ports (switches) carry traffic. A `probing` port is not yet
 * known to be either, and a `silent` one is a link whose probes have stopped coming through. A `blocked`
 * one faces hosts, but is part of a loop.
 */
export type PortRole = "down" | "probing" | "edge" | "link" | "silent" | "blocked";

/** The VLAN of untagged and priority-tagged frames, on ports that have no VLAN settings. */
export const UNTAGGED = 0;

export interface PortVlans {
  /** It is 0 for a port that takes untagged frames and puts them in no VLAN. */
  readonly native: number | undefined;
  readonly tagged: VlanSet;
}

export interface PortAddress {
  readonly dpid: bigint;
  readonly portNo: number;
}

/** A port's slot is its number, folded below this so that it fits in ids and metadata. */
export const SLOTS = 1_000_000;

export interface Port extends PortAddress {
  readonly node: Node;
  /** Unique on its switch, and below a million. */
  readonly slot: number;
  readonly name: string;
  readonly mac: number;
  readonly role: PortRole;
  /** False while its switch says that it is not live, as after BFD has found a failure. */
  readonly live: boolean;
  /** The far end of its link, which is remembered after the link fails. */
  readonly peer: Port | undefined;
  /** It is or was a link, or the topology file says that it is one. */
  readonly facesSwitch: boolean;
  /** The operator says that it faces hosts, so it is never probed for a link. */
  readonly alwaysEdge: boolean;
  /** The only VLANs that it carries as an edge port. Without these it carries every frame as it is. */
  readonly vlans: PortVlans | undefined;
  /** The same, with any VLANs in which it is blocked for a loop. */
  readonly configuredVlans: PortVlans | undefined;
}

/** One direction of a cable between two switches. */
export interface Link {
  readonly from: Port;
  readonly to: Port;
  readonly reverse: Link;
  readonly cost: number;
}

/** A VLAN on an edge port: a place where frames can be delivered. */
export interface Exit {
  readonly port: Port;
  readonly vlan: number;
}

/** A MAC address in a VLAN. */
export interface Host extends Exit {
  readonly mac: number;
  readonly ipv4: number | undefined;
  /** It was first seen on another port. */
  readonly moved: boolean;
  /** When it was learned on this port, in milliseconds since 1970. */
  readonly since: number;
}

/** The shortest paths from one switch to every other. */
export interface Paths {
  readonly root: Node;
  /** The switches reached, the root first. */
  readonly nodes: Node[];
  /**
   * The last link of a path from the root; undefined for the root and the unreachable. Of equal paths
   * it is that with the lowest port, or the one that a `seed` picks, always the same.
   */
  linkTo(node: Node, seed?: number): Link | undefined;
  /** The first links of all the shortest paths from `node` to the root, in port order. */
  linksFrom(node: Node): Link[];
  /** The switches for which `linksFrom` gives other links than in `earlier` paths from this root. */
  changedSince(earlier: Paths): Node[];
  /** The most links on any shortest path. */
  hopsTo(node: Node): number;
  reaches(node: Node): boolean;

  /** From the root to `node`; undefined if there is no way. */
  pathTo(node: Node, seed?: number): Link[] | undefined;
}

/** For the one module that owns a property. */
export type Writable<Type> = { -readonly [Key in keyof Type]: Type[Key] };

export function portKey({ dpid, portNo }: PortAddress): string {
  return `${formatDpid(dpid)}:${portNo}`;
}

/** As people read it: "s1:2". */
export function portLabel(port: Port): string {
  return `${port.node.name}:${port.portNo}`;
}

export function compareDpids(a: { dpid: bigint }, b: { dpid: bigint }): number {
  return a.dpid === b.dpid ? 0 : a.dpid < b.dpid ? -1 : 1;
}

export function comparePorts(a: PortAddress, b: PortAddress): number {
  return compareDpids(a, b) || a.portNo - b.portNo;
}

/** Of a cable's two links, the one that stands for both. */
export function isForward(link: Link): boolean {
  return comparePorts(link.from, link.to) < 0;
}

/** As people read it: "s1:2-s2:2". */
export function cableLabel(a: Port, b: Port): string {
  return [a, b].sort(comparePorts).map(portLabel).join("-");
}

/** A port that is always an edge keeps its rules while it is down, ready for its first frame. */
export function hasEdgeRules({ role, alwaysEdge }: Port): boolean {
  return role === "edge" || (role === "down" && alwaysEdge);
}

export function edgePortsOf(node: Node): Port[] {
  return [...node.ports.values()].filter(hasEdgeRules);
}

/** How a VLAN's frames look on the wire of a port with these settings, if it carries them at all. */
export function carriage(
  vlans: PortVlans | undefined,
  vlan: number,
): "tagged" | "untagged" | undefined {
  if (vlan === (vlans ? vlans.native : UNTAGGED)) return "untagged";
  return !vlans || vlans.tagged.has(vlan) ? "tagged" : undefined;
}

export function carries({ vlans }: Port, vlan: number): boolean {
  return carriage(vlans, vlan) !== undefined;
}

/** The VLAN that a port puts its untagged frames in, if it takes any. */
export function untaggedVlanOf({ vlans }: Port): number | undefined {
  return vlans ? vlans.native : UNTAGGED;
}

/** The VLANs in a port's settings. */
export function listedVlans({ vlans }: Port): number[] {
  return [...(vlans?.native === undefined ? [] : [vlans.native]), ...(vlans?.tagged ?? [])];
}

export const hostKey = (mac: number, vlan: number): string => `${vlan}/${mac}`;

/** Words to follow a name: " in VLAN 10", or none for untagged frames. */
export const inVlan = (vlan: number): string => (vlan === UNTAGGED ? "" : ` in VLAN ${vlan}`);
