/**
 * When a switch changes parents, its old and new paths differ in delay, and whatever is between the
 * two at that moment is lost or comes twice. So while a tree is rebuilt, its stream takes a relief
 * tree of the new shape, under a destination MAC of its own. One flow at the entry decides which of
 * the two a frame takes, and neither is touched until its last frames have had time to leave.
 */
import { groupMac } from "../../../src/packet/ip.js";
import { DRAIN_MS } from "../../core/rollout.js";
import { Distribution } from "../fabric/distribution.js";
import type { IdPool } from "../fabric/id-pool.js";
import type { PathTree } from "../fabric/paths.js";
import { MAX_RELIEF_HOPS } from "./limits.js";
import type { MulticastContext, Tree } from "./model.js";

/** Locally administered group addresses. A relief tree's is this plus its id. */
const FIRST_ALIAS = 0x03_00_00_00_00_00;

interface Relief {
  readonly id: number;
  readonly hops: number;
  readonly distribution: Distribution;
}

export class Reliefs {
  readonly #reliefs = new Map<Tree, Relief>();
  #hops = 0;
  #opened = 0;

  constructor(
    private readonly context: MulticastContext,
    private readonly ids: IdPool,
  ) {}

  /** Whether all of `trees` could have one. A larger change is better finished soon. */
  affords(trees: Iterable<Tree>): boolean {
    let hops = this.#hops;
    for (const { links } of trees) hops += links.length;
    return hops <= MAX_RELIEF_HOPS;
  }

  /** Gives a tree's relief, if it has one, the tree's shape. */
  update(tree: Tree, paths: PathTree): void {
    this.#reliefs.get(tree)?.distribution.update(tree.exits, paths);
  }

  remove(tree: Tree): void {
    const relief = this.#reliefs.get(tree);
    if (!relief) return;
    this.#reliefs.delete(tree);
    this.#hops -= relief.hops;
    this.ids.release(relief.id);
    relief.distribution.remove();
  }

  /** Starts a relief in place of any other. It ends by itself. */
  open(tree: Tree): void {
    const { rules, clock, fabric } = this.context;
    const id = this.ids.take(`relief/${tree.id}/${this.#opened++}`);
    const alias = { mac: FIRST_ALIAS + id, insteadOf: groupMac(tree.group) };
    const stream = { ...tree.distribution.stream, id, alias };
    const distribution = new Distribution(stream, rules, fabric.bypasses);
    const relief = { id, hops: tree.links.length, distribution };
    this.remove(tree);
    this.#reliefs.set(tree, relief);
    this.#hops += relief.hops;

    const unlessReplaced = (step: () => void) => () => {
      if (this.#reliefs.get(tree) === relief) step();
    };
    const dismantle = unlessReplaced(() => this.remove(tree));
    rules.whenApplied(
      unlessReplaced(() => {
        distribution.closeEntry();
        rules.whenApplied(() => clock.after(DRAIN_MS, dismantle));
      }),
    );
  }
}
