/** The fabric's tables, priorities and numbering, declared once. docs/controller.md draws them. */
import { VLAN_PRESENT } from "../../../src/openflow/constants.js";
import type { Masked, Match } from "../../../src/openflow/fields.js";

export const Table = {
  /** Sorts frames by where they come from: a host, a link, or a detour. Traps probes. */
  ingress: 0,
  /** Drops what hosts may not send. */
  guard: 1,
  /** Traps IGMP and MLD. */
  snoop: 2,
  /** Passes known hosts on their own ports. */
  source: 3,
  policy: 4,
  /** Finds the switch of a unicast destination. */
  destination: 5,
  /** Finds the port towards that switch. */
  route: 6,
  /** Sends unicast over a link, or round it. */
  egress: 7,
  multicast: 8,
  flood: 9,
  /** Meters what goes to the controller, for each port... */
  portPunt: 10,
  /** ...and then for the whole switch. */
  switchPunt: 11,
} as const;

/** In every table a narrower band beats a wider one. */
export const Priority = {
  miss: 0,
  general: 100,
  specific: 200,
  exception: 300,
  override: 400,
  probe: 0xfffe,
  meteredProbe: 0xffff,
} as const;

/** A cookie is our mark, a kind, and a 32-bit number. Flows that hand over share a cookie. */
export const Kind = { plumbing: 0, host: 1, route: 2, flood: 3, policy: 4, tree: 5 } as const;

const COOKIE_MARK = 0xba17n;

export function cookieOf(kind: number, id: number = 0): bigint {
  return (COOKIE_MARK << 48n) | (BigInt(kind) << 32n) | BigInt(id);
}

/** The kind of one of our cookies, or undefined for anyone else's. */
export function kindOf(cookie: bigint): number | undefined {
  return cookie >> 48n === COOKIE_MARK ? Number((cookie >> 32n) & 0xffffn) : undefined;
}

export const PLUMBING = cookieOf(Kind.plumbing);

/** A port's slot is its number, folded below this so that it fits in ids and metadata. */
export const SLOTS = 1_000_000;

/** Add a port's slot to the first three. Slot 0 stands for all host ports. */
export const GroupBase = { link: SLOTS, hairpin: 2 * SLOTS, flood: 3 * SLOTS } as const;
export const TREE_GROUP_IDS = { first: 100 * SLOTS, count: 900 * SLOTS } as const;

/** Why a frame from a host was sent to the controller. */
export const puntReasons = ["unknownHost", "membership", "noRoute", "newSource"] as const;
export type PuntReason = (typeof puntReasons)[number];

export const SWITCH_LABELS = { first: 1, count: 2 ** 24 - 1 } as const;

const bits =
  (shift: bigint, width: bigint) =>
  (value: number | boolean): Masked<bigint> => ({
    value: BigInt(value) << shift,
    mask: ((1n << width) - 1n) << shift,
  });

/** What tables tell later ones, in metadata. Each part serves as a match and as an instruction. */
export const Meta = {
  /** The slot of the link that a frame came by, and from the route table on, the one it takes. */
  link: bits(0n, 20n),
  destination: bits(20n, 24n),
  punt: (reason: PuntReason) => bits(44n, 2n)(puntReasons.indexOf(reason)),
  detoured: bits(46n, 1n),
  fromLink: bits(47n, 1n),
} as const;

export function puntReasonIn(metadata: bigint): PuntReason {
  return puntReasons[Number((metadata >> 44n) & 3n)];
}

export function allOf(...parts: Masked<bigint>[]): Masked<bigint> {
  return parts.reduce((a, b) => ({ value: a.value | b.value, mask: a.mask | b.mask }));
}

/**
 * A frame on a detour has an 802.1Q tag with priority 7 and one of the top thousand ids. Hosts may
 * use those ids, and that priority: when they use both, the guard table lowers the priority to 6.
 */
export const DetourTag = { ethType: 0x8100, priority: 7, first: 0xc00, count: 0x3ff } as const;

export const ANY_DETOUR_TAG: Match = {
  vlanVid: { value: VLAN_PRESENT | DetourTag.first, mask: VLAN_PRESENT | DetourTag.first },
  vlanPcp: DetourTag.priority,
};

export const GROUP_BIT: Masked<number> = { value: 0x010000000000, mask: 0x010000000000 };
