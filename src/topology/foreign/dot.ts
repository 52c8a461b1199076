/** Graphviz's DOT language. */
import type { Attr, Graph as DotGraph, NodeId, Stmt, Subgraph } from "dotparser";
import { lineAt, type Place, type Report } from "../../files/report.js";
import type { Draft } from "../draft.js";
import { MAX_HOSTS, MAX_LINKS } from "../limits.js";
import { parseDot } from "./dot-syntax.js";
import { draftOfGraph, type Attributes, type GraphEdge, type GraphNode } from "./graph.js";
import { decodeEntities } from "./xml.js";

type Defaults = Record<"node" | "edge", Attributes>;

const COMPASS_POINT = /(^|:)([ns][ew]?|[ewc_])$/;

/** The graph or a subgraph. One that has a name can be opened again, and keeps all of this. */
class Scope {
  readonly nodes = new Set<string>();
  readonly defaults: Defaults = { node: new Map(), edge: new Map() };
  readonly #named = new Map<string, Scope>();

  subgraph(id: unknown): Scope {
    if (id === undefined) return new Scope();
    const scope = this.#named.get(textOf(id)) ?? new Scope();
    this.#named.set(textOf(id), scope);
    return scope;
  }
}

interface End {
  id: string;
  port?: string;
}

/** An identifier is a string or <HTML>. */
function textOf(id: unknown): string {
  if (typeof id === "string") return id;
  return ((id as { value?: string } | null)?.value ?? "").replace(/<[^>]*>/g, " ");
}

function attributesOf(list: Attr[]): [string, string][] {
  return list.map(({ id, eq }) => [textOf(id).toLowerCase(), textOf(eq)]);
}

class DotReader {
  readonly nodes = new Map<string, GraphNode>();
  readonly edges = new Map<string, GraphEdge>();

  constructor(
    private readonly graph: DotGraph,
    private readonly placeOf: (ids: string[], name: string) => Place,
  ) {}

  /** Defaults last until their subgraph ends. */
  read(statements: Stmt[] | undefined, scope: Scope, outer: Defaults): void {
    const merged = (kind: keyof Defaults): Attributes =>
      new Map([...outer[kind], ...scope.defaults[kind]]);
    const defaults = { node: merged("node"), edge: merged("edge") };
    for (const statement of statements ?? []) {
      if (statement.type === "subgraph") {
        this.ends(statement, scope, defaults);
        continue;
      }
      const own = attributesOf(statement.attr_list);
      if (statement.type === "node_stmt") {
        this.ends(statement.node_id, scope, defaults, own);
      } else if (statement.type === "edge_stmt") {
        const groups = statement.edge_list.map((each) => this.ends(each, scope, defaults));
        this.chain(groups, [...defaults.edge, ...own]);
      } else {
        const kind = statement.target.toLowerCase();
        if (kind !== "node" && kind !== "edge") continue;
        for (const [key, value] of own) scope.defaults[kind].set(key, value);
        defaults[kind] = merged(kind);
      }
    }
  }

  /** Reads a node or a subgraph, and returns what an edge to it would join. */
  private ends(
    given: NodeId | Subgraph,
    scope: Scope,
    defaults: Defaults,
    own: [string, string][] = [],
  ): End[] {
    if (given.type === "subgraph") {
      const inner = scope.subgraph(given.id);
      this.read(given.children, inner, defaults);
      for (const id of inner.nodes) scope.nodes.add(id);
      return [...inner.nodes].map((id) => ({ id }));
    }
    const id = textOf(given.id);
    const at = this.placeOf([id], `node "${id}"`);
    const node = this.nodes.get(id) ?? { id, attributes: new Map(defaults.node), at };
    for (const [key, value] of own) node.attributes.set(key, value);
    this.nodes.set(id, node);
    scope.nodes.add(id);
    return [{ id, port: given.port && textOf(given.port.id) }];
  }

  /** `a -- b -- { c d }` */
  private chain(groups: End[][], attributes: [string, string][]): void {
    for (let next = 1; next < groups.length; next++) {
      for (const tail of groups[next - 1]) {
        for (const head of groups[next]) this.edge(tail, head, new Map(attributes));
      }
    }
  }

  private edge(tail: End, head: End, given: Attributes): void {
    const [source, target] = [tail.id, head.id];
    const directed = this.graph.type.toLowerCase() === "digraph";
    const at = this.placeOf([source, target], `the edge from "${source}" to "${target}"`);
    if (this.edges.size > MAX_LINKS + MAX_HOSTS)
      throw at.error(`over ${MAX_LINKS} links: too many`);
    // A strict graph has at most one edge between two nodes.
    const pair = directed ? [source, target] : [source, target].sort();
    const key = JSON.stringify(this.graph.strict ? pair : this.edges.size);
    const edge = this.edges.get(key) ?? {
      source,
      target,
      directed,
      attributes: new Map<string, string>(),
      at,
    };
    const ports = [tail.port ?? given.get("tailport"), head.port ?? given.get("headport")];
    if (edge.source !== source) ports.reverse();
    // In DOT, an edge's weight only shapes the drawing.
    for (const name of ["weight", "tailport", "headport"]) given.delete(name);
    for (const [index, name] of ["sourceport", "targetport"].entries()) {
      const port = ports[index]?.replace(COMPASS_POINT, "");
      if (port) given.set(name, port);
    }
    for (const [name, value] of given) edge.attributes.set(name, value);
    this.edges.set(key, edge);
  }
}

/** Expands a label's escapes, and reads `pos`, whose y grows upwards. */
function interpret({ id, attributes }: GraphNode): void {
  const label = (attributes.get("label") ?? "").replace(/\\([Nnlr])/g, (_, letter) =>
    letter === "N" ? id : " ",
  );
  attributes.set("label", decodeEntities(label));
  const [x, y] = (attributes.get("pos") ?? "").split(",").map(parseFloat);
  if (Number.isFinite(x + y)) attributes.set("x", String(x)).set("y", String(-y));
}

/** The parser keeps no positions, so this finds the first line that has all the identifiers. */
function lineOf(text: string, ids: string[]): number {
  const patterns = ids.map((id) => `(?=.*(?<!\\w)${id.replace(/\W/g, "\\$&")}(?!\\w))`);
  return lineAt(text, Math.max(0, text.search(new RegExp(`^${patterns.join("")}`, "m"))));
}

export function readDot(report: Report, text: string): Draft {
  const [graph, ...others] = parseDot(report, text);
  if (others.length > 0) report.at(1).warn("ignoring every graph but the first");
  const reader = new DotReader(graph, (ids, name) => report.at(() => lineOf(text, ids), name));
  reader.read(graph.children, new Scope(), { node: new Map(), edge: new Map() });
  const nodes = [...reader.nodes.values()];
  nodes.forEach(interpret);
  return draftOfGraph(report, { nodes, edges: [...reader.edges.values()] });
}
