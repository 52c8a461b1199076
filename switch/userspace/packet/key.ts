/**
 * A key holds a packet's match fields in 32-bit words, mostly as they lie in its headers. Fields
 * of protocols that exclude each other share words, which prerequisites make safe: a flow that
 * reads a word also matches the protocol that wrote it. So a key never needs clearing.
 */
import {
  type FieldName,
  fieldNames,
  fields,
  type FieldValue,
} from "../../../src/openflow/fields.js";

export const Word = {
  inPort: 0,
  inPhyPort: 1,
  metadata: 2,
  tunnelId: 4,
  /** Both addresses. The words before this one are not read from the frame. */
  ethernet: 6,
  /** EtherType (16 bits), IP protocol (8), `Has` flags (8). */
  protocol: 9,
  /** IPv6 extension header flags (16 bits), then the outer VLAN tag with CFI as "present". */
  tags: 10,
  /** IPv6's first word, which IPv4 imitates; or an MPLS label, or a PBB I-TAG. */
  label: 11,
  source: 12,
  destination: 16,
  /** Ports, ICMP type and code, or the ARP operation. */
  transport: 20,
  ndTarget: 21,
  /** ARP's two hardware addresses, or the one in a neighbour discovery option. */
  hardware: 25,
} as const;

export const KEY_WORDS = 28;

/** Headers that are there in full. A field of a missing header matches no value, not even 0. */
export const Has = { network: 1, transport: 2, ndTarget: 4 } as const;

export function newKey(): Int32Array {
  return new Int32Array(KEY_WORDS);
}

/** Each field's first word, its first bit there (from the top), and the header that it needs. */
const places: Record<FieldName, readonly [word: number, bit: number, needs?: number]> = {
  inPort: [Word.inPort, 0],
  inPhyPort: [Word.inPhyPort, 0],
  metadata: [Word.metadata, 0],
  ethDst: [Word.ethernet, 0],
  ethSrc: [Word.ethernet + 1, 16],
  ethType: [Word.protocol, 0],
  vlanVid: [Word.tags, 19],
  vlanPcp: [Word.tags, 16],
  ipDscp: [Word.label, 4, Has.network],
  ipEcn: [Word.label, 10, Has.network],
  ipProto: [Word.protocol, 16, Has.network],
  ipv4Src: [Word.source, 0, Has.network],
  ipv4Dst: [Word.destination, 0, Has.network],
  tcpSrc: [Word.transport, 0, Has.transport],
  tcpDst: [Word.transport, 16, Has.transport],
  udpSrc: [Word.transport, 0, Has.transport],
  udpDst: [Word.transport, 16, Has.transport],
  sctpSrc: [Word.transport, 0, Has.transport],
  sctpDst: [Word.transport, 16, Has.transport],
  icmpv4Type: [Word.transport, 0, Has.transport],
  icmpv4Code: [Word.transport, 8, Has.transport],
  arpOp: [Word.transport, 0, Has.network],
  arpSpa: [Word.source, 0, Has.network],
  arpTpa: [Word.destination, 0, Has.network],
  arpSha: [Word.hardware, 0, Has.network],
  arpTha: [Word.hardware + 1, 16, Has.network],
  ipv6Src: [Word.source, 0, Has.network],
  ipv6Dst: [Word.destination, 0, Has.network],
  ipv6Flabel: [Word.label, 12, Has.network],
  icmpv6Type: [Word.transport, 0, Has.transport],
  icmpv6Code: [Word.transport, 8, Has.transport],
  ipv6NdTarget: [Word.ndTarget, 0, Has.ndTarget],
  ipv6NdSll: [Word.hardware, 0, Has.ndTarget],
  ipv6NdTll: [Word.hardware, 0, Has.ndTarget],
  mplsLabel: [Word.label, 0, Has.network],
  mplsTc: [Word.label, 20, Has.network],
  mplsBos: [Word.label, 23, Has.network],
  pbbIsid: [Word.label, 8, Has.network],
  tunnelId: [Word.tunnelId, 0],
  ipv6Exthdr: [Word.tags, 7, Has.network],
};

/** The part of a field that lies in one word. */
interface Piece {
  readonly word: number;
  readonly mask: number;
  readonly shift: number;
  /** How many of the field's bits lie in later words, and 2 to that power. */
  readonly below: bigint;
  readonly scale: number;
}

/** Where one field lies in a key. */
export class KeyField {
  readonly needs: number;
  readonly #wide: boolean;
  readonly #pieces: Piece[] = [];

  constructor(name: FieldName) {
    const [firstWord, firstBit, needs = 0] = places[name];
    this.needs = needs;
    this.#wide = fields[name].bits > 48;
    let left: number = fields[name].bits;
    for (let word = firstWord, bit = firstBit; left > 0; word++, bit = 0) {
      const width = Math.min(left, 32 - bit);
      const shift = 32 - bit - width;
      left -= width;
      const mask = (2 ** width - 1) << shift;
      this.#pieces.push({ word, mask, shift, below: BigInt(left), scale: 2 ** left });
    }
  }

  write(key: Int32Array, value: FieldValue): void {
    for (const { word, mask, shift, below, scale } of this.#pieces) {
      const part =
        typeof value === "number" ? value / scale : Number(BigInt.asIntN(32, value >> below));
      key[word] = (key[word] & ~mask) | ((part << shift) & mask);
    }
  }

  writeOnes(key: Int32Array): void {
    for (const { word, mask } of this.#pieces) key[word] |= mask;
  }

  read(key: Int32Array): FieldValue {
    let narrow = 0;
    let wide = 0n;
    for (const { word, mask, shift, below, scale } of this.#pieces) {
      const part = (key[word] & mask) >>> shift;
      if (this.#wide) wide |= BigInt(part) << below;
      else narrow += part * scale;
    }
    return this.#wide ? wide : narrow;
  }
}

export const keyFields = Object.fromEntries(
  fieldNames.map((name) => [name, new KeyField(name)]),
) as Readonly<Record<FieldName, KeyField>>;
