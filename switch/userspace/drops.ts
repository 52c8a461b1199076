import type { PortLosses } from "../ports/port.js";
import type { DropReason } from "./drop-reasons.js";
import type { Packet } from "./packet/packet.js";

type DropCounts = Partial<Record<DropReason, number>>;

/**
 * Counts lost frames by reason. A copy that has a way out and fails to take it is a loss. A dead
 * end, such as an empty bucket or a later table's miss, is none if another copy leaves.
 */
export class Drops {
  readonly frames: DropCounts = {};

  drop(packet: Packet, reason: DropReason): void {
    packet.context.hasLoss = true;
    if (packet.context.trace) packet.context.trace.drop(packet, reason);
    else this.count(reason);
  }

  /** Call when every copy of a frame has met its fate. */
  finish(packet: Packet): void {
    const { copiesSent, hasLoss, deadEnd } = packet.context;
    if (copiesSent === 0 && !hasLoss) this.drop(packet, deadEnd);
  }

  count(reason: DropReason, frames = 1): void {
    this.frames[reason] = (this.frames[reason] ?? 0) + frames;
  }
}

/** Adds what a port has lost where the datapath cannot see it. */
export function addLosses(counts: DropCounts, { received, tooLong = 0, sent }: PortLosses): void {
  const add = (reason: DropReason, frames: number): void => {
    if (frames > 0) counts[reason] = (counts[reason] ?? 0) + frames;
  };
  add("receiveOverrun", received - tooLong);
  add("frameTooLong", tooLong);
  add("sendFailed", sent);
}
