/** What both programs do. */
import {
  type Address,
  type Assembler,
  r0,
  r1,
  r5,
  r6,
  r7,
  r8,
  type Register,
} from "./assembler.js";
import { type Area, BYTE_BITS, Cpu, Entry, PortSlot, Skb } from "./layout.js";

/** These registers keep their meaning throughout. */
export const [skb, shared, cpu] = [r6, r7, r8];

export function begin(asm: Assembler, sharedMap: number): void {
  asm.let(skb, "=", r1);
  asm.refer(shared, "mapValue", sharedMap);
  asm.call("get_smp_processor_id");
  pointAtItem(asm, cpu, Cpu, r0);
}

/** Spoils `index`, which is cut to size so that the verifier knows its bounds. */
export function pointAtItem(asm: Assembler, target: Register, area: Area, index: Register): void {
  asm.let(index, "&=", area.count - 1);
  asm.let(index, "*=", area.size);
  asm.pointAt(target, [shared, area.start]);
  asm.let(target, "+=", index);
}

/** Spoils r0. */
export function pointAtInput(asm: Assembler, target: Register, entry: Register): void {
  asm.load(2, r0, [entry, Entry.inputSlot]);
  pointAtItem(asm, target, PortSlot, r0);
}

/** Adds the bytes of the outer tag, if there is one, to a length. Spoils r5. */
export function addTagBytes(asm: Assembler, length: Register): void {
  asm.load(4, r5, [skb, Skb.hasTag]);
  asm.let(r5, "<<=", 2);
  asm.let(length, "+=", r5);
}

/** Counts the frame and its bytes, outer tag included. Spoils r0 and r5. */
export function countFrame(asm: Assembler, counter: Address): void {
  asm.load(4, r0, [skb, Skb.length]);
  addTagBytes(asm, r0);
  asm.let(r5, "=", 1);
  asm.let(r5, "<<=", BYTE_BITS);
  asm.let(r0, "+=", r5);
  asm.count(counter, r0);
}

/** Adds to 32 bits that only this processor writes. Spoils r5. */
export function increment(asm: Assembler, field: number, amount = 1): void {
  asm.load(4, r5, [cpu, field]);
  asm.let(r5, "+=", amount);
  asm.store(4, [cpu, field], r5);
}
