/**
 * Moves streams to trees of another shape, make-before-break. Each step waits until the switches
 * have confirmed the one before:
 *
 *   1. The stream's spare copy of the rules is given the new shape, and its new links are probed:
 *      one that has been idle may have died unnoticed.
 *   2. The entry sends the stream into that copy.
 *   3. Once the old copy has drained, it goes. If that leaves the stream aliased, it moves once more.
 *
 * Streams move in batches, so that neither the switches' tables nor their time are flooded. One that
 * waits for its turn keeps its path, with any bypass that it is on.
 */
import type { Job } from "../../src/time/slices.js";
import { DRAIN_MS } from "../flows/update-plan.js";
import type { Link } from "../network/model.js";
import type { Shape } from "./graft.js";
import { changesParents, type Layout } from "./layout.js";
import type { MulticastContext } from "./model.js";
import type { StreamTree } from "./stream-tree.js";

/** Switches in the trees of one batch. */
export const BATCH_SIZE = 200;
/** A step that a switch has not confirmed is looked at again after this long. */
const RETRY_MS = 250;

export class Moves {
  /** The shape that each stream is to move to. */
  readonly #goals = new Map<StreamTree, Shape>();
  /** Those that wait for a batch. Streams that are half way go first, to free their second copy. */
  readonly #queues = [new Set<StreamTree>(), new Set<StreamTree>()];
  /** Those whose spare copy may still carry frames. */
  readonly #draining = new Set<StreamTree>();
  #endSequence: (() => void) | undefined;

  constructor(
    private readonly context: MulticastContext,
    /** Tells of a stream that has moved, or whose old copy has drained. */
    private readonly listener: {
      moved(tree: StreamTree, from: Layout): void;
      drained(tree: StreamTree): void;
    },
  ) {}

  isDraining(tree: StreamTree): boolean {
    return this.#draining.has(tree);
  }

  /** Sets the shape that a stream is to move to. Without one, it stays where it is. */
  aim(tree: StreamTree, goal: Shape | undefined): void {
    if (this.#draining.has(tree)) return;
    if (!goal) {
      this.#goals.delete(tree);
      return tree.rules.removeSpare();
    }
    const isNew = !this.#goals.has(tree);
    this.#goals.set(tree, goal);
    if (isNew) this.#enqueue(tree);
    else if (!this.#queues.some((queue) => queue.has(tree)))
      tree.rules.takeSpare().update(goal.layout);
  }

  /** For a stream whose spare copy an earlier run may have left with frames in it. */
  drain(trees: readonly StreamTree[], then: () => void = () => undefined): void {
    const { rules, clock } = this.context;
    for (const tree of trees) this.#draining.add(tree);
    const finish = (): void => {
      const unsure = trees.filter((tree) => this.#draining.has(tree) && !this.#hasEntered(tree));
      for (const tree of trees)
        if (!unsure.includes(tree) && this.#draining.delete(tree)) this.listener.drained(tree);
      // Until the entry's switch confirms, either copy may be the one in use.
      if (unsure.length > 0) clock.after(RETRY_MS, () => this.drain(unsure));
      then();
    };
    rules.whenApplied(() => clock.after(trees.length > 0 ? DRAIN_MS : 0, finish));
  }

  forget(tree: StreamTree): void {
    this.#goals.delete(tree);
    this.#draining.delete(tree);
  }

  #enqueue(tree: StreamTree): void {
    this.#queues[tree.rules.isAliased ? 0 : 1].add(tree);
    if (this.#endSequence) return;
    this.#endSequence = this.context.reconciler.beginSequence();
    this.context.rules.compute(this.#nextBatch);
  }

  readonly #nextBatch = (): Job => this.#build();

  *#build(): Job {
    const { rules, discovery } = this.context;
    const batch = new Map<StreamTree, Layout>();
    const newLinks = new Set<Link>();
    let size = 0;
    for (const queue of this.#queues) {
      for (const tree of queue) {
        if (size >= BATCH_SIZE) break;
        queue.delete(tree);
        const layout = this.#goals.get(tree)?.layout;
        if (!layout || this.#draining.has(tree)) continue;
        tree.rules.takeSpare().update(layout);
        batch.set(tree, layout);
        size += layout.size;
        for (const [node, { parent }] of layout)
          if (parent && tree.rules.live.layout.get(node)?.parent !== parent) newLinks.add(parent);
        yield;
      }
    }
    if (batch.size > 0) {
      const swap = (): void => rules.compute(() => this.#swap(batch));
      discovery.confirm(newLinks, () => rules.whenApplied(swap));
    } else {
      this.#endSequence?.();
      this.#endSequence = undefined;
    }
  }

  *#swap(batch: ReadonlyMap<StreamTree, Layout>): Job {
    const { rules, clock } = this.context;
    const swapped: StreamTree[] = [];
    for (const [tree, built] of batch) {
      const goal = this.#goals.get(tree);
      if (!goal) continue;
      if (this.#isReady(tree, built)) {
        const from = tree.rules.live.layout;
        tree.rules.swap();
        tree.beyondFailure = goal.cutOff;
        this.#goals.delete(tree);
        this.#draining.add(tree);
        swapped.push(tree);
        this.listener.moved(tree, from);
      } else {
        clock.after(RETRY_MS, () => this.#goals.has(tree) && this.#enqueue(tree));
      }
      yield;
    }
    this.drain(
      swapped.filter((tree) => this.#draining.has(tree)),
      () => rules.compute(this.#nextBatch),
    );
  }

  /** Whether the spare copy still has the shape that was `built`, and is sure to work. */
  #isReady({ rules: { live, spare } }: StreamTree, built: Layout): boolean {
    if (!spare || spare.layout.size === 0 || changesParents(built, spare.layout)) return false;
    // The graph hears of a failure only after the ports do.
    const works = ({ from, to }: Link): boolean =>
      [from, to].every(({ role, live }) => role === "link" && live);
    return [...spare.layout].every(
      ([node, { parent }]) =>
        spare.isInstalledAt(node) &&
        (!parent || works(parent) || live.layout.get(node)?.parent === parent),
    );
  }

  #hasEntered({ rules: { entryFlows }, sender: { port } }: StreamTree): boolean {
    const { control, rules } = this.context;
    return (
      control.has(port.node) &&
      entryFlows.every((flow) => rules.stateOf(flow, port.dpid) !== "rejected")
    );
  }
}
