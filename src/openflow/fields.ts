/** Every match field of OpenFlow 1.3, declared once. Codec, text and datapath derive from this. */
import { VLAN_PRESENT } from "./constants.js";

/** Met when the match has `field` with one of `values`, once `mask` (if any) is applied. */
export interface Prerequisite {
  readonly field: string;
  readonly values: readonly number[];
  readonly mask?: number;
}

export interface Field {
  readonly oxm: number;
  readonly bits: number;
  readonly needs?: Prerequisite;
  readonly maskable?: boolean;
  readonly writable?: boolean;
}

const ethType = (...values: number[]): Prerequisite => ({ field: "ethType", values });
const ipProto = (value: number): Prerequisite => ({ field: "ipProto", values: [value] });
const icmpv6Type = (...values: number[]): Prerequisite => ({ field: "icmpv6Type", values });

const anyPort: Prerequisite = { field: "inPort", values: [0], mask: 0 };
const tagged: Prerequisite = { field: "vlanVid", values: [VLAN_PRESENT], mask: VLAN_PRESENT };
const ip = ethType(0x0800, 0x86dd);
const ipv4 = ethType(0x0800);
const ipv6 = ethType(0x86dd);
const arp = ethType(0x0806);
const mpls = ethType(0x8847, 0x8848);

// The specification has no masks on transport ports, but Faucet's ACLs use them.
export const fields = {
  inPort: { oxm: 0, bits: 32 },
  inPhyPort: { oxm: 1, bits: 32, needs: anyPort },
  metadata: { oxm: 2, bits: 64, maskable: true },
  ethDst: { oxm: 3, bits: 48, maskable: true, writable: true },
  ethSrc: { oxm: 4, bits: 48, maskable: true, writable: true },
  ethType: { oxm: 5, bits: 16, writable: true },
  vlanVid: { oxm: 6, bits: 13, maskable: true, writable: true },
  vlanPcp: { oxm: 7, bits: 3, needs: tagged, writable: true },
  ipDscp: { oxm: 8, bits: 6, needs: ip, writable: true },
  ipEcn: { oxm: 9, bits: 2, needs: ip, writable: true },
  ipProto: { oxm: 10, bits: 8, needs: ip, writable: true },
  ipv4Src: { oxm: 11, bits: 32, needs: ipv4, maskable: true, writable: true },
  ipv4Dst: { oxm: 12, bits: 32, needs: ipv4, maskable: true, writable: true },
  tcpSrc: { oxm: 13, bits: 16, needs: ipProto(6), maskable: true, writable: true },
  tcpDst: { oxm: 14, bits: 16, needs: ipProto(6), maskable: true, writable: true },
  udpSrc: { oxm: 15, bits: 16, needs: ipProto(17), maskable: true, writable: true },
  udpDst: { oxm: 16, bits: 16, needs: ipProto(17), maskable: true, writable: true },
  sctpSrc: { oxm: 17, bits: 16, needs: ipProto(132), maskable: true, writable: true },
  sctpDst: { oxm: 18, bits: 16, needs: ipProto(132), maskable: true, writable: true },
  icmpv4Type: { oxm: 19, bits: 8, needs: ipProto(1), writable: true },
  icmpv4Code: { oxm: 20, bits: 8, needs: ipProto(1), writable: true },
  arpOp: { oxm: 21, bits: 16, needs: arp, writable: true },
  arpSpa: { oxm: 22, bits: 32, needs: arp, maskable: true, writable: true },
  arpTpa: { oxm: 23, bits: 32, needs: arp, maskable: true, writable: true },
  arpSha: { oxm: 24, bits: 48, needs: arp, maskable: true, writable: true },
  arpTha: { oxm: 25, bits: 48, needs: arp, maskable: true, writable: true },
  ipv6Src: { oxm: 26, bits: 128, needs: ipv6, maskable: true, writable: true },
  ipv6Dst: { oxm: 27, bits: 128, needs: ipv6, maskable: true, writable: true },
  ipv6Flabel: { oxm: 28, bits: 20, needs: ipv6, maskable: true, writable: true },
  icmpv6Type: { oxm: 29, bits: 8, needs: ipProto(58), writable: true },
  icmpv6Code: { oxm: 30, bits: 8, needs: ipProto(58), writable: true },
  ipv6NdTarget: { oxm: 31, bits: 128, needs: icmpv6Type(135, 136), writable: true },
  ipv6NdSll: { oxm: 32, bits: 48, needs: icmpv6Type(135), writable: true },
  ipv6NdTll: { oxm: 33, bits: 48, needs: icmpv6Type(136), writable: true },
  mplsLabel: { oxm: 34, bits: 20, needs: mpls, writable: true },
  mplsTc: { oxm: 35, bits: 3, needs: mpls, writable: true },
  mplsBos: { oxm: 36, bits: 1, needs: mpls, writable: true },
  pbbIsid: { oxm: 37, bits: 24, needs: ethType(0x88e7), maskable: true, writable: true },
  tunnelId: { oxm: 38, bits: 64, maskable: true, writable: true },
  ipv6Exthdr: { oxm: 39, bits: 9, needs: ipv6, maskable: true },
} as const satisfies Record<string, Field>;

export type FieldName = keyof typeof fields;

/** Fields of up to 48 bits (MAC and IPv4 addresses too) are numbers; wider ones are bigints. */
export type FieldValue<Name extends FieldName = FieldName> = Name extends unknown
  ? (typeof fields)[Name]["bits"] extends 64 | 128
    ? bigint
    : number
  : never;

export interface Masked<Value> {
  readonly value: Value;
  readonly mask: Value;
}

export type MatchValue = FieldValue | Masked<FieldValue>;

export type Match = {
  [Name in FieldName]?: (typeof fields)[Name] extends { maskable: true }
    ? FieldValue<Name> | Masked<FieldValue<Name>>
    : FieldValue<Name>;
} & {
  /** OXMs outside OpenFlow 1.3, as another switch reported them. A decoded request has none. */
  foreign?: Uint8Array;
};

/** In wire order: a field's index is its OXM number. */
export const fieldNames = Object.keys(fields) as readonly FieldName[];
