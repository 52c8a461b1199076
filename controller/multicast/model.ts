/** Members and trees, as apps see them. */
import type { Family, Ip } from "../../src/packet/ip.js";
import type { MembershipProtocol } from "../../src/packet/membership.js";
import type { Control } from "../network/control.js";
import type { Discovery } from "../network/discovery.js";
import type { FailedLinks } from "../network/failed-links.js";
import type { Graph } from "../network/graph.js";
import {
  portLabel,
  UNTAGGED,
  type Exit,
  type Host,
  type Link,
  type Node,
  type Port,
  type PortAddress,
} from "../network/model.js";
import type { Network } from "../network/network.js";
import type { PipelineEvents } from "../pipeline/events.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import type { Context, LayerContext } from "../runtime/context.js";
import type { PortPolicy } from "./settings.js";
import type { SourceFilter } from "./source-filter.js";

/**
 * Who wants a group on a port: a host, the operator, or someone unknown, to whom a switch was found
 * to be sending it after a restart.
 */
export type MemberIdentity =
  | {
      readonly kind: "host";
      readonly mac: number;
      /** Its VLAN tags in hex, without their priorities. Empty if it has none. */
      readonly tags: string;
      readonly protocol: MembershipProtocol;
    }
  | { readonly kind: "static" | "presumed"; readonly vlan: number };

/** A static member's VLAN may be 4096, which stands for any that its port carries. */
export interface Member extends Exit {
  readonly group: Ip;
  readonly who: MemberIdentity;
  readonly filter: SourceFilter;
  /** Milliseconds since 1970. */
  readonly since: number;
}

/** An (S,G) tree: it carries one host's stream from one source address to one group. */
export interface Tree {
  /** The id of its ALL group on each switch. */
  readonly id: number;
  readonly group: Ip;
  readonly source: Ip;
  /** Its port is where the stream enters, and its VLAN is the stream's. */
  readonly sender: Host;
  /** The sender may not send to this group, so the tree never gets exits. */
  readonly denied: boolean;
  readonly since: number;
  /** Where it is wanted, by switch. */
  readonly wanted: ReadonlyMap<Node, readonly Exit[]>;
  /** The links that it takes, parents first. */
  readonly links: readonly Link[];
  /** The places that want it and that it reaches, in order. */
  exits(): Iterable<Exit>;
  /** Those that it does not reach. */
  cutOff(): Iterable<Exit>;
}

/**
 * Chooses the links of a tree, each pointing away from the sender, or leaves the choice to the
 * router before it by returning nothing. It is called again when the members or the links change.
 */
export type TreeRouter = (tree: Tree) => Iterable<Link> | undefined;

export type MemberEvent = "join" | "filter" | "leave";
export type TreeEvent = "new" | "branch" | "reroute" | "end";

export interface MulticastEvents extends PipelineEvents {
  memberChanged: [member: Member, event: MemberEvent, reason: string];
  routerChanged: [place: Exit, family: Family, present: boolean];
  /** The operator or an app has blocked a MAC address on a port, or lifted the block. */
  blockChanged: [port: Port, mac: number, blocked: boolean];
  treeChanged: [tree: Tree, event: TreeEvent, reason: string];
}

export interface MulticastContext extends LayerContext<MulticastEvents> {
  readonly network: Network;
  readonly graph: Graph;
  readonly control: Control;
  readonly discovery: Discovery;
  readonly failedLinks: FailedLinks;
  readonly pipeline: Pipeline;
  readonly policyOf: (port: PortAddress) => PortPolicy;
}

export function identityKey(who: MemberIdentity): string {
  return who.kind === "host" ? `${who.mac}/${who.tags}` : `${who.kind}/${who.vlan}`;
}

export function vlanOf(who: MemberIdentity): number {
  return who.kind === "host" ? outerVlan(who.tags) : who.vlan;
}

export function mayBeVersion1(who: MemberIdentity): boolean {
  return who.kind !== "host" || who.protocol === "IGMPv1";
}

export function outerVlan(tags: string): number {
  return tags === "" ? UNTAGGED : parseInt(tags.slice(4, 8), 16);
}

/** Counts and logs something that a port asked for and does not get. */
export function refuse(
  { refusals, log }: Pick<Context, "refusals" | "log">,
  reason: string,
  port: Port,
  message: string,
): void {
  refusals.add(reason);
  log.warn({ port: portLabel(port) }, message);
}
