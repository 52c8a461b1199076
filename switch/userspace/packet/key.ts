/**
 * A key holds a packet's match fields in 32-bit words, mostly as they lie in its headers. Fields
 * of protocols that exclude each other share words, which prerequisites make safe: a flow that
 * reads a word also matches the protocol that wrote it. So a key never needs clearing.
 */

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

/** Headers whose fields the key holds. A field of any other matches no value, not even 0. */
export const Has = { network: 1, transport: 2, ndTarget: 4 } as const;

export function newKey(): Int32Array {
  return new Int32Array(KEY_WORDS);
}

/** The upper and lower 32 bits, signed. */
export function halves(value: bigint): [number, number] {
  return [Number(BigInt.asIntN(32, value >> 32n)), Number(BigInt.asIntN(32, value))];
}
