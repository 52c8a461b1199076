/** What the parts of the fabric share. They learn of one another's work through `events`. */
import type { FlowRemoved } from "../../../src/openflow/messages.js";
import type { AppContext, Packet, Rules } from "../../core/app.js";
import type { Emitter } from "../../core/emitter.js";
import type { StagedRule } from "../../core/rules.js";
import type { Holdings } from "../../core/session.js";
import type { Host, Link, Node, Port, PortRole } from "./model.js";
import type { PuntReason } from "./pipeline.js";
import type { FabricSettings } from "./settings.js";

/** Both directions of each cable are listed. */
export interface TopologyChange {
  removed: ReadonlySet<Link>;
  added: ReadonlySet<Link>;
  /** Links whose cost changed. */
  repriced: ReadonlySet<Link>;
  /** Links, new ones too, whose detour is not what it was. */
  redetoured: ReadonlySet<Link>;
  removedNodes: ReadonlySet<Node>;
  /** When the first of these changes was noticed, by the clock's `now`. */
  since: number;
}

/** Something that happened, for logs, timelines and history. */
export interface Notice {
  /** Milliseconds since 1970. */
  time: number;
  /** Such as "linkDown" or "hostMoved". */
  kind: string;
  /** One sentence for people. */
  summary: string;
  /** The names of the switches involved. */
  switches?: readonly string[];
  /** A MAC address. */
  host?: string;
  group?: string;
}

export interface FabricEvents {
  /** A switch has connected, or reconnected. Its ports are described next. */
  switchRead: [node: Node, found: Holdings, isNew: boolean];
  /** A port that is removed becomes "down" first. */
  portRole: [port: Port, previous: PortRole];
  topologyChanged: [change: TopologyChange];
  /** A frame from an edge port. Its sender has been learned, and admitted, by now. */
  punt: [reason: PuntReason, host: Host, packet: Packet];
  /** A host that moves is removed and then added. */
  hostAdded: [host: Host];
  hostRemoved: [host: Host];
  /** One of the fabric's flows timed out. Its rule is withdrawn already. */
  flowExpired: [node: Node, flow: FlowRemoved];
  /** The switches that came back with our flows are understood. Rules flow again next. */
  relearned: [];
  notice: [notice: Notice];
}

export interface FabricContext extends Omit<AppContext, "rules"> {
  readonly rules: Rules & { set(name: string, rules: readonly StagedRule[]): void };
  readonly settings: FabricSettings;
  readonly events: Emitter<FabricEvents>;
  /** Logs a notice and emits it. */
  record(notice: Omit<Notice, "time">, level?: "info" | "warn"): void;
}
