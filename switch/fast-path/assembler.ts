/** Writes eBPF instructions (RFC 9669), for a little-endian machine. */

export interface Register {
  readonly number: number;
}
/** A register, or a signed 32-bit constant. */
type Operand = Register | number;
/** A register that holds an address, and an offset from it. */
export type Address = readonly [base: Register, offset: number];
type Size = keyof typeof SIZES;

/** A call takes r1 to r5, spoils them, and returns r0. It keeps r6 to r9. */
export const [r0, r1, r2, r3, r4, r5, r6, r7, r8, r9, stack] = Array.from(
  { length: 11 },
  (_, number): Register => ({ number }),
);

/** The kernel's functions, from linux/bpf.h. None of these demands the GPL. */
const HELPERS = {
  map_lookup_elem: 1,
  get_smp_processor_id: 8,
  skb_store_bytes: 9,
  l3_csum_replace: 10,
  l4_csum_replace: 11,
  tail_call: 12,
  clone_redirect: 13,
  skb_vlan_push: 18,
  skb_vlan_pop: 19,
  redirect: 23,
  skb_load_bytes: 26,
  skb_change_tail: 38,
  csum_update: 40,
  csum_level: 135,
  ktime_get_coarse_ns: 160,
} as const;

const Class = { load: 0x61, storeConstant: 0x62, store: 0x63, atomic: 0xc3, jump: 5, alu: 7 };
const SIZES = { 1: 0x10, 2: 0x08, 4: 0x00, 8: 0x18 } as const;
// prettier-ignore
const OPERATORS = {
  "=": 0xb0, "+=": 0x00, "-=": 0x10, "*=": 0x20, "|=": 0x40, "&=": 0x50, "^=": 0xa0,
  "<<=": 0x60, ">>=": 0x70,
} as const;
/** Unsigned, but for the last two. "&" holds if the two have a bit in common. */
// prettier-ignore
const TESTS = {
  "==": 0x10, ">": 0x20, ">=": 0x30, "&": 0x40, "!=": 0x50, "<": 0xa0, "<=": 0xb0,
  "signed >=": 0x70, "signed <": 0xc0,
} as const;
const FROM_REGISTER = 8;
const Opcode = { goto: 0x05, call: 0x85, exit: 0x95, wideConstant: 0x18, toBigEndian: 0xdc };
const Atomic = { add: 0x00, fetchAndAdd: 0x01, exchange: 0xe1 };
const Reference = { map: { number: 1 }, mapValue: { number: 2 } };
const INSTRUCTION_BYTES = 8;

interface Instruction {
  opcode: number;
  target: Register;
  source: Register;
  /** A number, or the label to jump to. */
  offset: number | string;
  constant: number;
}

export class Assembler {
  readonly #instructions: Instruction[] = [];
  readonly #labels = new Map<string, number>();
  #labelsMade = 0;

  /** Arithmetic on 64 bits. */
  let(target: Register, operator: keyof typeof OPERATORS, operand: Operand): void {
    this.#withOperand(Class.alu | OPERATORS[operator], target, operand, 0);
  }

  /** Swaps the two low bytes, and clears the others. */
  swap16(target: Register): void {
    this.#emit(Opcode.toBigEndian, target, r0, 0, 16);
  }

  pointAt(target: Register, [base, offset]: Address): void {
    if (target !== base) this.let(target, "=", base);
    if (offset !== 0) this.let(target, "+=", offset);
  }

  load(size: Size, target: Register, [base, offset]: Address): void {
    this.#emit(Class.load | SIZES[size], target, base, offset, 0);
  }

  store(size: Size, [base, offset]: Address, value: Operand): void {
    if (typeof value !== "number") this.#emit(Class.store | SIZES[size], base, value, offset, 0);
    else this.#emit(Class.storeConstant | SIZES[size], base, r0, offset, value);
  }

  /** Adds to a counter of 64 bits that other processors add to as well. Spoils r5. */
  count([base, offset]: Address, amount: Operand): void {
    this.let(r5, "=", amount);
    this.#emit(Class.atomic | SIZES[8], base, r5, offset, Atomic.add);
  }

  /** Adds to 32 bits that others write as well, and leaves what they held in r5. */
  fetchAndAdd([base, offset]: Address, amount: number): void {
    this.let(r5, "=", amount);
    this.#emit(Class.atomic | SIZES[4], base, r5, offset, Atomic.fetchAndAdd);
  }

  /** Stores 32 bits, with a full memory barrier. Spoils r5. */
  publish([base, offset]: Address, value: number): void {
    this.let(r5, "=", value);
    this.#emit(Class.atomic | SIZES[4], base, r5, offset, Atomic.exchange);
  }

  /** Loads a map, to pass to a helper, or the address of an array map's only value. */
  refer(target: Register, to: keyof typeof Reference, map: number): void {
    this.#emit(Opcode.wideConstant, target, Reference[to], 0, map);
    this.#emit(0, r0, r0, 0, 0);
  }

  /** No argument may use a register that an earlier argument is put in. */
  call(helper: keyof typeof HELPERS, ...values: (Operand | Address)[]): void {
    for (const [index, value] of values.entries()) {
      const target = [r1, r2, r3, r4, r5][index];
      if (typeof value === "object" && !("number" in value)) this.pointAt(target, value);
      else if (value !== target) this.let(target, "=", value);
    }
    this.#emit(Opcode.call, r0, r0, 0, HELPERS[helper]);
  }

  newLabel(): string {
    return `#${++this.#labelsMade}`;
  }

  label(name: string): void {
    if (this.#labels.has(name)) throw new Error(`the label ${name} is used twice`);
    this.#labels.set(name, this.#instructions.length);
  }

  goto(label: string): void {
    this.#emit(Opcode.goto, r0, r0, label, 0);
  }

  gotoIf(left: Register, test: keyof typeof TESTS, right: Operand, label: string): void {
    this.#withOperand(Class.jump | TESTS[test], left, right, label);
  }

  /** Runs what `body` writes, unless the test holds. */
  unless(left: Register, test: keyof typeof TESTS, right: Operand, body: () => void): void {
    const end = this.newLabel();
    this.gotoIf(left, test, right, end);
    body();
    this.label(end);
  }

  return(value: number): void {
    this.let(r0, "=", value);
    this.#emit(Opcode.exit, r0, r0, 0, 0);
  }

  finish(): Uint8Array {
    const code = Buffer.alloc(this.#instructions.length * INSTRUCTION_BYTES);
    for (const [index, instruction] of this.#instructions.entries()) {
      const { opcode, target, source, offset, constant } = instruction;
      const at = index * INSTRUCTION_BYTES;
      code[at] = opcode;
      code[at + 1] = (source.number << 4) | target.number;
      code.writeInt16LE(
        typeof offset === "number" ? offset : this.#find(offset) - index - 1,
        at + 2,
      );
      code.writeInt32LE(constant, at + 4);
    }
    return code;
  }

  #find(label: string): number {
    const index = this.#labels.get(label);
    if (index === undefined) throw new Error(`there is no label ${label}`);
    return index;
  }

  #withOperand(opcode: number, target: Register, operand: Operand, offset: number | string): void {
    if (typeof operand === "number") this.#emit(opcode, target, r0, offset, operand);
    else this.#emit(opcode | FROM_REGISTER, target, operand, offset, 0);
  }

  #emit(
    opcode: number,
    target: Register,
    source: Register,
    offset: number | string,
    constant: number,
  ): void {
    this.#instructions.push({ opcode, target, source, offset, constant });
  }
}
