/** Groups and trees as plain JSON. Apps and the HTTP API see these, so they stay compatible. */
import { formatDpid, formatMac } from "../../../src/packet/addresses.js";
import { compareIps, familyOf, formatIp, type Ip } from "../../../src/packet/ip.js";
import type { MembershipProtocol } from "../../../src/packet/membership.js";
import { comparePorts } from "../fabric/model.js";
import { endView, hopView, type EndView, type HopView } from "../fabric/views.js";
import { cutOffPorts, type Member, type Tree } from "./model.js";
import type { Multicast } from "./multicast.js";
import { Multimap } from "./multimap.js";
import { memberName } from "./names.js";
import { permits } from "./settings.js";
import { listOf, modeOf, type FilterMode, type SourceFilter } from "./source-filter.js";
import { staticFilter, type StaticMember } from "./static-members.js";
import { outerVlan } from "./vlans.js";

export interface MemberView extends EndView {
  /** The host's MAC address and name. A static member has none, nor has one not yet identified. */
  host?: string;
  name?: string;
  protocol?: MembershipProtocol;
  vlan?: number;
  /** It wants only `sources`, or all but those. */
  mode: FilterMode;
  sources: string[];
  static: boolean;
  since: string;
}

export interface GroupView {
  group: string;
  /** The addresses that are sending to it. */
  sources: string[];
  members: MemberView[];
  /** Ports that get it because they face a multicast router. */
  routers: EndView[];
}

export interface TreeHopView extends HopView {
  /** The way round this hop if it fails. Null when there is none. */
  bypass: HopView[] | null;
}

export interface TreeView {
  group: string;
  source: string;
  /** The sender's MAC address and name. */
  host: string;
  name: string;
  /** The id of its ALL group on each switch. */
  groupId: number;
  /** The sender may not send to this group. */
  denied: boolean;
  entry: EndView;
  /** Parents come before their children. */
  hops: TreeHopView[];
  exits: EndView[];
  /** Ports that want it, but lie beyond a partition. */
  cutOff: EndView[];
  since: string;
}

const addresses = (ips: Iterable<Ip>): string[] => [...new Set(ips)].sort(compareIps).map(formatIp);

function wishes(
  filter: SourceFilter,
  since: number,
): Pick<MemberView, "mode" | "sources" | "since"> {
  const sources = addresses(listOf(filter));
  return { mode: modeOf(filter), sources, since: new Date(since).toISOString() };
}

function memberView({ context }: Multicast, member: Member): MemberView {
  const { who, port, filter, since } = member;
  const identity = who.kind === "host" && {
    host: formatMac(who.mac),
    name: memberName(context, member),
    protocol: who.protocol,
    vlan: outerVlan(who.tags),
  };
  return { ...endView(port), ...identity, static: false, ...wishes(filter, since) };
}

export function staticMemberView({ context }: Multicast, member: StaticMember): MemberView {
  const { dpid, portNo, since } = member;
  const end = {
    dpid: formatDpid(dpid),
    switch: context.fabric.plan.switchName(dpid),
    port: portNo,
  };
  return { ...end, static: true, ...wishes(staticFilter(member), since) };
}

/** Every group with a member or a source. Static members are listed even while their port is down. */
export function groupViews(multicast: Multicast): GroupView[] {
  const { members, staticMembers, trees, routers, context } = multicast;
  const views = new Multimap<Ip, MemberView>();
  for (const member of members.all()) {
    if (member.who.kind !== "static") views.add(member.group, memberView(multicast, member));
  }
  for (const member of staticMembers.all())
    views.add(member.group, staticMemberView(multicast, member));
  return [...new Set([...views.keys(), ...trees.groups()])].sort(compareIps).map((group) => ({
    group: formatIp(group),
    sources: addresses([...trees.of(group)].map((tree) => tree.source)),
    members: [...views.get(group)].sort((a, b) => a.dpid.localeCompare(b.dpid) || a.port - b.port),
    routers: [...routers.ports(familyOf(group))]
      .filter((port) => permits(context.policyOf(port).join, group))
      .sort(comparePorts)
      .map(endView),
  }));
}

function treeView({ context: { fabric } }: Multicast, tree: Tree): TreeView {
  return {
    group: formatIp(tree.group),
    source: formatIp(tree.source),
    host: formatMac(tree.sender.mac),
    name: fabric.hosts.nameOf(tree.sender),
    groupId: tree.id,
    denied: tree.denied,
    entry: endView(tree.sender.port),
    hops: tree.links.map((link) => ({
      ...hopView(link),
      bypass: fabric.bypasses.around(link)?.map(hopView) ?? null,
    })),
    exits: tree.exits.map(endView),
    cutOff: cutOffPorts(tree).map(endView),
    since: new Date(tree.since).toISOString(),
  };
}

/** The trees of one group, or of all. */
export function treeViews(multicast: Multicast, group?: Ip): TreeView[] {
  const { trees } = multicast;
  return [...(group === undefined ? trees.all() : trees.of(group))]
    .sort((a, b) => compareIps(a.group, b.group) || compareIps(a.source, b.source))
    .map((tree) => treeView(multicast, tree));
}
