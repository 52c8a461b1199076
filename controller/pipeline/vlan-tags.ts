/**
 * Inside the fabric a frame's outermost tag is its VLAN. A port with a native VLAN adds that tag as
 * frames come in, and removes it as they leave. A `tag` below is that tag's id, or undefined for none.
 */
import type { VlanRange } from "../../src/files/vlans.js";
import { setField } from "../../src/openflow/builders.js";
import { VLAN_PRESENT } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Action } from "../../src/openflow/structures.js";
import { CUSTOMER_TAG, VID_MASK } from "../../src/packet/vlan.js";
import { UNTAGGED, untaggedVlanOf, type Exit } from "../network/model.js";
import { LOWEST_OWN_TAG, Meta, OwnTag } from "./ids.js";

export const POP_TAG: Action = { type: "popVlan" };
/** Stands for every tag in a fan-out, and for "whichever it has" in an exit. */
export const ANY_VLAN = VID_MASK + 1;

export function pushTag(vid: number): Action[] {
  return [{ type: "pushVlan", ethType: CUSTOMER_TAG }, setField("vlanVid", VLAN_PRESENT | vid)];
}

const OWN_TAGS: (readonly Action[] | undefined)[] = [];

export function pushOwnTag(id: number): readonly Action[] {
  return (OWN_TAGS[id - LOWEST_OWN_TAG] ??= [...pushTag(id), setField("vlanPcp", OwnTag.priority)]);
}

export function tagMatch(tag: number | undefined): Match {
  if (tag === ANY_VLAN) return { vlanVid: { value: VLAN_PRESENT, mask: VLAN_PRESENT } };
  return { vlanVid: tag === undefined ? 0 : VLAN_PRESENT | tag };
}

/** Reads a `tagMatch` back. */
export function tagIn({ vlanVid }: Match): number | undefined {
  return typeof vlanVid === "number" && vlanVid !== 0 ? vlanVid & VID_MASK : undefined;
}

/** Matches a VLAN's frames, from the policy table on. */
export function vlanMatch(vlan: number): Match {
  return vlan === UNTAGGED ? IN_NO_VLAN : tagMatch(vlan);
}

const IN_NO_VLAN = { metadata: Meta.untagged(true) };

/** As few matches as cover some ranges of VLANs, so that a trunk of 4,000 needs only dozens. */
export function vlanMatches(ranges: readonly VlanRange[]): Match[] {
  const matches: Match[] = [];
  for (const [first, last] of ranges) {
    for (let vid = first; vid <= last;) {
      let size = 1;
      // Each mask slows a software switch's lookups, so short runs are matched one by one.
      for (const block of [256, 16])
        if (vid % block === 0 && vid + block - 1 <= last) size = Math.max(size, block);
      const value = VLAN_PRESENT | vid;
      matches.push({
        vlanVid: size === 1 ? value : { value, mask: VLAN_PRESENT | (VID_MASK & -size) },
      });
      vid += size;
    }
  }
  return matches;
}

/** The actions that make a frame with `tag` what its exit's wire expects. */
export function retag(tag: number | undefined, { port, vlan }: Exit): Action[] {
  if (vlan === untaggedVlanOf(port)) {
    // A priority tag passes unchanged between ports that have no VLANs.
    return tag === undefined || (tag === 0 && vlan === UNTAGGED) ? [] : [POP_TAG];
  }
  if (tag === undefined) return pushTag(vlan);
  return tag === vlan ? [] : [setField("vlanVid", VLAN_PRESENT | vlan)];
}
