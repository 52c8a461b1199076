/** A port's VLANs as people write them, in config files, topology files and the HTTP API. */
import { z } from "zod";
import * as scalar from "./scalars.js";
import { UserError } from "../errors/user-error.js";

/** IEEE 802.1Q reserves 0 and 4095. */
export const LAST_VLAN = 4094;

export type VlanRange = [first: number, last: number];

export interface VlanSettings {
  /** The VLAN of the port's untagged frames. */
  nativeVlan?: number;
  /** In rising order. "all" is every VLAN but the native one. */
  taggedVlans?: readonly number[] | "all";
}

/** What a port carries, as the API shows it. */
export interface CarriedVlans extends VlanSettings {
  /** It has no settings while other ports have VLANs, so it carries only untagged frames. */
  untaggedOnly?: boolean;
}

export const vlanId = scalar.integer(1, LAST_VLAN);

/** "all", "20", "20-29", or several of the last two with commas between. */
function parseVlans(text: string): VlanRange[] | "all" {
  if (/^all$/i.test(text)) return "all";
  return text.split(",").map((part) => {
    const [first, last = first, ...rest] = part
      .split("-")
      .map((it) => vlanId.safeParse(it).data ?? NaN);
    if (first <= last && rest.length === 0) return [first, last];
    const wanted = `a VLAN from 1 to ${LAST_VLAN}, "all", or a range such as 20-29`;
    throw new UserError(`must be ${wanted}, not "${part.trim()}"`);
  });
}

export const vlanList: z.ZodType<number[] | "all"> = scalar
  .listOf(scalar.parsed('a VLAN, "all", or a range such as 20-29', parseVlans))
  .transform((lists) => {
    const ranges = lists.filter((list) => list !== "all");
    return ranges.length < lists.length ? "all" : vlansIn(ranges.flat());
  });

/** The rising list of the VLANs in ranges that may overlap. */
export function vlansIn(ranges: readonly VlanRange[]): number[] {
  const vlans: number[] = [];
  for (const [first, last] of ranges.toSorted(([a], [b]) => a - b)) {
    for (let vlan = Math.max(first, (vlans.at(-1) ?? 0) + 1); vlan <= last; vlan++)
      vlans.push(vlan);
  }
  return vlans;
}

export const vlanKeys = { nativeVlan: vlanId.optional(), taggedVlans: vlanList.optional() };

export function hasVlans({ nativeVlan, taggedVlans }: VlanSettings): boolean {
  return nativeVlan !== undefined || taggedVlans !== undefined;
}

/** What is wrong with the two settings together, if anything. */
export function vlanConflict({ nativeVlan, taggedVlans }: VlanSettings): string | undefined {
  if (nativeVlan === undefined || taggedVlans === "all") return undefined;
  if (!taggedVlans?.includes(nativeVlan)) return undefined;
  return `VLAN ${nativeVlan} cannot be both native and tagged on one port: take it out of one`;
}

/** Such as "20,30-39". */
export function formatVlans(vlans: readonly number[] | "all"): string {
  if (vlans === "all") return vlans;
  return rangesOf(vlans)
    .map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`))
    .join();
}

/** The runs of consecutive numbers in a rising list. */
export function rangesOf(vlans: readonly number[]): VlanRange[] {
  const ranges: VlanRange[] = [];
  for (const vlan of vlans) {
    const latest = ranges.at(-1);
    if (latest?.[1] === vlan - 1) latest[1] = vlan;
    else ranges.push([vlan, vlan]);
  }
  return ranges;
}
