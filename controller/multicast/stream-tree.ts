import { sameItems } from "../../src/collections/same-items.js";
import type { Ip } from "../../src/packet/ip.js";
import {
  compareDpids,
  type Exit,
  type Host,
  type Link,
  type Node,
  type Port,
} from "../network/model.js";
import { linksOf, type Layout } from "./layout.js";
import type { MulticastContext, Tree } from "./model.js";
import { streamKey } from "./stream-match.js";
import { TreeRules, type Stream } from "./tree-rules.js";

/** One tree: who wants its stream, and the rules that take it there. */
export class StreamTree implements Tree {
  readonly id: number;
  /** Each list is in port order, and is replaced when it changes. */
  readonly wanted = new Map<Node, readonly Exit[]>();
  readonly rules: TreeRules;
  #links: { layout: Layout; links: Link[] } | undefined;

  constructor(
    context: MulticastContext,
    stream: Stream,
    readonly sender: Host,
    readonly source: Ip,
    readonly group: Ip,
    readonly denied: boolean,
    readonly since: number = context.clock.wallTime(),
  ) {
    this.id = stream.id;
    this.rules = new TreeRules(stream, context);
  }

  get key(): string {
    const { sender, source, group } = this;
    return streamKey({ mac: sender.mac, source, group, tag: this.rules.stream.tag });
  }

  get links(): readonly Link[] {
    const { layout } = this.rules;
    if (this.#links?.layout !== layout) this.#links = { layout, links: linksOf(layout) };
    return this.#links.links;
  }

  *exits(): Iterable<Exit> {
    const { layout } = this.rules;
    for (const node of [...layout.keys()].sort(compareDpids)) yield* layout.get(node)?.exits ?? [];
  }

  *cutOff(): Iterable<Exit> {
    const nodes = [...this.wanted.keys()].filter((node) => !this.rules.layout.has(node));
    for (const node of nodes.sort(compareDpids)) yield* this.wanted.get(node) ?? [];
  }

  /** Sets the VLANs, in rising order, in which a port wants it. Returns whether that is a change. */
  setWanted(port: Port, vlans: readonly number[]): boolean {
    const exits = this.wanted.get(port.node) ?? [];
    const old = exits.filter((exit) => exit.port === port);
    if (
      sameItems(
        old.map(({ vlan }) => vlan),
        vlans,
      )
    )
      return false;
    const at =
      old.length > 0
        ? exits.indexOf(old[0])
        : exits.findLastIndex((it) => it.port.portNo < port.portNo) + 1;
    const changed = exits.toSpliced(at, old.length, ...vlans.map((vlan) => ({ port, vlan })));
    if (changed.length > 0) this.wanted.set(port.node, changed);
    else this.wanted.delete(port.node);
    return true;
  }

  uses(link: Link): boolean {
    return this.rules.layout.get(link.to.node)?.parent === link;
  }
}
