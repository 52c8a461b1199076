/** Turns a graph of nodes and edges, as GraphML, GML and DOT describe one, into a network. */
import type { z } from "zod";
import type { Place, Report } from "../../files/report.js";
import * as scalars from "../../files/scalars.js";
import type { Draft, DraftHost, DraftLink, DraftSwitch } from "../draft.js";
import * as values from "../values.js";
import { Namer } from "./names.js";
import { PortReader } from "./ports.js";

/** By name, in lower case. */
export type Attributes = Map<string, string>;

export interface GraphNode {
  id: string;
  attributes: Attributes;
  at: Place;
}

export interface GraphEdge {
  source: string;
  target: string;
  directed: boolean;
  attributes: Attributes;
  at: Place;
}

export interface Graph {
  nodes: GraphNode[];
  edges: GraphEdge[];
}

const HOST_NAME = /^(h|host)[-_ ]?\d+$/i;
const HOST_ROLE = /^(host|server|oob-server)$/i;

/** Other programs' names for our keys. */
const SYNONYMS: Partial<Record<string, string[]>> = {
  label: ["name"],
  bw: ["bandwidth"],
  cost: ["weight"],
  latitude: ["lat"],
  longitude: ["lon", "lng"],
  "native-vlan": ["native_vlan", "nativevlan"],
  "tagged-vlans": ["tagged_vlans", "taggedvlans"],
};

/** The keys that may give the port at an edge's source, and at its target. */
const PORT_KEYS = [
  ["sourceport", "source_port", "src_port", "sport", "port1"],
  ["targetport", "target_port", "dst_port", "dport", "port2"],
];

const switchKeys = { dpid: scalars.dpid.optional(), ...values.drawingKeys };
const hostKeys = {
  ip: values.address.optional(),
  mac: scalars.mac.optional(),
  ...values.vlanKeys,
  ...values.drawingKeys,
};

/** Another program may mean something else by the same key, so a bad value is only a warning. */
export function readAttributes<Keys extends Record<string, z.ZodType>>(
  keys: Keys,
  { attributes, at }: { attributes: Attributes; at: Place },
): values.ValuesOf<Keys> {
  const entries = Object.entries(keys).flatMap(([key, schema]) => {
    const given = [key, ...(SYNONYMS[key] ?? [])].find((each) => attributes.get(each)?.trim());
    if (given === undefined) return [];
    const { data, error } = schema.safeParse(attributes.get(given));
    if (error) at.warn(`ignoring the ${given} of ${at.name}: ${error.issues[0].message}`);
    return error ? [] : [[key, data]];
  });
  return Object.fromEntries(entries) as values.ValuesOf<Keys>;
}

export function draftOfGraph(report: Report, graph: Graph): Draft {
  checkIds(graph);
  orientAsMininet(graph);
  const edges = withoutReverses(graph.edges.filter(isNoLoop));
  const hostIds = findHosts(graph.nodes, edges);
  const namer = new Namer(graph.nodes.map(labelOf));
  const names = new Map<string, string>();
  const switches: DraftSwitch[] = [];
  const hosts: DraftHost[] = [];
  for (const node of graph.nodes) {
    const isHost = hostIds.has(node.id);
    const label = labelOf(node);
    const name = namer.name(label, isHost ? `h${hosts.length + 1}` : `s${switches.length + 1}`);
    names.set(node.id, name);
    const {
      dpid,
      ip,
      mac,
      ...rest
    }: Partial<values.ValuesOf<typeof switchKeys & typeof hostKeys>> = isHost
      ? readAttributes(hostKeys, node)
      : readAttributes(switchKeys, node);
    const drawing = values.drawingOf({ ...rest, label: label === name ? undefined : label });
    const vlans = values.vlansOf(rest, () => node.at);
    if (isHost) hosts.push({ name, ip, mac, vlans, drawing, at: () => node.at });
    else switches.push({ name, dpid, drawing, at: () => node.at });
  }
  // The 2 of "Sydney2" is no dpid, though that of "s2" is.
  if (switches.some(({ name }) => !/^s\d+$/i.test(name)) && switches.every(({ dpid }) => !dpid)) {
    for (const [index, node] of switches.entries()) node.dpid = BigInt(index + 1);
  }
  const ports = new PortReader();
  const links = edges.map((edge): DraftLink => {
    const [a, b] = [edge.source, edge.target].map((id, side) => {
      const end = { node: names.get(id) ?? id, at: edge.at };
      return hostIds.has(id) ? end : { ...end, port: ports.read(end, portAt(edge, side)) };
    });
    return { ends: [a, b], properties: values.propertiesOf(readAttributes(values.linkKeys, edge)) };
  });
  return { switches, hosts: hosts.length > 0 ? hosts : undefined, links, at: () => report.at(1) };
}

