import { output, packetOut } from "../../../src/openflow/builders.js";
import { PortNumber } from "../../../src/openflow/constants.js";
import { MAX_HELD_BYTES } from "../../limits.js";
import type { FabricContext } from "./context.js";
import type { Node, Port } from "./model.js";

/** How long after a rule is in place the frames that missed it may still be on their way to us. */
const STRAGGLER_MS = 1_000;
/** A switch that lacks a rule is read again, but no more often than this. */
const AUDIT_GAP_MS = 10_000;
/** Keeps the count of small frames bounded too. */
const BYTES_TO_KEEP_A_FRAME = 256;

/** Forwards the frames that came to the controller for want of certain rules. */
export interface Gate {
  forward(port: Port, frame: Uint8Array): void;
}

export class Gates {
  #heldBytes = 0;

  readonly #auditedAt = new WeakMap<Node, number>();

  constructor(
    private readonly context: FabricContext,
    private readonly audit: (dpid: bigint) => void,
  ) {}

  /**
   * A gate for the rules set so far. It holds frames until those are in place, then runs them
   * through the tables again. Soon after, it shuts: if a switch refused a rule, the same frame
   * would otherwise come back for ever.
   */
  open(): Gate {
    const { rules, clock, refusals } = this.context;
    let held: [Port, Uint8Array][] | undefined = [];
    let shutsAt = Infinity;
    rules.whenApplied(() => {
      for (const [port, frame] of held ?? []) {
        this.#heldBytes -= frame.length + BYTES_TO_KEEP_A_FRAME;
        resubmit(port, frame);
      }
      held = undefined;
      shutsAt = clock.now() + STRAGGLER_MS;
    });
    return {
      forward: (port, frame) => {
        if (clock.now() > shutsAt) return this.#ruleMissing(port.node);
        if (!held) return resubmit(port, frame);
        if (this.#heldBytes > MAX_HELD_BYTES) return refusals.add("tooManyHeldFrames");
        this.#heldBytes += frame.length + BYTES_TO_KEEP_A_FRAME;
        held.push([port, Uint8Array.from(frame)]);
      },
    };
  }

  #ruleMissing(node: Node): void {
    const now = this.context.clock.now();
    this.context.refusals.add("ruleMissing");
    if (now - (this.#auditedAt.get(node) ?? -Infinity) < AUDIT_GAP_MS) return;
    this.#auditedAt.set(node, now);
    this.audit(node.dpid);
  }
}

function resubmit(port: Port, frame: Uint8Array): void {
  if (port.role !== "edge") return;
  port.node.session?.send(packetOut(frame, [output(PortNumber.table)], port.portNo));
}
