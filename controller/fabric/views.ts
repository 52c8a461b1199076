/** The fabric's state as plain JSON. Apps and the HTTP API see these, so they stay compatible. */
import { formatDpid, formatIpv4, formatMac } from "../../src/packet/addresses.js";
import { namedVlan } from "../multicast/names.js";
import {
  compareDpids,
  comparePorts,
  type Exit,
  type Link,
  type Node,
  type Port,
  type PortRole,
} from "../network/model.js";
import { canProtect } from "../pipeline/failover-rules.js";
import type { Fabric } from "./preset.js";

/** A port, by its switch's dpid (16 hex digits) and name. */
export interface EndView {
  dpid: string;
  switch: string;
  port: number;
}

export interface PortView {
  port: number;
  name: string;
  mac: string;
  role: PortRole | "shut";
  /** When a shut port reopens by itself. */
  reopensAt?: string;
  /** The operator says that it faces hosts. */
  edge?: boolean;
  /** With either of these, it carries nothing else. */
  nativeVlan?: number;
  taggedVlans?: readonly number[] | "all";
  /** It has no settings while other ports have VLANs, so it carries only untagged frames. */
  untaggedOnly?: boolean;
  /** For a blocked port, the port that it forms a loop with. */
  loopWith?: EndView;
}

export interface SwitchView {
  dpid: string;
  name: string;
  connected: boolean;
  /** It has confirmed everything that the controller wants it to hold. */
  synced: boolean;
  /** What keeps it from that, if it is more than a matter of waiting. */
  fault?: string;
  /** Optional parts of OpenFlow that it lacks, and what goes without them. */
  limitations?: string[];
  /** Its neighbours can all get round it if it fails. Absent if it has fewer than two. */
  bypassed?: boolean;
  /** Switches that can reach one another share a cluster: the lowest dpid among them. */
  cluster: string;
  manufacturer?: string;
  hardware?: string;
  software?: string;
  ports: PortView[];
}

export interface LinkView {
  a: EndView;
  b: EndView;
  up: boolean;
  cost: number;
  /** It flaps, and is used only where there is no other way. */
  damped: boolean;
  onBroadcastTree: boolean;
  /** Full-size frames would not fit on it with a bypass's tag. */
  mtuTooSmall: boolean;
  /** The way from `a` to `b` if it fails. Null when there is none. */
  bypass: HopView[] | null;
  /** BFD is up at both ends, so a failure that keeps the carrier is found at once. */
  bfd: boolean;
  /** False while an end says that it is not live. Its traffic is then on the bypass. */
  live: boolean;
}

export interface HopView {
  from: EndView;
  to: EndView;
}

/** A VLAN on a port. Untagged frames on a port without VLANs have none. */
export interface ExitView extends EndView {
  vlan?: number;
}

export interface HostView extends ExitView {
  mac: string;
  name: string;
  ip?: string;
  since: string;
}

export function endView(port: Port): EndView {
  return { dpid: formatDpid(port.dpid), switch: port.node.name, port: port.portNo };
}

export function exitView(exit: Exit): ExitView {
  return { ...endView(exit.port), vlan: namedVlan(exit) };
}

export function hopView({ from, to }: Link): HopView {
  return { from: endView(from), to: endView(to) };
}

const isoTime = (time: number): string => new Date(time).toISOString();
const portsOf = (node: Node): Port[] => [...node.ports.values()].sort(comparePorts);

const nodesOf = ({ network }: Fabric): Node[] =>
  [...network.graph.nodes.values()].sort(compareDpids);

function portView({ apps, network }: Fabric, port: Port): PortView {
  const other = network.loops.joinedTo(port);
  const until = apps.portSecurity.shutUntil(port);
  const vlans = network.ports.vlans.shownFor(port);
  return {
    port: port.portNo,
    name: port.name,
    mac: formatMac(port.mac),
    role: until === undefined ? port.role : "shut",
    reopensAt: until === undefined || until === Infinity ? undefined : isoTime(until),
    edge: port.alwaysEdge || undefined,
    ...(vlans.untaggedOnly && port.role === "link" ? {} : vlans),
    loopWith: other && endView(other),
  };
}

