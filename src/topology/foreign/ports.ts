/** The port numbers in a cabling plan's names, such as swp49, s1-eth2 and Gi0/7. */
import type { DraftEnd } from "../draft.js";
import * as values from "../values.js";

/** A name with one number, or with several between slashes, of which the last is the port's. */
const NUMBERED = /^\D*(?:\d+\/)*(\d+)$/;

export class PortReader {
  readonly #taken = new Set<string>();

  /** A drawing may use ports for other things, so one that does not fit is only a warning. */
  read({ node, at }: DraftEnd, spelling: string | undefined): number | undefined {
    if (spelling === undefined) return undefined;
    const bare = spelling.startsWith(`${node}-`) ? spelling.slice(node.length) : spelling;
    const port = values.port.safeParse(NUMBERED.exec(bare)?.[1]).data;
    const key = `${node}:${port}`;
    if (port !== undefined && !this.#taken.has(key)) {
      this.#taken.add(key);
      return port;
    }
    const cause = port ? `another link has port ${port}` : "it has no single number from 1 up";
    at.warn(`ignoring the port "${spelling}" of ${node}, since ${cause}: it gets a free one`);
    return undefined;
  }
}
