/**
 * How unicast leaves a switch: spread over its equal-cost links by a select group, and when none of
 * them is live, by a bypass to the switch after the next. Routes that leave alike share these rules.
 */
import { memoize } from "../../src/collections/memoize.js";
import { sameItems } from "../../src/collections/same-items.js";
import { bucket, toGroup } from "../../src/openflow/builders.js";
import type { Bucket, Instructions } from "../../src/openflow/structures.js";
import type { GroupRule, Rule } from "../flows/rules.js";
import { portKey, type Host, type Link, type Node } from "../network/model.js";
import type { Bypasses } from "./bypasses.js";
import type { PipelineContext } from "./events.js";
import {
  egressFlows,
  EgressRank,
  failoverGroup,
  idleBucket,
  liveBucket,
  weightedBucket,
  type Detour,
} from "./failover-rules.js";
import { hashOf, IdPool } from "./id-pool.js";
import { allOf, GroupBase, Meta, NEXT_HOP_IDS } from "./ids.js";
import { Table } from "./tables.js";

/** A way for unicast to leave a switch. Its rules stay until each who took it has released it. */
export interface NextHop {
  readonly instructions: Instructions;
  release(): void;
}

interface Entry extends NextHop {
  readonly id: number;
  readonly links: readonly Link[];
  readonly next: Link | undefined;
  /** The bypass that its rules were made with. */
  detour?: Detour;
  users: number;
}

/** Added to a next hop's first group id. Each of the first two has a twin that wraps, one higher. */
const Offset = { failover: 0, select: 2, hairpin: 4 };
const GROUPS_PER_NEXT_HOP = 5;

/** Without a next hop's id, the egress table protects the link alone. */
export function sendOver({ from }: Link, id: number = 0): Instructions {
  return { metadata: allOf(Meta.link(from.slot), Meta.nextHop(id)), goto: Table.egress };
}

/** Picks one of the equal paths between two hosts, where a pair keeps to one. */
export function pairSeed(source: Host, destination: Host): number {
  return hashOf([source.mac, destination.mac, source.vlan].join());
}

export class NextHops {
  /** By their first link. */
  readonly #entries = new Map<Link, Entry[]>();
  readonly #ids = memoize<Node, IdPool>(() => new IdPool(NEXT_HOP_IDS));

  constructor(
    private readonly context: PipelineContext,
    private readonly bypasses: Bypasses,
  ) {
    context.on("bypassesChanged", (changes) => {
      // The links before a changed one may have it as their next.
      const before = [...changes.keys()].flatMap(({ from }) => [...from.node.links]);
      for (const link of new Set([...changes.keys(), ...before.map(({ reverse }) => reverse)])) {
        for (const entry of this.#entries.get(link) ?? [])
          if (!sameEntrance(entry.detour, this.#detourOf(entry))) this.#write(entry);
      }
    });
  }

  take(candidates: readonly Link[], after: Link | undefined): NextHop {
    const [first] = candidates;
    const links = first.from.node.abilities.selectGroups ? candidates : [first];
    // Links to several switches protect one another.
    const next = links.every(({ to }) => to.node === first.to.node) ? after : undefined;
    const entry =
      this.#entries.get(first)?.find((it) => it.next === next && sameItems(it.links, links)) ??
      this.#add(links, next);
    entry.users++;
    return entry;
  }

  #add(links: readonly Link[], next: Link | undefined): Entry {
    const [first] = links;
    const ids = this.#ids(first.from.node);
    const id = ids.take(
      [...links, ...(next ? [next] : [])].map(({ from }) => portKey(from)).join(),
    );
    const release = (): void => {
      if (--entry.users > 0) return;
      const others = this.#entries.get(first)?.filter((it) => it !== entry) ?? [];
      if (others.length > 0) this.#entries.set(first, others);
      else this.#entries.delete(first);
      this.context.rules.delete(nameOf(entry));
      ids.release(id);
    };
    const entry: Entry = { id, links, next, users: 0, instructions: sendOver(first, id), release };
    this.#entries.set(first, [...(this.#entries.get(first) ?? []), entry]);
    this.#write(entry);
    return entry;
  }

  /** One link with no way round the next switch needs no more than that link's own rules. */
  #detourOf({ links, next }: Entry): Detour | undefined {
    const guard = next && this.bypasses.guard(links[0], next);
    return guard ?? (links.length > 1 ? this.bypasses.detour(links[0]) : undefined);
  }

  #write(entry: Entry): void {
    entry.detour = this.#detourOf(entry);
    this.context.rules.set(nameOf(entry), this.#rulesOf(entry));
  }

  #rulesOf({ id, links, detour }: Entry): Rule[] {
    const [first] = links;
    const { dpid, slot } = first.from;
    const spreads = links.length > 1;
    if (!detour && !spreads) return [];
    const idOf = (offset: number, wrapper?: "routed"): number =>
      GroupBase.nextHop + GROUPS_PER_NEXT_HOP * id + offset + (wrapper ? 1 : 0);

    const select = (wrapper?: "routed"): GroupRule => {
      const buckets = links.map(({ from }) => weightedBucket(from, wrapper));
      return { dpid, groupId: idOf(Offset.select, wrapper), groupType: "select", buckets };
    };
    const selects = spreads ? [select(), select("routed")] : [];
    // A frame that came by a bypass may have to go back, which the first link's own flows allow for.
    const metadata = allOf(
      Meta.link(slot),
      Meta.nextHop(id),
      ...(spreads ? [Meta.bypassed(false)] : []),
    );
    const entrance = detour ? Offset.failover : Offset.select;
    const flows = egressFlows(dpid, EgressRank.nextHop, { metadata }, (it) => [
      toGroup(idOf(entrance, it)),
    ]);
    if (!detour) return [...selects, ...flows];

    const usual = (wrapper?: "routed"): Bucket =>
      spreads
        ? bucket([toGroup(idOf(Offset.select, wrapper))], { watchGroup: idOf(Offset.select) })
        : liveBucket(first.from, wrapper);
    return [
      ...selects,
      ...flows,
      ...([undefined, "routed"] as const).map((it) =>
        failoverGroup(idOf(Offset.failover, it), usual(it), detour),
      ),
      failoverGroup(
        idOf(Offset.hairpin),
        spreads ? bucket([], { watchGroup: idOf(Offset.select) }) : idleBucket(first.from),
        detour,
        { isHairpin: true },
      ),
      ...egressFlows(
        dpid,
        EgressRank.nextHop + 2,
        { inPort: detour.first.portNo, metadata },
        (it) => [toGroup(idOf(Offset.failover, it)), toGroup(idOf(Offset.hairpin))],
      ),
    ];
  }
}

const sameEntrance = (a: Detour | undefined, b: Detour | undefined): boolean =>
  a?.tag === b?.tag && a?.first === b?.first;

const nameOf = ({ links, id }: Entry): string => `nextHop/${links[0].from.dpid}/${id}`;