function labelOf({ id, attributes }: GraphNode): string {
  const label = [attributes.get("label"), attributes.get("name")].find((each) => each?.trim());
  return (label ?? id).replace(/\s+/g, " ").trim();
}

/** `side` is 0 for the source and 1 for the target. */
function portAt({ attributes }: GraphEdge, side: number): string | undefined {
  return PORT_KEYS[side].map((key) => attributes.get(key)?.trim()).find(Boolean);
}

function checkIds({ nodes, edges }: Graph): void {
  const places = new Map<string, Place>();
  for (const { id, at } of nodes) {
    const first = places.get(id);
    if (first) throw at.error(`two nodes have the id "${id}" (line ${first.line()}): change one`);
    places.set(id, at);
  }
  for (const { source, target, at } of edges) {
    const unknown = [source, target].find((id) => !places.has(id));
    if (unknown !== undefined) throw at.error(`an edge names "${unknown}", which is no node's id`);
  }
}

/** NetworkX may write an edge either way round. Mininet's `node1` says which end has `port1`. */
function orientAsMininet({ nodes, edges }: Graph): void {
  const labels = new Map(nodes.map((node) => [node.id, labelOf(node)]));
  for (const edge of edges) {
    if (edge.attributes.get("node1") !== labels.get(edge.target)) continue;
    [edge.source, edge.target] = [edge.target, edge.source];
  }
}

function isNoLoop({ source, target, at }: GraphEdge): boolean {
  if (source === target) at.warn(`ignoring ${at.name}, which joins a node to itself`);
  return source !== target;
}

/** A link carries both directions, so a directed edge and its reverse are one link. */
function withoutReverses(edges: GraphEdge[]): GraphEdge[] {
  const unpaired = new Map<string, GraphEdge[]>();
  return edges.filter((edge) => {
    if (!edge.directed) return true;
    const candidates = unpaired.get(JSON.stringify([edge.target, edge.source])) ?? [];
    const index = candidates.findIndex((other) => mayShareCable(other, edge));
    const opposite = index < 0 ? undefined : candidates.splice(index, 1)[0];
    if (opposite) mergeInto(opposite, edge);
    else {
      const key = JSON.stringify([edge.source, edge.target]);
      unpaired.set(key, [...(unpaired.get(key) ?? []), edge]);
    }
    return !opposite;
  });
}

function mayShareCable(edge: GraphEdge, reverse: GraphEdge): boolean {
  return [0, 1].every((side) => {
    const [ours, theirs] = [portAt(edge, side), portAt(reverse, 1 - side)];
    return !ours || !theirs || ours === theirs;
  });
}

function mergeInto({ attributes }: GraphEdge, reverse: GraphEdge): void {
  for (const [side, [key]] of PORT_KEYS.entries()) {
    const port = portAt(reverse, 1 - side);
    if (port) attributes.set(key, port);
  }
  const used = Object.keys(values.linkKeys).flatMap((key) => [key, ...(SYNONYMS[key] ?? [])]);
  for (const [key, value] of reverse.attributes) {
    if (!used.includes(key)) continue;
    const first = attributes.get(key) ?? value;
    attributes.set(key, first);
    if (first === value) continue;
    reverse.at.warn(
      `the ${key} of ${reverse.at.name} differs by direction: using ${first} for both`,
    );
  }
}

function looksLikeHost(node: GraphNode): boolean {
  const roles = ["function", "role", "kind", "type"].map((key) => node.attributes.get(key) ?? "");
  return HOST_NAME.test(labelOf(node)) || roles.some((role) => HOST_ROLE.test(role.trim()));
}

/** A node is a host if its type says so, or if it looks like one and hangs on one switch. */
function findHosts(nodes: GraphNode[], edges: GraphEdge[]): Set<string> {
  const neighbours = new Map(nodes.map(({ id }): [string, string[]] => [id, []]));
  for (const { source, target } of edges) {
    neighbours.get(source)?.push(target);
    neighbours.get(target)?.push(source);
  }
  const named = new Set(nodes.filter(looksLikeHost).map(({ id }) => id));
  const hosts = nodes.filter(({ id, attributes, at }) => {
    const type = attributes.get("type")?.trim().toLowerCase();
    if (type === "host" || type === "switch" || !named.has(id)) return type === "host";
    const others = neighbours.get(id) ?? [];
    if (others.length === 1 && !named.has(others[0])) return true;
    at.warn(`${at.name} becomes a switch, since a host has exactly one link, to a switch`);
    return false;
  });
  return new Set(hosts.map(({ id }) => id));
}
