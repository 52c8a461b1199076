/**
 * The groups and flows that put frames into bypasses, and carry them through.
 *
 * OpenFlow will not output to the ingress port except as IN_PORT, and a bypass often starts back the
 * way a frame came. So each failover group has a hairpin group, which flows for such frames run too:
 * it does nothing while the link is live, and sends to IN_PORT when it is not.
 */
import { memoize } from "../../src/collections/memoize.js";
import { merged } from "../../src/collections/merged.js";
import { bucket, output, toGroup } from "../../src/openflow/builders.js";
import { PortNumber, VLAN_PRESENT } from "../../src/openflow/constants.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Action, Bucket, Instructions } from "../../src/openflow/structures.js";
import { VID_MASK } from "../../src/packet/vlan.js";
import type { Abilities } from "../core/abilities.js";
import type { FlowRule, GroupRule, Rule } from "../flows/rules.js";
import type { Link, Node, Port } from "../network/model.js";
import {
  allOf,
  ANY_OWN_TAG,
  cameBy,
  FLOODED_BIT,
  GroupBase,
  Meta,
  ownTag,
  WRAPPERS,
  WRAPPING_GROUP,
  type BypassKind,
  type Wrapper,
} from "./ids.js";
import { flow, Priority, Table } from "./tables.js";
import { POP_TAG, pushOwnTag } from "./vlan-tags.js";

export const SEND_BACK = output(PortNumber.inPort);

/** The egress table's priorities. Each has a twin one above it, and hairpins lie two above. */
export const EgressRank = {
  link: Priority.general,
  nextHop: Priority.specific,
  returning: Priority.exception,
};

/** Where one switch's frames enter a bypass, and where they leave it. */
export interface Detour {
  readonly tag: number;
  readonly first: Port;
  readonly last: Port;
}

/** Trees and floods reach a link's fast-failover group from an ALL group. */
export function canProtect({ fastFailoverGroups, groupChaining }: Abilities): boolean {
  return fastFailoverGroups && groupChaining;
}

export const wrap = (wrapper?: Wrapper): readonly Action[] =>
  wrapper ? pushOwnTag(WRAPPERS[wrapper]) : [];

const watching = ({ portNo }: Port, actions: Action[]): Bucket =>
  bucket(actions, { watchPort: portNo });

// A large network has hundreds of thousands of groups, so they share their buckets.
export const idleBucket = memoize((port: Port) => watching(port, []));

const liveBuckets = memoize((port: Port) => {
  const make = (wrapper?: Wrapper): Bucket =>
    watching(port, wrap(wrapper).concat(output(port.portNo)));
  const [plain, routed] = [make(), make("routed")];
  const weighted = { plain: { ...plain, weight: 1 }, routed: { ...routed, weight: 1 } };
  return { plain, routed, flooded: make("flooded"), weighted };
});

/** Sends out of a port while it is live. */
export const liveBucket = (port: Port, wrapper?: Wrapper): Bucket =>
  liveBuckets(port)[wrapper ?? "plain"];

/** The same for a select group. */
export const weightedBucket = (port: Port, wrapper?: "routed"): Bucket =>
  liveBuckets(port).weighted[wrapper ?? "plain"];

/**
 * Sends a flooded frame back. Its bucket watches nothing, so the group is always live, and so is the
 * last bucket of each failover group, which watches it: a false alarm must not stop a frame.
 */
export function sendBackGroup({ dpid }: Node): GroupRule {
  const buckets = [bucket([...wrap("flooded"), SEND_BACK])];
  return { dpid, groupId: GroupBase.flooded, groupType: "all", buckets };
}

const lastResort = ({ portNo }: Port, actions: readonly Action[]): Bucket =>
  bucket(actions, { watchPort: portNo, watchGroup: GroupBase.flooded });

const entrances = memoize(({ tag, first }: Detour) =>
  [tag, tag - FLOODED_BIT].map((id) =>
    [output(first.portNo), SEND_BACK].map((exit) => lastResort(first, pushOwnTag(id).concat(exit))),
  ),
);

/** Runs `usual` while that is live, and else enters the detour. Its tag serves as a wrapper too. */
export function failoverGroup(
  groupId: number,
  usual: Bucket,
  detour: Detour,
  { isHairpin = false, isFlooded = false }: { isHairpin?: boolean; isFlooded?: boolean } = {},
): GroupRule {
  const buckets = [usual, entrances(detour)[Number(isFlooded)][Number(isHairpin)]];
  return { dpid: detour.first.dpid, groupId, groupType: "fastFailover", buckets };
}

