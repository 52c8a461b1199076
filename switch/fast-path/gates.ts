/**
 * Keeps the kernel from overtaking a flow's frames that wait in a ring. Each entry has a gate, which
 * starts closed. The kernel closes it again, and counts in it, whenever it leaves one of the entry's
 * frames to this process. It opens only if the count has not moved since frames that have now been
 * forwarded, so order holds however the two sides interleave.
 */
import type { InputRing } from "../ports/port.js";
import { IpProtocol } from "../userspace/packet/protocols.js";
import type { Decision } from "./decision.js";
import { transportOf } from "./flow-key.js";
import type { KernelCache } from "./kernel-cache.js";

interface Entry {
  readonly index: number;
  readonly decision: Decision;
}

/** A gate's count, and the ring's counters at a time when it held all of those frames. */
interface Mark {
  readonly count: number;
  readonly taken: number;
  readonly lost: number;
}

export class Gates {
  readonly #closed = new Map<Entry, Mark | undefined>();

  constructor(private readonly kernel: KernelCache) {}

  get areAnyClosed(): boolean {
    return this.#closed.size > 0;
  }

  close(flow: Entry): void {
    this.kernel.closeGate(flow.index);
    this.#closed.set(flow, undefined);
  }

  forget(flow: Entry): void {
    this.#closed.delete(flow);
  }

  /** Takes in those that the kernel has closed. */
  findClosed(flows: Iterable<Entry>): void {
    for (const flow of flows) {
      if (this.kernel.gate(flow.index) !== 0 && !this.#closed.has(flow)) this.close(flow);
    }
  }

  /** Call between batches. */
  openDue(): void {
    for (const [flow, mark] of this.#closed) {
      const ring = flow.decision.port.device.kernel?.ring;
      if (ring && this.#tryToOpen(flow, ring, mark)) this.#closed.delete(flow);
    }
  }

  #tryToOpen(flow: Entry, ring: InputRing, mark: Mark | undefined): boolean {
    const { kernel } = this;
    if (ring.isEmpty()) {
      const count = this.#settledCount(flow);
      return ring.isEmpty() && kernel.openGate(flow.index, count);
    }
    if (mark) {
      if (ring.taken < mark.taken + ring.slots) return false;
      if (kernel.openGate(flow.index, mark.count)) return true;
      // TCP keeps a ring from emptying for as long as this process is its bottleneck.
      // Its receiver restores the order.
      if (transportOf(flow.decision.key) === IpProtocol.tcp) return kernel.openGate(flow.index);
      // This process cannot keep up, and would lose frames for good. A short gap ends that.
      if (ring.losses() > mark.lost) kernel.discardAtGate(flow.index);
    }
    const count = this.#settledCount(flow);
    this.#closed.set(flow, { count, taken: ring.taken, lost: ring.losses() });
    return false;
  }

  /** On return, every frame that it counts has reached the ring. */
  #settledCount({ index }: Entry): number {
    const count = this.kernel.gate(index);
    this.kernel.waitForPrograms();
    return count;
  }
}
