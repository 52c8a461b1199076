import { Multimap } from "../../src/collections/multimap.js";
import type { FoundRules } from "../network/events.js";
import type { Node } from "../network/model.js";
import type { Layout } from "./layout.js";
import { streamKey } from "./stream-match.js";
import { streamsIn } from "./tree-rules.js";

/** The shapes in which an earlier run left its trees, so that a restart too moves them without loss. */
export class FoundParents {
  /** By stream key. */
  #parents = new Multimap<string, { node: Node; portNo: number }>();

  readBack(node: Node, found: FoundRules): void {
    for (const [portNo, { arriving }] of streamsIn(found))
      for (const name of arriving) this.#parents.add(streamKey(name), { node, portNo });
  }

  /** Whether any switch in `layout` was found with another parent. */
  differFrom(key: string, layout: Layout): boolean {
    return [...this.#parents.get(key)].some(
      ({ node, portNo }) => layout.has(node) && layout.get(node)?.parent?.to.portNo !== portNo,
    );
  }

  forget(): void {
    this.#parents = new Multimap();
  }
}
