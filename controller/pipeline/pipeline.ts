/**
 * The pipeline layer owns the flows that every app relies on: it lets frames in and gives them their
 * VLAN, learns their senders, meters what goes to the controller, and protects each link.
 */
import { packetOut, toGroup } from "../../src/openflow/builders.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Instructions } from "../../src/openflow/structures.js";
import { vidOf } from "../../src/packet/vlan.js";
import type { ConnectionEvents } from "../core/connections.js";
import {
  edgePortsOf,
  UNTAGGED,
  type Exit,
  type Link,
  type Node,
  type Port,
} from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import type { LayerContext } from "../runtime/context.js";
import { Arrivals, type Arrival } from "./arrivals.js";
import { copy, keepBaseFlows, punt } from "./base-flows.js";
import { keepExitsBlocked } from "./blocked-exits.js";
import { Bypasses } from "./bypasses.js";
import type { PipelineEvents, PipelineSettings } from "./events.js";
import { sendFrame, sendTo, type Edits } from "./exits.js";
import { GroupFanOut, type FanOut, type FanOutOptions } from "./fan-out.js";
import { HeldClaims } from "./held-claims.js";
import { GroupBase, WRAPPING_GROUP, type Audience, type PuntReason } from "./ids.js";
import { NextHops, sendOver, type NextHop } from "./next-hops.js";
import { PendingPacketQueues, type PendingPackets } from "./pending-packets.js";
import { Presence } from "./presence.js";
import { Punts, type Screen } from "./punts.js";
import { SourceTable } from "./source-table.js";
import { StreamStarts, type StreamOpener, type StreamStart } from "./stream-starts.js";
import { Table } from "./tables.js";
import { Uplinks } from "./uplinks.js";
import { vlanMatch } from "./vlan-tags.js";

/** The pipeline, as apps see it. */
export interface Pipeline {
  /** Each table's id, by its name. An app's own flows belong in `policy`. */
  readonly tables: typeof Table;
  /** A match for a VLAN's frames. VLAN 0 is the frames that are in none. */
  inVlan(vlan: number): Match;
  /** Instructions that send a frame over a link, or round it if it has failed. */
  sendOver(link: Link): Instructions;
  /**
   * Spreads flows over `links`, which leave one switch. With `next`, the link that frames take after
   * the first of them, they also get round a failure of the switch between.
   */
  nextHop(links: readonly Link[], next?: Link): NextHop;
  /** Instructions that send a frame out of an edge port, such as a host's, in the frame's VLAN. */
  sendTo(exit: Exit): Instructions;
  /** An ALL group that sends copies to a switch's links and edge ports. */
  fanOut(node: Node, groupId: number, options: FanOutOptions): FanOut;
  /**
   * The ways in which a link's frames reach its far switch: over it, and round it. Where fan-outs have
   * `beyond`, give `before`: the links by which those frames reach its near switch.
   */
  arrivals(link: Link, before?: readonly Link[]): Arrival[];
  /**
   * The links that take over when `link` fails, or with `next`, the switch between the two. Undefined
   * if there is no way round that works, and that is large enough for the hosts' frames.
   */
  bypassOf(link: Link, next?: Link): readonly Link[] | undefined;
  /** Whether `link` has failed, and its frames are taking that bypass. */
  carries(link: Link, next?: Link): boolean;
  /** Instructions that send a frame from a host to the controller, through the meters. */
  punt(reason: PuntReason): Instructions;
  /**
   * Instructions that send a metered copy of a host's control frame to the controller. The frame
   * goes on as usual, or with an `audience`, is flooded to that.
   */
  copy(audience?: Audience): Instructions;
  /** A queue for frames that have to wait for the rules that were set so far. */
  pendingPackets(): PendingPackets;
  /** Holds the first frames of a stream from `port`, so that they arrive in order or not at all. */
  startStream(port: Port, opener: StreamOpener): StreamStart;
  /** Sends a frame from the controller. It has its VLAN's tag, as in a packet-in. */
  send(frame: Uint8Array, exits: Iterable<Exit>, edits?: Edits): void;
  /** Floods a frame that came from a host on `port`, in its VLAN. */
  flood(port: Port, frame: Uint8Array): void;
}

/** What a later layer needs to settle who may use an address. It is not for apps. */
export interface Claims {
  readonly presence: Presence;
  open<Verdict>(): HeldClaims<Verdict>;
  screen(screen: Screen): void;
}

export function startPipeline(
  context: LayerContext<PipelineEvents & ConnectionEvents>,
  settings: PipelineSettings,
  network: NetworkLayer,
): Pipeline & { claims: Claims } {
  const bypasses = new Bypasses(context, network);
  const arrivals = new Arrivals(bypasses);
  const nextHops = new NextHops(context, bypasses);
  const queues = new PendingPacketQueues(context);
  const starts = new StreamStarts(context, settings, network, queues);
  const sources = new SourceTable(context, settings, network, queues);
  keepBaseFlows(context, settings, network);
  keepExitsBlocked(context, network);
  const presence = new Presence(context, network.control);
  const punts = new Punts(context, settings, network, sources, queues, presence);
  new Uplinks(context, network, presence);

  return {
    claims: {
      presence,
      open: () => new HeldClaims(context, queues),
      screen: (screen) => void (punts.screen = screen),
    },
    tables: Table,
    inVlan: vlanMatch,
    sendOver: (link) => sendOver(link),
    nextHop: (links, next) => nextHops.take(links, next),
    sendTo,
    fanOut: (node, groupId, options) => new GroupFanOut(bypasses, node, groupId, options),
    arrivals: (link, before) => arrivals.of(link, before),
    bypassOf: (link, next) => bypasses.protection(link, next),
    carries: (link, next) => bypasses.carries(link, next),
    punt,
    copy,
    pendingPackets: () => queues.open(),
    startStream: (port, opener) => starts.begin(port, opener),
    send: sendFrame,
    flood(from, frame) {
      const { node, portNo } = from;
      const vlan = vidOf(frame) ?? UNTAGGED;
      const overLinks = packetOut(frame, [toGroup(GroupBase.flood + WRAPPING_GROUP)], portNo);
      if (node.links.size > 0) node.connection?.send(overLinks);
      const others = edgePortsOf(node).filter((port) => port !== from);
      sendFrame(
        frame,
        others.map((port) => ({ port, vlan })),
      );
    },
  };
}
