import { merged } from "../../src/collections/merged.js";
import { setField } from "../../src/openflow/builders.js";
import { PortNumber } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import { isGroup } from "../../src/openflow/rules.js";
import type { FlowRule, HintedFlow, Rule } from "../flows/rules.js";
import type { FoundRules } from "../network/events.js";
import type { Link, Node, Port } from "../network/model.js";
import { exitReader, type FoundExit } from "../pipeline/fan-out.js";
import { CookieKind, cookieOf, kindOf, Meta } from "../pipeline/ids.js";
import { Priority, Table } from "../pipeline/tables.js";
import { sameNode, type Layout, type TreeNode } from "./layout.js";
import type { MulticastContext } from "./model.js";
import { streamIn, type StreamName } from "./stream-match.js";

export interface Stream {
  /** From TREE_GROUP_IDS: its group on each switch, and the number in its flows' cookie. */
  readonly id: number;
  readonly match: Match;
  readonly tag: number | undefined;
  /** The edge port where it enters. */
  readonly entry: Port;
  /** Seconds of silence after which the flow at the entry expires. */
  readonly idleTimeout: number;
  /** A destination MAC for its frames between entry and exits. It overrides a stream without one. */
  readonly alias?: { mac: number; insteadOf: number };
}

export interface FoundStreams {
  entering: StreamName[];
  /** The port is their link from the switch before. */
  arriving: StreamName[];
  leaving: { stream: StreamName; exit: FoundExit }[];
}

/**
 * The rules of one tree. Each switch accepts the stream from its parent alone. So when the tree
 * moves, the old and new branches can both be fed while each switch, root first, changes over.
 */
export class TreeRules {
  layout: Layout = new Map();
  readonly #cookie: bigint;
  #entryOpen = true;
  #entryFlows: FlowRule[] = [];

  constructor(
    readonly stream: Stream,
    private readonly context: MulticastContext,
  ) {
    this.#cookie = cookieOf(CookieKind.tree, stream.id);
  }

  /**
   * Sets the rules that differ from last time, and those of the `reprotected` switches. Returns
   * whether the tree's shape has changed.
   */
  update(layout: Layout, reprotected: Iterable<Node> = []): boolean {
    const old = this.layout;
    this.layout = layout;
    const stale = new Set(reprotected);
    const changed = layout !== old && this.#compare(old, stale);
    // What is kept for long costs the garbage collector more than what is dropped at once.
    if (!changed) this.layout = old;
    for (const node of stale) {
      const part = layout.get(node);
      if (part) this.#set(node, part);
      else this.context.rules.delete(this.#nameAt(node));
    }
    return changed;
  }

  /** Lets no more frames in. Those on their way still arrive. */
  closeEntry(): void {
    this.#entryOpen = false;
    this.renewEntry();
  }

  renewEntry(): void {
    const { node } = this.stream.entry;
    const root = this.layout.get(node);
    if (root) this.#set(node, root);
  }

  remove(): void {
    this.update(new Map());
  }

  /** The flows of a stream's tree by which frames enter it: one, and any for priority 7. */
  get entryFlows(): readonly FlowRule[] {
    return this.#entryFlows;
  }

  /** Adds to `stale` each switch whose rules are not those of `old`. Returns whether there is any. */
  #compare(old: Layout, stale: Set<Node>): boolean {
    const gone = [...old.keys()].filter((node) => !this.layout.has(node));
    let changed = gone.length > 0;
    for (const node of gone) stale.add(node);
    for (const [node, part] of this.layout) {
      const { parent, children } = part;
      const before = old.get(node);
      if (sameNode(before, part)) continue;
      changed = true;
      stale.add(node);
      if (!node.connection) this.context.network.routeAround(node);
      // Its parent and its children hold the two ends of the ways round it.
      if (parent) stale.add(parent.from.node);
      if (before?.parent !== parent) for (const { to } of children) stale.add(to.node);
    }
    return changed;
  }

  #set(node: Node, part: TreeNode): void {
    this.context.rules.set(this.#nameAt(node), this.#rulesAt(node, part));
  }

  #rulesAt(node: Node, { parent, children, exits, depth }: TreeNode): Rule[] {
    const { pipeline } = this.context;
    const { id, match, tag, entry, idleTimeout, alias } = this.stream;
    const accept: HintedFlow = {
      dpid: node.dpid,
      tableId: Table.multicast,
      priority: alias ? Priority.override : Priority.exception,
      match: parent && alias ? merged(match, { ethDst: alias.mac }) : match,
      cookie: this.#cookie,
      makeBeforeBreak: true,
      swapStage: depth + 1,
    };
    const edits = alias && (() => [setField("ethDst", alias.insteadOf)]);
    const beyond = ({ to }: Link): readonly Link[] => this.layout.get(to.node)?.children ?? [];
    const outputs = pipeline.fanOut(node, id, {
      links: children,
      beyond,
      exits,
      tag,
      entry,
      edits,
    });
    const withGroups = (flows: FlowRule[]): Rule[] => [
      ...outputs
        .rules()
        .map((rule) => (isGroup(rule) ? Object.assign(rule, { makeBeforeBreak: true }) : rule)),
      ...flows,
    ];
    if (parent) {
      const before = this.layout.get(parent.from.node)?.parent;
      const ways = pipeline.arrivals(parent, before ? [before] : []);
      // Frames that came round the link change between two groups, and must not run both at once.
      const atOnce = merged(accept, { makeBeforeBreak: false });
      return withGroups(ways.flatMap((way) => outputs.flows(way.round ? atOnce : accept, way)));
    }

    // The entry opens last, onto a complete tree. With no exits it drops the stream.
    const hints = alias ? { makeBeforeBreak: false, drains: true } : { idleTimeout };
    const root = merged(accept, { match: { inPort: entry.portNo, ...match }, stage: 1, ...hints });
    const isEmpty = children.length + exits.length === 0;
    const instructions = { apply: alias ? [setField("ethDst", alias.mac)] : [] };
    this.#entryFlows = isEmpty ? [root] : outputs.flows(merged(root, { instructions }));
    const flows = this.#entryOpen ? this.#entryFlows : [];
    return isEmpty ? flows : withGroups(flows);
  }

  #nameAt(node: Node): string {
    return [this.stream.id, node.dpid].join("/");
  }
}

/** Reads those rules back: the streams that enter, arrive and leave by each port number. */
export function streamsIn(found: FoundRules): ReadonlyMap<number, FoundStreams> {
  const ports = new Map<number, FoundStreams>();
  const at = (portNo: number): FoundStreams => {
    const streams = ports.get(portNo) ?? { entering: [], arriving: [], leaving: [] };
    ports.set(portNo, streams);
    return streams;
  };
  const exitsOf = exitReader(found);
  for (const { cookie, match } of found.flowsIn(Table.multicast)) {
    const stream = kindOf(cookie) === CookieKind.tree ? streamIn(match) : undefined;
    if (!stream || match.inPort === undefined) continue;
    const { metadata } = match;
    if (metadata === undefined) at(match.inPort).entering.push(stream);
    else if (typeof metadata === "object" && (metadata.value & Meta.bypassed(true).mask) === 0n)
      at(match.inPort).arriving.push(stream);
    for (const exit of exitsOf(Number(BigInt.asUintN(32, cookie)))) {
      at(exit.portNo === PortNumber.inPort ? match.inPort : exit.portNo).leaving.push({
        stream,
        exit,
      });
    }
  }
  return ports;
}
