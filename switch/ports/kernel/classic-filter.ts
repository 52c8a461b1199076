/** Socket filters in classic BPF, which needs no privilege. */

export const Op = {
  loadWord: 0x20,
  loadHalf: 0x28,
  /** At the offset in X plus the constant. */
  loadWordAfterX: 0x40,
  setA: 0x00,
  setX: 0x01,
  copyAToX: 0x07,
  ifEqual: 0x15,
  return: 0x06,
} as const;

/** Offsets that load something other than the packet's bytes. */
export const Ancillary = {
  /** Where the netlink attribute of type X is, searching from offset A; or 0. */
  attribute: -0x1000 + 12,
  mark: -0x1000 + 20,
} as const;

/** A test skips `ifTrue` or `ifFalse` instructions. */
type Instruction = readonly [op: number, constant: number, ifTrue?: number, ifFalse?: number];

export const KEEP: Instruction = [Op.return, -1];
export const DISCARD: Instruction = [Op.return, 0];

export function classicFilter(...instructions: Instruction[]): Uint8Array {
  return Buffer.concat(
    instructions.flatMap(([op, constant, ifTrue = 0, ifFalse = 0]) => [
      new Uint8Array(Uint16Array.of(op).buffer),
      Uint8Array.of(ifTrue, ifFalse),
      new Uint8Array(Int32Array.of(constant).buffer),
    ]),
  );
}

/** What a load gives for a number in the machine's own order, since loads are big-endian. */
export const asWord = (value: number): number =>
  Buffer.from(Int32Array.of(value).buffer).readInt32BE();
export const asHalf = (value: number): number =>
  Buffer.from(Uint16Array.of(value).buffer).readUInt16BE();