function limitationsOf({ abilities }: Node): string[] | undefined {
  const missing = abilities.fastFailoverGroups ? "group chaining" : "fast-failover groups";
  const limitations = [
    canProtect(abilities) ? [] : `no ${missing}, so its links have no bypass`,
    abilities.meters > 0 ? [] : "no meters, so its packet-ins are not limited",
  ].flat();
  return limitations.length > 0 ? limitations : undefined;
}

/** The switches in `nodes`, or all of them. */
export function* switchViews(
  fabric: Fabric,
  nodes: Node[] = nodesOf(fabric),
): Iterable<SwitchView> {
  const { runtime, network } = fabric;
  const clusters = network.graph.clusters();
  const roots = new Map(clusters.flatMap(({ root, nodes: all }) => all.map((it) => [it, root])));
  for (const node of nodes) {
    const { dpid, name, connection } = node;
    yield {
      dpid: formatDpid(dpid),
      name,
      connected: connection !== undefined,
      synced: runtime.reconciler.isSynced(dpid),
      fault: runtime.faultOf(dpid),
      limitations: limitationsOf(node),
      bypassed: hasBypasses(fabric, node),
      cluster: formatDpid((roots.get(node) ?? node).dpid),
      manufacturer: connection?.description.manufacturer,
      hardware: connection?.description.hardware,
      software: connection?.description.software,
      ports: portsOf(node).map((port) => portView(fabric, port)),
    };
  }
}

function hasBypasses({ pipeline }: Fabric, { links }: Node): boolean | undefined {
  const passages = [...links].flatMap((into) =>
    [...links].filter(({ to }) => to.node !== into.to.node).map((next) => [into.reverse, next]),
  );
  return passages.length === 0
    ? undefined
    : passages.every(([link, next]) => pipeline.bypassOf(link, next));
}

/** A failed link stays listed for as long as both its ports exist and face nothing else. */
export function* linkViews(fabric: Fabric): Iterable<LinkView> {
  const { graph, links, discovery, liveness } = fabric.network;
  const { pipeline, apps } = fabric;
  for (const a of nodesOf(fabric).flatMap((node) => portsOf(node).filter(({ peer }) => peer))) {
    const b = a.peer;
    if (b?.peer !== a || comparePorts(a, b) > 0) continue;
    const laid = graph.links.get(a);
    const link = laid && graph.works(laid) ? laid : undefined;
    const isProtected = link && pipeline.bypassOf(link.reverse);
    yield {
      a: endView(a),
      b: endView(b),
      up: link !== undefined,
      cost: links.costOf(a),
      damped: links.isDamped(a),
      onBroadcastTree: link !== undefined && apps.flood.uses(link),
      mtuTooSmall: discovery.lacksMtu(a) || discovery.lacksMtu(b),
      bypass: (isProtected && pipeline.bypassOf(link)?.map(hopView)) ?? null,
      bfd: liveness.isWatched(a) && liveness.isWatched(b),
      live: link !== undefined && a.live && b.live,
    };
  }
}

export function* hostViews(fabric: Fabric): Iterable<HostView> {
  const { hosts } = fabric.network;
  for (const port of nodesOf(fabric).flatMap(portsOf)) {
    // A host that is also heard through an outside bridge is listed once.
    const here = [...hosts.on(port)].filter((host) => hosts.get(host.mac, host.vlan) === host);
    for (const host of here.sort((a, b) => a.mac - b.mac || a.vlan - b.vlan)) {
      yield {
        mac: formatMac(host.mac),
        name: hosts.nameOf(host),
        ip: host.ipv4 === undefined ? undefined : formatIpv4(host.ipv4),
        ...exitView(host),
        since: isoTime(host.since),
      };
    }
  }
}
