/**
 * When a switch changes parents, its old and new paths differ in delay, and whatever is between the
 * two at that moment is lost or comes twice. So a tree that carries a stream never moves. Its stream
 * has two copies of the rules, and the flow at the entry decides which of them a frame takes:
 *
 *   plain    Frames are as they were sent. A stream at rest has only this one.
 *   aliased  Frames have another destination MAC between switches, so the copies never mix.
 *
 * The copy that is live gains and loses branches in place. The spare one may take any shape.
 */
import { groupMac, type Ip } from "../../src/packet/ip.js";
import type { FlowRule } from "../flows/rules.js";
import type { IdPool } from "../pipeline/id-pool.js";
import type { MulticastContext } from "./model.js";
import { TreeRules, type Stream } from "./tree-rules.js";

export type Copy = "plain" | "aliased";

/** A locally administered group address. */
const ALIAS = 0x03_00_00_00_00_01;

export class StreamRules {
  #liveCopy: Copy = "plain";
  readonly #plain: TreeRules;
  #aliased: TreeRules | undefined;
  #entryFlows: readonly FlowRule[] = [];
  /** The rules that the entry is about to leave are an earlier run's, which go with this update. */
  #takesOver = false;

  constructor(
    readonly stream: Stream,
    private readonly group: Ip,
    private readonly context: MulticastContext,
    private readonly ids: IdPool,
  ) {
    this.#plain = new TreeRules(stream, context, (rules) => this.#rootChanged(rules));
  }

  get live(): TreeRules {
    return this.copy(this.#liveCopy);
  }

  /** Undefined when the stream is at rest. */
  get spare(): TreeRules | undefined {
    return this.#liveCopy === "plain" ? this.#aliased : this.#plain;
  }

  get isAliased(): boolean {
    return this.#liveCopy === "aliased";
  }

  /** The flows by which frames enter: one, and any for priority 7. */
  get entryFlows(): readonly FlowRule[] {
    return this.#entryFlows;
  }

  copy(which: Copy): TreeRules {
    if (which === "plain") return this.#plain;
    if (this.#aliased) return this.#aliased;
    const id = this.ids.take(`aliased/${this.stream.id}`);
    const alias = { mac: ALIAS, insteadOf: groupMac(this.group) };
    this.#aliased = new TreeRules({ ...this.stream, id, alias }, this.context, (rules) =>
      this.#rootChanged(rules),
    );
    return this.#aliased;
  }

  /** The spare copy, which is made if there is none. */
  takeSpare(): TreeRules {
    return this.copy(this.isAliased ? "plain" : "aliased");
  }

  /** Sends the stream into the spare copy, which so becomes the live one. */
  swap(): void {
    this.#liveCopy = this.isAliased ? "plain" : "aliased";
    this.renewEntry();
  }

  /** Says which copy is live, before any rule is set. With `takesOver`, the other was in use till now. */
  begin(copy: Copy, takesOver: boolean): void {
    [this.#liveCopy, this.#takesOver] = [copy, takesOver];
  }

  renewEntry(): void {
    const flows = this.live.entryFlows;
    this.#entryFlows = this.#takesOver ? flows.map((flow) => ({ ...flow, drains: true })) : flows;
    this.#takesOver = false;
    this.context.rules.set(`entry/${this.stream.id}`, this.#entryFlows);
  }

  /** No frame may be in it any more. */
  removeSpare(): void {
    this.spare?.remove();
    if (this.isAliased || !this.#aliased) return;
    this.ids.release(this.#aliased.stream.id);
    this.#aliased = undefined;
  }

  remove(): void {
    this.#liveCopy = "plain";
    this.#plain.remove();
    this.removeSpare();
    this.renewEntry();
  }

  #rootChanged(rules: TreeRules): void {
    if (rules === this.live) this.renewEntry();
  }
}
