/** Cookies, group ids, metadata and tags. A restarted controller reads these back from the switches. */
import { VLAN_PRESENT } from "../../src/openflow/constants.js";
import type { Masked, Match } from "../../src/openflow/fields.js";
import { SLOTS, type Port } from "../network/model.js";

/** A cookie is our mark, a kind, and a 32-bit number. Flows that replace each other share one. */
export const CookieKind = {
  base: 0,
  host: 1,
  route: 2,
  flood: 3,
  policy: 4,
  tree: 5,
  admission: 6,
} as const;

const COOKIE_MARK = 0xba17n;

export function cookieOf(kind: number, id: number = 0): bigint {
  return (COOKIE_MARK << 48n) | (BigInt(kind) << 32n) | BigInt(id);
}

/** The kind of one of our cookies, or undefined for anyone else's. */
export function kindOf(cookie: bigint): number | undefined {
  return cookie >> 48n === COOKIE_MARK ? Number((cookie >> 32n) & 0xffffn) : undefined;
}

export const BASE_COOKIE = cookieOf(CookieKind.base);

/** Add a port's slot to each, or a VLAN id to the last two. Ids below these are for apps. */
export const GroupBase = {
  link: SLOTS,
  hairpin: 2 * SLOTS,
  /** Slot 0 stands for all host ports. */
  flood: 3 * SLOTS,
  /** Like `link`, for frames that cross it in a wrapper. Slot 0 sends back by the ingress port. */
  routed: 4 * SLOTS,
  flooded: 5 * SLOTS,
  localFlood: 6 * SLOTS,
  relay: 7 * SLOTS,
  /** Like `link` and `flooded`, for frames that came in by the link's own port. */
  back: 8 * SLOTS,
  floodedBack: 9 * SLOTS,
  /** Five for each of NEXT_HOP_IDS. */
  nextHop: 10 * SLOTS,
} as const;
export const NEXT_HOP_IDS = { first: 1, count: 2 ** 24 - 1 } as const;
/** Twice one of these is the id of a group that goes round a switch. They lie above the trees' ids. */
export const GUARD_IDS = { first: 500 * SLOTS, count: 36 * SLOTS } as const;
/** Added to an ALL group's id, it gives that of its twin for frames that came round their link. */
export const PARTIAL_GROUP = 2 ** 30;
/** Added to a group's id, it gives that of its twin, which marks what it sends over links as flooded. */
export const WRAPPING_GROUP = 2 ** 31;
export const TREE_GROUP_IDS = { first: 100 * SLOTS, count: 900 * SLOTS } as const;

/** Why a frame from a host was sent to the controller. */
export const PUNT_REASONS = ["unknownHost", "membership", "noRoute", "newSource"] as const;
export type PuntReason = (typeof PUNT_REASONS)[number];

export const SWITCH_LABELS = { first: 1, count: 2 ** 24 - 1 } as const;

const bits = (shift: bigint, width: bigint): ((value: number | boolean) => Masked<bigint>) => {
  const mask = ((1n << width) - 1n) << shift;
  return (value) => ({ value: BigInt(value) << shift, mask });
};

/** What tables tell later ones, in metadata. Each part serves as a match and as an instruction. */
export const Meta = {
  /** The slot of the link that a frame came by, and from the route table on, the one it takes. */
  link: bits(0n, 20n),
  destination: bits(20n, 24n),
  /** It takes the destination's place, from the route table on. */
  nextHop: bits(20n, 24n),
  punt: (reason: PuntReason) => bits(44n, 2n)(PUNT_REASONS.indexOf(reason)),
  bypassed: bits(46n, 1n),
  fromLink: bits(47n, 1n),
  /** It is in no VLAN: it has no tag, or only a priority. */
  untagged: bits(48n, 1n),
  /** It came in the wrapper of a flood. */
  flooded: bits(49n, 1n),
  /** The source table is to copy it to the controller. */
  copy: bits(50n, 1n),
  /** It is a control frame, which is flooded past any decision. */
  relayed: bits(51n, 1n),
  audience: (audience: Audience) => bits(52n, 2n)(AUDIENCES.indexOf(audience)),
  /** The bypass that it came by went round a switch. */
  roundSwitch: bits(54n, 1n),
  /** In the last two tables: the fan-out's group id, or 2^32 and a port's slot. */
  exits: bits(0n, 33n),
} as const;

/** Where a relayed frame is delivered: its whole VLAN, the routers in it, or viewers in any VLAN. */
const AUDIENCES = ["vlan", "routers", "viewers"] as const;
export type Audience = (typeof AUDIENCES)[number];

export function puntReasonIn(metadata: bigint): PuntReason {
  return PUNT_REASONS[Number((metadata >> 44n) & 3n)];
}

export function allOf(...parts: Masked<bigint>[]): Masked<bigint> {
  return parts.reduce((a, b) => ({ value: a.value | b.value, mask: a.mask | b.mask }));
}

/** What a bypass goes round. */
export type BypassKind = "link" | "switch";

/** The metadata of a frame that came by the link on `port`, or by a bypass in its place. */
export function cameBy(port: Port, bypass?: BypassKind): Masked<bigint> {
  const way = [Meta.bypassed(bypass !== undefined), Meta.roundSwitch(bypass === "switch")];
  return allOf(Meta.fromLink(true), ...way, Meta.link(port.slot));
}

/**
 * Our own tags on links have priority 7 and an id from 2048 up. Those in this range name a bypass.
 * For a flooded unicast on that bypass, the id is FLOODED_BIT lower.
 */
export const OwnTag = { priority: 7, first: 0xc00, count: 0x3ff } as const;
export const FLOODED_BIT = 0x400;
export const LOWEST_OWN_TAG = OwnTag.first - FLOODED_BIT;

/**
 * The last two ids are wrappers, which the next switch removes. A host's frame is wrapped where its
 * own tag looks like one of ours. So is a unicast that is being flooded: a switch that has just
 * learned its destination would otherwise route it as well, and it would arrive twice.
 */
export const WRAPPERS = { routed: 0xfff, flooded: 0xffe } as const;
export type Wrapper = keyof typeof WRAPPERS;

export function ownTag(id: number): Match {
  return { vlanVid: VLAN_PRESENT | id, vlanPcp: OwnTag.priority };
}

export const ANY_OWN_TAG: Match = {
  vlanVid: { value: VLAN_PRESENT | LOWEST_OWN_TAG, mask: VLAN_PRESENT | LOWEST_OWN_TAG },
  vlanPcp: OwnTag.priority,
};

export const GROUP_BIT: Masked<number> = { value: 0x010000000000, mask: 0x010000000000 };
