/** Members and trees, and what the parts of multicast share. */
import type { Family, Ip } from "../../../src/packet/ip.js";
import type { MembershipProtocol } from "../../../src/packet/membership.js";
import type { Emitter } from "../../core/emitter.js";
import type { FabricContext } from "../fabric/context.js";
import type { Distribution } from "../fabric/distribution.js";
import type { Fabric } from "../fabric/fabric.js";
import type { Gate } from "../fabric/gate.js";
import {
  comparePorts,
  type Host,
  type Link,
  type Port,
  type PortAddress,
} from "../fabric/model.js";
import type { MulticastSettings, PortPolicy } from "./settings.js";
import type { SourceFilter } from "./source-filter.js";
import type { Tags } from "./vlans.js";

/**
 * Who wants a group on a port: a host, the operator, or someone unknown, to whom a switch was found
 * to be sending it after a restart.
 */
export type Claimant =
  | {
      readonly kind: "host";
      readonly mac: number;
      readonly tags: Tags;
      readonly protocol: MembershipProtocol;
    }
  | { readonly kind: "static" }
  | { readonly kind: "presumed" };

export interface Member {
  readonly group: Ip;
  readonly port: Port;
  readonly who: Claimant;
  readonly filter: SourceFilter;
  /** Milliseconds since 1970. */
  readonly since: number;
}

/** One host's stream from one source address to one group. */
export interface Tree {
  readonly id: number;
  readonly group: Ip;
  readonly source: Ip;
  /** Its port is where the stream enters. */
  readonly sender: Host;
  /** The sender may not send to this group, so the tree never gets exits. */
  readonly denied: boolean;
  readonly since: number;
  /** The edge ports that want it. */
  readonly wantedAt: Set<Port>;
  /** Those of them that it reaches, and the links that it takes, parents first. */
  exits: readonly Port[];
  links: readonly Link[];
  readonly distribution: Distribution;
  gate?: Gate;
}

/** The ports that want a stream, but lie beyond a partition. */
export function cutOffPorts({ wantedAt, exits }: Tree): Port[] {
  if (exits.length === wantedAt.size) return [];
  const reached = new Set(exits);
  return [...wantedAt].filter((port) => !reached.has(port)).sort(comparePorts);
}

export type MemberEvent = "join" | "filter" | "leave";
export type TreeEvent = "new" | "branch" | "reroute" | "end";

export interface MulticastEvents {
  memberChanged: [member: Member, event: MemberEvent, reason: string];
  routerChanged: [port: Port, family: Family, present: boolean];
  querierSilent: [family: Family];
  treeChanged: [tree: Tree, event: TreeEvent, reason: string];
}

export interface MulticastContext extends Omit<FabricContext, "settings"> {
  readonly fabric: Fabric;
  readonly settings: MulticastSettings;
  readonly changes: Emitter<MulticastEvents>;
  readonly policyOf: (port: PortAddress) => PortPolicy;
  readonly isFlooded: (group: Ip) => boolean;
  /** Counts a refusal and logs it. */
  readonly refuse: (reason: string, port: Port, message: string) => void;
}
