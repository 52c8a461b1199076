/** GraphML, as the Internet Topology Zoo, NetworkX, Gephi and yEd write it. */
import type { Element } from "@xmldom/xmldom";
import type { Place, Report } from "../../files/report.js";
import type { Draft } from "../draft.js";
import { draftOfGraph, type Attributes, type GraphEdge, type GraphNode } from "./graph.js";
import { parseXml } from "./xml.js";

interface Key {
  name: string;
  /** "node", "edge" or "all". */
  domain: string;
  fallback?: string;
}

function children(parent: Element, name: string): Element[] {
  return [...parent.childNodes].filter((child): child is Element => child.localName === name);
}

function descendants(parent: Element, name: string): Element[] {
  return [...parent.getElementsByTagNameNS("*", name)];
}

export function readGraphMl(report: Report, text: string): Draft {
  const root = parseXml(report, text);
  const placeOf = (element: Element, name?: string): Place =>
    report.at(element.lineNumber ?? 1, name);
  const required = (element: Element, name: string): string => {
    const value = element.getAttribute(name);
    if (value !== null) return value.trim();
    throw placeOf(element).error(`this <${element.tagName}> needs ${name}="..."`);
  };
  if (root.localName !== "graphml") {
    throw placeOf(root).error(`this XML is <${root.tagName}>, not GraphML: export it as GraphML`);
  }
  const graphs = children(root, "graph");
  if (graphs.length === 0) throw placeOf(root).error("this GraphML has no <graph>");
  const [graph, ...others] = graphs;
  for (const other of others) placeOf(other).warn("ignoring this <graph>: only the first is read");
  for (const hyperedge of descendants(graph, "hyperedge")) {
    placeOf(hyperedge).warn("ignoring this <hyperedge>: a link has two ends");
  }
  const keys = readKeys(root);
  // A node that holds a graph is a group, drawn as a box around its members.
  const nodes = descendants(graph, "node")
    .filter((element) => children(element, "graph").length === 0)
    .map((element): GraphNode => {
      const id = required(element, "id");
      return { id, attributes: attributesOf(element, keys), at: placeOf(element, `node "${id}"`) };
    });
  const edges = descendants(graph, "edge").map((element): GraphEdge => {
    const [source, target] = [required(element, "source"), required(element, "target")];
    const stated = element.getAttribute("directed") ?? graph.getAttribute("edgedefault");
    const directed = stated === "true" || stated === "directed";
    const at = placeOf(element, `the edge from "${source}" to "${target}"`);
    const attributes = attributesOf(element, keys);
    for (const name of ["sourceport", "targetport"]) {
      const port = element.getAttribute(name);
      if (port) attributes.set(name, port);
    }
    return { source, target, directed, attributes, at };
  });
  return draftOfGraph(report, { nodes, edges });
}

function readKeys(root: Element): Map<string | null, Key> {
  return new Map(
    children(root, "key").map((element) => {
      const id = element.getAttribute("id");
      const name = (element.getAttribute("attr.name") ?? id ?? "").toLowerCase();
      const fallback = children(element, "default").at(0)?.textContent ?? undefined;
      return [id, { name, domain: element.getAttribute("for") ?? "all", fallback }];
    }),
  );
}

function attributesOf(element: Element, keys: Map<string | null, Key>): Attributes {
  const attributes: Attributes = new Map();
  for (const { name, domain, fallback } of keys.values()) {
    const applies = domain === "all" || domain === element.localName;
    if (applies && fallback !== undefined) attributes.set(name, fallback);
  }
  for (const data of children(element, "data")) {
    const id = data.getAttribute("key");
    attributes.set(keys.get(id)?.name ?? id?.toLowerCase() ?? "", data.textContent ?? "");
  }
  // yEd keeps these in elements of its own.
  const [label, box] = ["NodeLabel", "Geometry"].map((name) => descendants(element, name).at(0));
  const drawn = { label: label?.textContent, x: box?.getAttribute("x"), y: box?.getAttribute("y") };
  for (const [key, value] of Object.entries(drawn)) {
    if (value && !attributes.get(key)) attributes.set(key, value);
  }
  return attributes;
}
