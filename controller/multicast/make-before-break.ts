/**
 * When a switch changes parents, its old and new paths differ in delay, and whatever is between the
 * two at that moment is lost or comes twice. So while a tree is rebuilt, its stream takes a
 * temporary tree of the new shape, under a destination MAC of its own. One flow at the entry decides
 * which of the two a frame takes, and neither is touched until its last frames have had time to leave.
 */
import { groupMac, type Ip } from "../../src/packet/ip.js";
import { DRAIN_MS } from "../flows/update-plan.js";
import type { Node } from "../network/model.js";
import type { IdPool } from "../pipeline/id-pool.js";
import { MAX_MAKE_BEFORE_BREAK_HOPS } from "./limits.js";
import type { MulticastContext } from "./model.js";
import { TreeRules } from "./tree-rules.js";

/** Locally administered group addresses. A temporary tree's is this plus its id. */
const FIRST_ALIAS = 0x03_00_00_00_00_00;

export class MakeBeforeBreakTrees {
  /** By the tree that each stands in for. */
  readonly #temporary = new Map<TreeRules, { rules: TreeRules; hops: number }>();
  #hops = 0;
  #opened = 0;

  constructor(
    private readonly context: MulticastContext,
    private readonly ids: IdPool,
  ) {}

  /** Whether trees with so many hops in all could have one. A larger change is better ended soon. */
  affords(hops: number): boolean {
    return this.#hops + hops <= MAX_MAKE_BEFORE_BREAK_HOPS;
  }

  /** Gives a tree's temporary tree, if it has one, the same shape. */
  follow(tree: TreeRules, reprotected?: Iterable<Node>): void {
    this.#temporary.get(tree)?.rules.update(tree.layout, reprotected);
  }

  remove(tree: TreeRules): void {
    const temporary = this.#temporary.get(tree);
    if (!temporary) return;
    this.#temporary.delete(tree);
    this.#hops -= temporary.hops;
    this.ids.release(temporary.rules.stream.id);
    temporary.rules.remove();
  }

  /** Starts a temporary tree with the shape of `tree`, which must have none. It ends by itself. */
  open(tree: TreeRules, group: Ip): void {
    const { rules, clock } = this.context;
    const id = this.ids.take(`temporary/${tree.stream.id}/${this.#opened++}`);
    const alias = { mac: FIRST_ALIAS + id, insteadOf: groupMac(group) };
    const temporary = {
      rules: new TreeRules({ ...tree.stream, id, alias }, this.context),
      hops: tree.layout.size - 1,
    };
    temporary.rules.update(tree.layout);
    this.#temporary.set(tree, temporary);
    this.#hops += temporary.hops;

    const unlessReplaced = (step: () => void) => () => {
      if (this.#temporary.get(tree) === temporary) step();
    };
    const dismantle = unlessReplaced(() => this.remove(tree));
    rules.whenApplied(
      unlessReplaced(() => {
        temporary.rules.closeEntry();
        rules.whenApplied(() => clock.after(DRAIN_MS, dismantle));
      }),
    );
  }
}
