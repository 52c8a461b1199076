/** Union-find. Each item starts in a set of its own. */
export class DisjointSets<Item> {
  readonly #parents = new Map<Item, Item>();

  /** The item that stands for the set of `item`. */
  find(item: Item): Item {
    let root = item;
    while (this.#parents.has(root)) root = this.#parents.get(root) as Item;
    if (root !== item) this.#parents.set(item, root);
    return root;
  }

  /** Returns whether they were apart. */
  unite(a: Item, b: Item): boolean {
    const [rootA, rootB] = [this.find(a), this.find(b)];
    if (rootA !== rootB) this.#parents.set(rootA, rootB);
    return rootA !== rootB;
  }
}
