/**
 * With rx-gro-list, GRO makes a GSO frame that is a chain of whole packets, each with headers of its
 * own. An edit would reach only the first, and one that moves the headers can crash the kernel. A port
 * with that setting has no entries. But the switch hears of it late, and a chain that was made
 * elsewhere can come through a veth or a VLAN, so both programs also check each frame that they edit.
 *
 * They cannot read a frame's GSO type. But any other GSO frame has an unfinished checksum for its
 * whole length, whereas a chain keeps the checksum of its first packet.
 */
import { type Assembler, r0, r1, type Register } from "./assembler.js";
import { Control, Entry, PortSlot, Skb } from "./layout.js";
import { pointAtInput, shared, skb } from "./program-parts.js";

const QUERY_LEVEL = 0;

/** Runs what `body` writes for a GSO frame whose entry has edits. */
export function ifEditingGso(asm: Assembler, entry: Register, body: () => void): void {
  asm.load(4, r0, [skb, Skb.gsoSize]);
  asm.load(1, r1, [entry, Entry.edits]);
  asm.let(r0, "*=", r1);
  asm.unless(r0, "==", 0, body);
}

/** Leaves all frames to the switch's process, until it has taken the port's entries away. */
export function reportChain(asm: Assembler, entry: Register): void {
  pointAtInput(asm, r1, entry);
  asm.store(4, [r1, PortSlot.chained], 1);
  asm.publish([shared, Control.halted], 1);
}

/**
 * The lookup program goes by the checksum's value, and a finished one can have the same by chance.
 * Only the action program can ask whether it is finished: one of these two calls then succeeds.
 */
export function ifChecksumIsFinished(asm: Assembler, body: () => void): void {
  const [finished, end] = [asm.newLabel(), asm.newLabel()];
  asm.call("csum_level", skb, QUERY_LEVEL);
  asm.gotoIf(r0, "signed >=", 0, finished);
  asm.call("csum_update", skb, 0);
  asm.gotoIf(r0, "signed <", 0, end);
  asm.label(finished);
  body();
  asm.label(end);
}
