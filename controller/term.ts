import type { Channel } from "../src/channel/channel.js";
import { assemble, type Assembly, type Blueprint } from "./assemble.js";
import { keepHistory } from "./history/keep.js";
import type { HistoryWriter } from "./history/writer.js";

/** Where switches' connections go: to a controller that runs alone, or to one of a cluster. */
export interface Seat {
  /** Undefined while another controller is in charge. */
  readonly assembly: Assembly | undefined;
  accept(channel: Channel): void;
  /** For the health check: what is wrong with each thing, if anything. */
  conditions(): Record<string, string | undefined>;
  /** With `save`, the snapshot is brought up to date first. */
  stop(save: boolean): Promise<void>;
}

/** One spell in charge of the network. A controller that runs alone has just one. */
export class Term implements Seat {
  readonly assembly: Assembly;
  readonly #history: HistoryWriter | undefined;

  constructor(blueprint: Blueprint, stateDir: string | undefined) {
    this.assembly = assemble(blueprint);
    this.#history = keepHistory(this.assembly, stateDir);
  }

  accept(channel: Channel): void {
    this.assembly.controller.accept(channel);
  }

  conditions(): Record<string, string | undefined> {
    return { history: this.#history?.failure };
  }

  async stop(save: boolean): Promise<void> {
    const { controller } = this.assembly;
    controller.stop();
    await Promise.all([save && controller.state.flush(), this.#history?.close()]);
  }
}
