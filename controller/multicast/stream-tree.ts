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
import { linksOf } from "./layout.js";
import type { Tree } from "./model.js";
import type { StreamName } from "./stream-match.js";
import type { StreamRules } from "./stream-rules.js";

const NO_NODES: ReadonlySet<Node> = new Set();

/** One tree: who wants its stream, and the rules that take it there. */
export class StreamTree implements Tree {
  readonly id: number;
  /** Each list is in port order, and is replaced when it changes. */
  readonly wanted = new Map<Node, readonly Exit[]>();
  /** Switches that it still has rules for, though a link before them has failed with no way round. */
  beyondFailure = NO_NODES;
  hasEnded = false;

  constructor(
    readonly rules: StreamRules,
    readonly sender: Host,
    readonly source: Ip,
    readonly group: Ip,
    readonly denied: boolean,
    readonly since: number,
  ) {
    this.id = rules.stream.id;
  }

  get name(): StreamName {
    const { sender, source, group } = this;
    return { mac: sender.mac, source, group, tag: this.rules.stream.tag };
  }

  get links(): readonly Link[] {
    const links = linksOf(this.rules.live.layout);
    return this.beyondFailure.size > 0 ? links.filter(({ to }) => this.#reaches(to.node)) : links;
  }

  *exits(): Iterable<Exit> {
    const { layout } = this.rules.live;
    for (const node of [...layout.keys()].sort(compareDpids))
      if (this.#reaches(node)) yield* layout.get(node)?.exits ?? [];
  }

  *cutOff(): Iterable<Exit> {
    const nodes = [...this.wanted.keys()].filter((node) => !this.#reaches(node));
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

  /** Whether either copy of its rules names a link. */
  uses(link: Link): boolean {
    const { live, spare } = this.rules;
    const { node } = link.to;
    return live.layout.get(node)?.parent === link || spare?.layout.get(node)?.parent === link;
  }

  #reaches(node: Node): boolean {
    return this.rules.live.layout.has(node) && !this.beyondFailure.has(node);
  }
}
