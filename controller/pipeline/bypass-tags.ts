import { memoize } from "../../src/collections/memoize.js";
import type { FoundRules } from "../network/events.js";
import { portKey, type Link, type Node, type Port } from "../network/model.js";
import { firstFree } from "./id-pool.js";
import { cameBy, OwnTag, WRAPPERS, type BypassKind } from "./ids.js";
import { Priority, Table } from "./tables.js";
import { tagIn } from "./vlan-tags.js";

/** Gives each bypass a tag that no other uses on any port that it enters. */
export class BypassTags {
  readonly #takenOn = memoize<Port, Set<number>>(() => new Set());
  /** The last run's tags, by the metadata that each one's last flow writes. */
  readonly #found = new WeakMap<Node, Map<bigint, number>>();

  /** Tags that collide depend on the order of taking, so a restart has to learn them. */
  readBack(node: Node, found: FoundRules): void {
    const tags = new Map<bigint, number>();
    for (const { priority, match, instructions } of found.flowsIn(Table.ingress)) {
      const [tag, { metadata }] = [tagIn(match), instructions];
      const isBypass =
        priority === Priority.exception && tag && tag >= OwnTag.first && tag < WRAPPERS.flooded;
      if (isBypass && metadata) tags.set(metadata.value, tag);
    }
    this.#found.set(node, tags);
  }

  /** For a bypass whose frames count as having come by `link`. Undefined if no tag is left. */
  take(link: Link, kind: BypassKind, hops: readonly Link[], saved?: number): number | undefined {
    const isFree = (id: number): boolean =>
      id !== WRAPPERS.flooded && hops.every(({ to }) => !this.#takenOn(to).has(id));
    const [found, key] = [this.#found.get(link.to.node), cameBy(link.to, kind).value];
    const earlier = found?.get(key) ?? saved;
    found?.delete(key);
    const name = hops.map((hop) => portKey(hop.from)).join() + portKey(link.from);
    const tag =
      earlier !== undefined && isFree(earlier) ? earlier : firstFree(OwnTag, name, isFree);
    if (tag !== undefined) for (const { to } of hops) this.#takenOn(to).add(tag);
    return tag;
  }

  /** Takes `tag` on further hops, if it is free on them all. */
  extend(tag: number, hops: readonly Link[]): boolean {
    if (hops.some(({ to }) => this.#takenOn(to).has(tag))) return false;
    for (const { to } of hops) this.#takenOn(to).add(tag);
    return true;
  }

  release(tag: number, hops: readonly Link[]): void {
    for (const { to } of hops) this.#takenOn(to).delete(tag);
  }
}
