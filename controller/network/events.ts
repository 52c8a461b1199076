import type { Flow, Group } from "../../src/openflow/structures.js";
import type { LayerContext, RuntimeEvents } from "../runtime/context.js";
import type { Exit, Host, Link, Node, Port, PortRole, PortVlans } from "./model.js";

/** Both directions of each cable are listed. */
export interface TopologyChange {
  /** Links that paths no longer take, and links that they may take now. */
  removed: ReadonlySet<Link>;
  added: ReadonlySet<Link>;
  /**
   * Links that have stopped working, and links that have begun to. They are removed and added at
   * the same time, unless a switch is away and their bypasses stand in for them.
   */
  failed: ReadonlySet<Link>;
  working: ReadonlySet<Link>;
  /** Links whose cost changed. */
  repriced: ReadonlySet<Link>;
  removedNodes: ReadonlySet<Node>;
  /** When the first of these changes was noticed, by the clock's `now`. */
  since: number;
}

/** What a switch held when it connected, which may be the work of an earlier run. */
export interface FoundRules {
  flowsIn(tableId: number): readonly Flow[];
  group(groupId: number): Group | undefined;
}

export interface NetworkEvents extends RuntimeEvents {
  /** A switch has connected, or with `isNew` false, reconnected to this run. Its ports get their roles next. */
  nodeConnected: [node: Node, found: FoundRules, isNew: boolean];
  /** A port that is removed becomes "down" first. */
  portRole: [port: Port, previous: PortRole, reason: string];
  portLiveness: [port: Port];
  /** A port's VLANs have changed, or a port that is always an edge has been added or removed. */
  portSettings: [port: Port, previous: PortVlans | undefined];
  /**
   * What lies behind an edge port may have changed unseen, or its frames have been dropped. With
   * `overloaded`, that was because it sent too many.
   */
  portDoubted: [port: Port, overloaded?: boolean];
  topologyChanged: [change: TopologyChange];
  /** Failed links have lost their rules and bypasses, because nothing uses them any more. */
  linksRetired: [links: ReadonlySet<Link>];
  /** A link has been found too small for full-size frames on a bypass, or large enough after all. */
  linkMeasured: [port: Port];
  /** A switch can no longer be given rules, or can again and has had them. */
  controlChanged: [node: Node];
  /** A host that moves is removed and then added. */
  hostAdded: [host: Host, before: Host | undefined];
  hostRemoved: [host: Host];
  /**
   * A host that was removed will not be back. Where its port is still up, that is a few seconds
   * later: the move may have been false, so the port's streams flow on until then.
   */
  hostGone: [host: Host];
  /** An outside bridge leads from an exit to another cluster, or no longer does. */
  transitChanged: [exit: Exit, isTransit: boolean];
  /** An outside bridge on `port` must now be reached by it, where it may have used the `former` ports. */
  uplinkChanged: [port: Port, former: readonly Port[]];
  /** The switches that came back with an earlier run's rules are understood. Updates resume next. */
  restartEnded: [];
}

export type NetworkContext = LayerContext<NetworkEvents>;
