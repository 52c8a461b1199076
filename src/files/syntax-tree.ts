/** What the JSON and YAML readers have in common: values that know where they were written. */

export interface Entry {
  key: string;
  /** Where the key starts. */
  offset: number;
  value: SyntaxNode;
}

export type SyntaxNode =
  | { kind: "scalar"; offset: number; value: unknown }
  | { kind: "list"; offset: number; items: SyntaxNode[] }
  | { kind: "map"; offset: number; entries: Entry[] };

export class SyntaxFault extends Error {
  constructor(
    readonly offset: number,
    message: string,
  ) {
    super(message);
  }
}

/**
 * Keeps a number exact. One beyond 53 bits becomes a bigint, and an unusual spelling stays text:
 * 0000000000000010, 000000001e10 and 1.10 are a dpid, a MAC address and a name, and only the
 * schema knows that.
 */
export function exactNumber(spelling: string): number | bigint | string {
  if (/^(-?(0|[1-9]\d{0,40})|0x[\da-f]{1,40})$/i.test(spelling)) {
    return Number.isSafeInteger(Number(spelling)) ? Number(spelling) : BigInt(spelling);
  }
  const isPlain = /^-?\d+\.\d+$/.test(spelling) && String(Number(spelling)) === spelling;
  return isPlain ? Number(spelling) : spelling;
}