/** A group that sends into a detour only while `port` is not live, and its twin for floods. */
export function standbyGroups(
  groupId: number,
  port: Port,
  detour: Detour,
  isHairpin: boolean,
): GroupRule[] {
  return [
    failoverGroup(groupId, idleBucket(port), detour, { isHairpin }),
    failoverGroup(groupId + WRAPPING_GROUP, idleBucket(port), detour, {
      isHairpin,
      isFlooded: true,
    }),
  ];
}

export function overLink({ node, slot, portNo }: Port, wrapper?: Wrapper): Action[] {
  if (canProtect(node.abilities)) return [toGroup(GroupBase[wrapper ?? "link"] + slot)];
  return [...wrap(wrapper), output(portNo)];
}

/** An egress flow, and its twin for frames whose own tag looks like one of ours. */
export function egressFlows(
  dpid: bigint,
  priority: number,
  match: Match,
  actions: (wrapper?: "routed") => Action[],
): FlowRule[] {
  return [
    flow(dpid, Table.egress, priority, match, { apply: actions() }),
    flow(dpid, Table.egress, priority + 1, merged(match, ANY_OWN_TAG), {
      apply: actions("routed"),
    }),
  ];
}

/** A link's groups, and the flows that send unicast over it. */
export function linkRules({ from }: Link, detour: Detour | undefined): Rule[] {
  const { dpid, portNo, slot, node } = from;
  const group = (wrapper?: Wrapper): GroupRule => {
    const groupId = GroupBase[wrapper ?? "link"] + slot;
    const usual = liveBucket(from, wrapper);
    if (detour) return failoverGroup(groupId, usual, detour, { isFlooded: wrapper === "flooded" });
    return {
      dpid,
      groupId,
      groupType: "fastFailover",
      buckets: [usual, lastResort(from, usual.actions)],
    };
  };
  // Only a frame that came round a failure may go back: any other would bounce for ever.
  const returning = { inPort: portNo, metadata: allOf(Meta.link(slot), Meta.bypassed(true)) };
  return [
    ...(canProtect(node.abilities) ? [group(), group("routed"), group("flooded")] : []),
    ...egressFlows(dpid, EgressRank.link, { metadata: Meta.link(slot) }, (it) =>
      overLink(from, it),
    ),
    ...egressFlows(dpid, EgressRank.returning, returning, (it) => [...wrap(it), SEND_BACK]),
    ...(detour ? hairpinRules(from, detour) : []),
  ];
}

function hairpinRules(port: Port, detour: Detour): Rule[] {
  const { dpid, slot } = port;
  // While the link is not live, its failover group has sent the frame.
  const back = (base: number, wrapper?: Wrapper): GroupRule => {
    const buckets = [watching(port, [...wrap(wrapper), SEND_BACK]), lastResort(port, [])];
    return { dpid, groupId: base + slot, groupType: "fastFailover", buckets };
  };
  const match = { inPort: detour.first.portNo, metadata: Meta.link(slot) };
  return [
    ...standbyGroups(GroupBase.hairpin + slot, port, detour, true),
    back(GroupBase.back),
    back(GroupBase.floodedBack, "flooded"),
    ...egressFlows(dpid, EgressRank.link + 2, match, (it) => [
      ...overLink(port, it),
      toGroup(GroupBase.hairpin + slot),
    ]),
  ];
}

const passOn = memoize(({ portNo }: Port) => ({ apply: [output(portNo)] }));

/** Carries tagged frames along `hops` to the far switch of `link`, as if they had come by it. */
export function transitFlows(
  link: Link,
  kind: BypassKind,
  tag: number,
  hops: readonly Link[],
): FlowRule[] {
  const mask = VLAN_PRESENT | (VID_MASK - FLOODED_BIT);
  const eitherTag = merged(ownTag(tag), { vlanVid: { value: (VLAN_PRESENT | tag) & mask, mask } });
  const leave = (flooded: boolean): Instructions => ({
    apply: [POP_TAG],
    metadata: allOf(cameBy(link.to, kind), Meta.flooded(flooded)),
    goto: Table.snoop,
  });
  return hops.flatMap(({ to: { dpid, portNo: inPort, node } }) => {
    const accept = (match: Match, instructions: Instructions): FlowRule =>
      flow(dpid, Table.ingress, Priority.exception, { inPort, ...match }, instructions);
    const next = hops.find(({ from }) => from.node === node);
    if (next) return accept(eitherTag, passOn(next.from));
    return [accept(ownTag(tag), leave(false)), accept(ownTag(tag - FLOODED_BIT), leave(true))];
  });
}
