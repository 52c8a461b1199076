import type { Packet } from "../core/switch.js";
import type { NetworkEvents } from "../network/events.js";
import type { Host, Link, Node } from "../network/model.js";
import type { NetworkSettings } from "../network/settings.js";
import type { LayerContext } from "../runtime/context.js";
import type { PuntReason } from "./ids.js";

/**
 * Links whose bypasses have changed, new links too. Each comes with the switches on which rules for
 * it from `fanOut` and `arrivals` must be made again, which are none if only the middle has moved.
 */
export type BypassChanges = ReadonlyMap<Link, ReadonlySet<Node>>;

export interface Punted extends Packet {
  /** When it arrived, by the clock's `now`, if it has had to wait for its address to be judged. */
  heldSince?: number;
}

export interface PipelineEvents extends NetworkEvents {
  /** A frame from an edge port. Its sender has been learned, and admitted, by now. */
  punt: [reason: PuntReason, host: Host, packet: Punted];
  bypassesChanged: [changes: BypassChanges];
}

export type PipelineContext = LayerContext<PipelineEvents>;

export interface PipelineSettings extends NetworkSettings {
  /** Packets a second. */
  packetInRate: { switch: number; port: number; membership: number };
}
