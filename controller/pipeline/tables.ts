/** The fabric's flow tables: who owns each, what it matches, and where it may go next. */
import type { FieldName, Match } from "../../src/openflow/fields.js";
import type { Instructions } from "../../src/openflow/structures.js";
import type { Abilities } from "../core/abilities.js";
import type { FlowRule } from "../flows/rules.js";
import { BASE_COOKIE } from "./ids.js";

interface TableDeclaration {
  readonly id: number;
  /** The layer or the apps that write its flows. */
  readonly owner: string;
  /** Without a list, its flows may have any match. */
  readonly matches?: readonly FieldName[];
  readonly next: readonly string[];
}

const ARRIVAL = ["inPort", "metadata"] as const;
const TAG = ["vlanVid", "vlanPcp"] as const;
const STREAM = [
  "vlanVid",
  "ethSrc",
  "ethDst",
  "ethType",
  "ipv4Src",
  "ipv4Dst",
  "ipv6Src",
  "ipv6Dst",
] as const;

const TABLES = {
  /** Sorts frames by where they come from: a host, a link, or a bypass. Gives them their VLAN. */
  ingress: {
    id: 0,
    owner: "pipeline",
    matches: ["inPort", "ethSrc", "ethDst", "vlanVid", "vlanPcp"],
    next: ["snoop"],
  },
  /** Drops what hosts may not send. Traps IGMP and MLD, and says where they go on to. */
  snoop: {
    id: 1,
    owner: "acl and igmp",
    matches: ["inPort", "metadata", "ipProto", "icmpv6Type", ...STREAM],
    next: ["source", "flood", "portPunt"],
  },
  /** Passes known hosts on their own ports, and makes copies for the controller. */
  source: {
    id: 2,
    owner: "pipeline",
    matches: [...ARRIVAL, ...STREAM, "arpSpa"],
    next: ["decisions", "portPunt"],
  },
  /** The operator's decisions. What none of them matches goes on to the apps. */
  decisions: { id: 3, owner: "acl", next: ["policy", "destination", "flood"] },
  /** The flows and decisions of users' apps. */
  policy: {
    id: 4,
    owner: "acl",
    next: ["destination", "egress", "multicast", "flood", "portPunt", "exits"],
  },
  /** Finds the switch of a unicast destination. */
  destination: {
    id: 5,
    owner: "unicast",
    matches: ["metadata", "vlanVid", "ethSrc", "ethDst"],
    next: ["route", "egress", "multicast", "flood", "portPunt", "exits"],
  },
  /** Finds the link towards that switch. */
  route: { id: 6, owner: "unicast", matches: ["metadata"], next: ["egress", "flood"] },
  /** Sends unicast over a link, or round it. */
  egress: { id: 7, owner: "pipeline", matches: [...ARRIVAL, ...TAG], next: [] },
  /** Accepts each stream from its parent in its tree. */
  multicast: {
    id: 8,
    owner: "multicast",
    matches: [...ARRIVAL, ...TAG, ...STREAM],
    next: ["flood", "portPunt", "exits"],
  },
  /** Accepts floods from hosts and from the broadcast tree, and sends them along the tree. */
  flood: { id: 9, owner: "flood", matches: [...ARRIVAL, ...TAG, "ethDst"], next: ["relay"] },
  /** Meters what goes to the controller, for each port... */
  portPunt: { id: 10, owner: "pipeline", matches: ["inPort", "metadata"], next: ["switchPunt"] },
  /** ...and then for the whole switch. */
  switchPunt: { id: 11, owner: "pipeline", matches: [], next: [] },
  /** Delivers flooded IGMP and MLD that is not for every port. */
  relay: {
    id: 12,
    owner: "igmp",
    matches: ["metadata", "vlanVid", "ethType"],
    next: ["localFlood", "exits"],
  },
  /** Delivers any other flood to the edge ports of its VLAN. */
  localFlood: { id: 13, owner: "flood", matches: ["vlanVid"], next: ["exits"] },
  /** Sends to the edge ports that a group has no room for, and removes the VLAN's tag... */
  exits: {
    id: 14,
    owner: "pipeline",
    matches: ["metadata", "vlanVid", "ethType"],
    next: ["untagged"],
  },
  /** ...for those where it is native, unless another tag lies beneath. */
  untagged: { id: 15, owner: "pipeline", matches: ["metadata", "vlanVid", "ethType"], next: [] },
} as const satisfies Record<string, TableDeclaration>;

export type TableName = keyof typeof TABLES;

const DECLARED = Object.entries(TABLES) as [TableName, TableDeclaration][];

/** Each table's id, by its name. */
export const Table = Object.fromEntries(DECLARED.map(([name, { id }]) => [name, id])) as Readonly<
  Record<TableName, number>
>;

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

/** A flow with the fabric's plain cookie. */
export function flow(
  dpid: FlowRule["dpid"],
  tableId: number,
  priority: number,
  match: Match,
  instructions: Instructions,
  stage: number = 0,
): FlowRule {
  return { dpid, tableId, priority, match, instructions, cookie: BASE_COOKIE, stage };
}

/** How a flow by `author` breaks its table's declaration, if it does. Later tables are anyone's. */
export function violationBy(author: string, flow: FlowRule): string | undefined {
  const declared = DECLARED.at(flow.tableId ?? 0);
  if (!declared) return undefined;
  const [name, { id, owner, matches, next }] = declared;
  // The pipeline makes the rules of its last tables for whoever asks it for a fan-out.
  if (id !== Table.policy && id < Table.exits && !owner.split(" and ").includes(author)) {
    return `table ${id} (${name}) belongs to ${owner}: use table ${Table.policy} (policy)`;
  }
  for (const field in flow.match) {
    if (matches?.includes(field as FieldName) === false)
      return `table ${id} does not match ${field}`;
  }
  const target = DECLARED.at(flow.instructions?.goto ?? Infinity);
  if (!target || next.includes(target[0])) return undefined;
  return `table ${id} (${name}) leads only to ${next.join(", ") || "outputs"}, not to ${target[0]}`;
}

/** Why the fabric cannot run on a switch, if it cannot. */
export function objectionTo({ tables, allGroups }: Abilities): string | undefined {
  if (tables < DECLARED.length) {
    const count = tables === 1 ? "only one flow table" : `only ${tables} flow tables`;
    return `it has ${count}, and the fabric needs ${DECLARED.length}`;
  }
  return allGroups ? undefined : "it has no groups of type ALL, which the fabric floods with";
}
