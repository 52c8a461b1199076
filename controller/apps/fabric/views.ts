/** The fabric's state as plain JSON. Apps and the HTTP API see these, so they stay compatible. */
import { formatDpid, formatIpv4, formatMac } from "../../../src/packet/addresses.js";
import type { Fabric } from "./fabric.js";
import { comparePorts, type Link, type Node, type Port, type PortRole } from "./model.js";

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
}

export interface SwitchView {
  dpid: string;
  name: string;
  connected: boolean;
  /** It holds everything that the controller wants it to. */
  synced: boolean;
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
  /** Full-size frames would not fit on it with a detour's tag. */
  mtuTooSmall: boolean;
  /** The way from `a` to `b` if it fails. Null when there is none. */
  bypass: HopView[] | null;
}

export interface HopView {
  from: EndView;
  to: EndView;
}

export interface HostView extends EndView {
  mac: string;
  name: string;
  ip?: string;
  since: string;
}

export function endView(port: Port): EndView {
  return { dpid: formatDpid(port.dpid), switch: port.node.name, port: port.portNo };
}

export function hopView({ from, to }: Link): HopView {
  return { from: endView(from), to: endView(to) };
}

const isoTime = (time: number): string => new Date(time).toISOString();
const portsOf = (node: Node): Port[] => [...node.ports.values()].sort(comparePorts);

function portView({ security }: Fabric, port: Port): PortView {
  const until = security.shutUntil(port);
  return {
    port: port.portNo,
    name: port.name,
    mac: formatMac(port.mac),
    role: until === undefined ? port.role : "shut",
    reopensAt: until === undefined || until === Infinity ? undefined : isoTime(until),
  };
}

export function switchViews(fabric: Fabric): SwitchView[] {
  const views = fabric.graph.clusters().flatMap(({ root, nodes }) =>
    nodes.map((node) => ({
      dpid: formatDpid(node.dpid),
      name: node.name,
      connected: node.session !== undefined,
      synced: node.session !== undefined && fabric.settled,
      cluster: formatDpid(root.dpid),
      manufacturer: node.session?.description.manufacturer,
      hardware: node.session?.description.hardware,
      software: node.session?.description.software,
      ports: portsOf(node).map((port) => portView(fabric, port)),
    })),
  );
  return views.sort((a, b) => a.dpid.localeCompare(b.dpid));
}

/** A failed link stays listed for as long as both its ports exist and face nothing else. */
export function linkViews({ graph, links, broadcast, bypasses, discovery }: Fabric): LinkView[] {
  const ports = [...graph.nodes.values()].flatMap(portsOf).sort(comparePorts);
  return ports.flatMap((a) => {
    const b = a.peer;
    if (b?.peer !== a || comparePorts(a, b) > 0) return [];
    const link = graph.links.get(a);
    return {
      a: endView(a),
      b: endView(b),
      up: link !== undefined,
      cost: links.costOf(a),
      damped: links.isDamped(a),
      onBroadcastTree: link !== undefined && broadcast.links.has(link),
      mtuTooSmall: discovery.lacksMtu(a) || discovery.lacksMtu(b),
      bypass: (link && bypasses.around(link)?.map(hopView)) ?? null,
    };
  });
}

export function hostViews({ hosts }: Fabric): HostView[] {
  return [...hosts.all()]
    .sort((a, b) => comparePorts(a.port, b.port) || a.mac - b.mac)
    .map((host) => ({
      mac: formatMac(host.mac),
      name: hosts.nameOf(host),
      ip: host.ipv4 === undefined ? undefined : formatIpv4(host.ipv4),
      ...endView(host.port),
      since: isoTime(host.since),
    }));
}
