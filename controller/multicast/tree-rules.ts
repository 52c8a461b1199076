import { merged } from "../../src/collections/merged.js";
import { setField } from "../../src/openflow/builders.js";
import { PortNumber } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import type { FlowRule, Rule } from "../flows/rules.js";
import type { HeldPlans } from "../network/control.js";
import type { FoundRules } from "../network/events.js";
import type { Link, Node, Port } from "../network/model.js";
import { exitReader, slotsFedBy, type FoundExit } from "../pipeline/fan-out.js";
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
  /** A destination MAC for its frames between entry and exits. */
  readonly alias?: { mac: number; insteadOf: number };
}

export interface FoundStreams {
  entering: StreamName[];
  /** The port is their link from the switch before. */
  arriving: StreamName[];
  leaving: { stream: StreamName; exit: FoundExit }[];
}

/** A flow of an earlier run's tree. */
export interface FoundFlow {
  readonly stream: StreamName;
  readonly copy: "plain" | "aliased";
  /** Whether it accepts the stream from its sender, from its parent, or from a bypass. */
  readonly way: "entry" | "link" | "bypass";
  readonly inPort: number;
  readonly groupId: number;
  /** Of the ports that it sends to. */
  readonly slots: readonly number[];
}

const NO_LAYOUT: Layout = new Map();

/** One copy of a tree's rules. Each switch accepts the stream from its parent alone. */
export class TreeRules {
  layout: Layout = NO_LAYOUT;
  /** The flows by which frames would enter this copy. Its owner sets them, if it is the live one. */
  entryFlows: readonly FlowRule[] = [];
  readonly #cookie: bigint;
  #held: HeldPlans<Layout>;

  constructor(
    readonly stream: Stream,
    private readonly context: MulticastContext,
    private readonly rootChanged: (rules: TreeRules) => void,
  ) {
    this.#cookie = cookieOf(CookieKind.tree, stream.id);
    this.#held = context.control.track(NO_LAYOUT);
  }

  /** Sets the rules of a layout that the switches hold from an earlier run. */
  adopt(layout: Layout): void {
    this.#held = this.context.control.track(layout);
    this.update(layout);
  }

  /** The layout whose rules a switch out of control holds. Undefined for any other switch. */
  heldAt(node: Node): Layout | undefined {
    return this.#held.at(node);
  }

  /** Whether a switch holds its part, when an update has just ended. */
  isInstalledAt(node: Node): boolean {
    const { control, reconciler, rules } = this.context;
    const part = this.layout.get(node);
    if (!part || !control.has(node)) return false;
    return (
      reconciler.faultOf(node.dpid) === undefined ||
      this.#rulesAt(node, part).rules.every(
        (rule) => rules.stateOf(rule, node.dpid) === "installed",
      )
    );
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
    if (changed) this.#held.set(layout);
    else this.layout = old;
    for (const node of stale) {
      const part = layout.get(node);
      if (part) this.#set(node, part);
      else this.context.rules.delete(this.#nameAt(node));
    }
    return changed;
  }

  remove(): void {
    this.entryFlows = [];
    this.update(NO_LAYOUT);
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
      // Its parent and its children hold the two ends of the ways round it.
      if (parent) stale.add(parent.from.node);
      if (before?.parent !== parent) for (const { to } of children) stale.add(to.node);
    }
    return changed;
  }

  #set(node: Node, part: TreeNode): void {
    const { rules, entryFlows } = this.#rulesAt(node, part);
    this.context.rules.set(this.#nameAt(node), rules);
    if (!entryFlows) return;
    this.entryFlows = entryFlows;
    this.rootChanged(this);
  }

  /** A copy goes round the switch between two links only if all three switches have rules for that. */
  #mayGuard(link: Link, next: Link): boolean {
    return [link.from.node, link.to.node, next.to.node].every((node) => {
      const held = this.heldAt(node);
      return !held || [link, next].every((it) => held.get(it.to.node)?.parent === it);
    });
  }

  #rulesAt(
    node: Node,
    { parent, children, exits }: TreeNode,
  ): { rules: Rule[]; entryFlows?: FlowRule[] } {
    const { pipeline } = this.context;
    const { id, match, tag, entry, idleTimeout, alias } = this.stream;
    const accept: FlowRule = {
      dpid: node.dpid,
      tableId: Table.multicast,
      priority: parent && alias ? Priority.override : Priority.exception,
      match: parent && alias ? merged(match, { ethDst: alias.mac }) : match,
      cookie: this.#cookie,
    };
    const edits = alias && (() => [setField("ethDst", alias.insteadOf)]);
    const beyond = (link: Link): readonly Link[] =>
      this.layout.get(link.to.node)?.children.filter((next) => this.#mayGuard(link, next)) ?? [];
    const outputs = pipeline.fanOut(node, id, {
      links: children,
      beyond,
      unguarded: parent && children.filter((next) => !this.#mayGuard(parent, next)),
      exits,
      tag,
      entry,
      edits,
    });
    if (parent) {
      const before = this.layout.get(parent.from.node)?.parent;
      const ways = pipeline.arrivals(parent, before ? [before] : []);
      const flows = ways.flatMap((way) => outputs.flows(accept, way));
      return { rules: [...outputs.rules(), ...flows] };
    }

    // The entry opens last, onto a complete tree. With no exits it drops the stream.
    const root = merged(accept, {
      match: { inPort: entry.portNo, ...match },
      stage: 1,
      idleTimeout,
    });
    if (children.length + exits.length === 0 && !alias) return { rules: [], entryFlows: [root] };
    const instructions = { apply: alias ? [setField("ethDst", alias.mac)] : [] };
    const entryFlows = outputs.flows(merged(root, { instructions }));
    return { rules: outputs.rules(), entryFlows };
  }

  #nameAt(node: Node): string {
    return [this.stream.id, node.dpid].join("/");
  }
}

/** Reads those flows back. */
export function* treeFlowsIn(found: FoundRules): Iterable<FoundFlow> {
  for (const { cookie, match, instructions } of found.flowsIn(Table.multicast)) {
    const stream = kindOf(cookie) === CookieKind.tree ? streamIn(match) : undefined;
    const { inPort, metadata, ethDst } = match;
    if (!stream || inPort === undefined) continue;
    const isAliased = ethDst !== undefined || instructions.apply?.at(0)?.type === "setField";
    const isBypassed =
      typeof metadata === "object" && (metadata.value & Meta.bypassed(true).mask) !== 0n;
    const way = metadata === undefined ? "entry" : isBypassed ? "bypass" : "link";
    const groupId = Number(BigInt.asUintN(32, cookie));
    yield {
      stream,
      copy: isAliased ? "aliased" : "plain",
      way,
      inPort,
      groupId,
      slots: slotsFedBy(found, groupId),
    };
  }
}

/** The streams that those flows take in and send out, by port number. */
export function streamsIn(found: FoundRules): ReadonlyMap<number, FoundStreams> {
  const ports = new Map<number, FoundStreams>();
  const at = (portNo: number): FoundStreams => {
    const streams = ports.get(portNo) ?? { entering: [], arriving: [], leaving: [] };
    ports.set(portNo, streams);
    return streams;
  };
  const exitsOf = exitReader(found);
  for (const { stream, way, inPort, groupId } of treeFlowsIn(found)) {
    if (way === "bypass") continue;
    at(inPort)[way === "entry" ? "entering" : "arriving"].push(stream);
    for (const exit of exitsOf(groupId))
      at(exit.portNo === PortNumber.inPort ? inPort : exit.portNo).leaving.push({ stream, exit });
  }
  return ports;
}
