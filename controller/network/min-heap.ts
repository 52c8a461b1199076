/** A binary heap of switches' indexes, by distance. */
export class MinHeap {
  readonly #nodes: number[] = [];
  readonly #distances: number[] = [];
  size = 0;

  get nearest(): number {
    return this.#distances[0];
  }

  push(node: number, distance: number): void {
    let at = this.size++;
    for (let up = (at - 1) >> 1; at > 0 && this.#distances[up] > distance; up = (at - 1) >> 1) {
      this.#place(at, this.#nodes[up], this.#distances[up]);
      at = up;
    }
    this.#place(at, node, distance);
  }

  pop(): number {
    const distances = this.#distances;
    const top = this.#nodes[0];
    const last = --this.size;
    let at = 0;
    for (let child = 1; child < last; child = 2 * at + 1) {
      if (child + 1 < last && distances[child + 1] < distances[child]) child++;
      if (distances[child] >= distances[last]) break;
      this.#place(at, this.#nodes[child], distances[child]);
      at = child;
    }
    this.#place(at, this.#nodes[last], distances[last]);
    return top;
  }

  #place(at: number, node: number, distance: number): void {
    this.#nodes[at] = node;
    this.#distances[at] = distance;
  }
}
