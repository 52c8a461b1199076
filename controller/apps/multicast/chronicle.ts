/** Puts changes into words: notices for the log and the timeline, and entries for the history. */
import { formatMac } from "../../../src/packet/addresses.js";
import { formatIp, type Ip } from "../../../src/packet/ip.js";
import type { HistoryEntry, HistoryLog } from "../../history/entry.js";
import type { Notice } from "../fabric/context.js";
import { portLabel, type Link } from "../fabric/model.js";
import type { Members } from "./members.js";
import {
  cutOffPorts,
  type Member,
  type MemberEvent,
  type MulticastContext,
  type Tree,
  type TreeEvent,
} from "./model.js";
import { memberName, memberNews } from "./names.js";
import { listOf, modeOf } from "./source-filter.js";
import type { Trees } from "./trees.js";

type Details = Omit<HistoryEntry, "time" | "log">;

/** Each change lists the group's members again, so a large group's list is cut short. */
const LONGEST_LIST = 100;
const LINK_NOTICES = ["linkUp", "linkDown", "linkRepaired"];
const MEMBER_NOTICES: Record<MemberEvent, string> = {
  join: "memberJoined",
  filter: "memberChanged",
  leave: "memberLeft",
};
const TREE_NOTICES = {
  new: ["sourceUp", "has a tree"],
  reroute: ["treeRerouted", "was rerouted"],
  end: ["sourceDown", "has ended"],
} as const;

const hopLabel = ({ from, to }: Link): string => `${portLabel(from)}>${portLabel(to)}`;

function listed<Item>(
  items: Iterable<Item>,
  label: (item: Item) => string,
  most: number,
): string[] {
  const labels: string[] = [];
  for (const item of items) {
    if (labels.length === most) return [...labels, "..."];
    labels.push(label(item));
  }
  return labels;
}

export class Chronicle {
  #write: ((entry: HistoryEntry) => void) | undefined;

  constructor(
    private readonly context: MulticastContext,
    private readonly members: Members,
    private readonly trees: Trees,
  ) {
    const { changes, events } = context;
    changes.on("memberChanged", (member, event, reason) => this.#member(member, event, reason));
    changes.on("treeChanged", (tree, event, reason) => this.#tree(tree, event, reason));
    changes.on("routerChanged", (port, family, present) => {
      const summary = `an IPv${family} multicast router ${present ? "is on" : "left"} ${portLabel(port)}`;
      const kind = present ? "routerUp" : "routerDown";
      context.record({ kind, summary, switches: [port.node.name] });
    });
    events.on("notice", (notice) => LINK_NOTICES.includes(notice.kind) && this.#link(notice));
  }

  /** Entries are made only once there is somewhere for them to go. */
  writeTo(write: (entry: HistoryEntry) => void): void {
    this.#write = write;
  }

  /** Enters every group and tree as it stands, in full. */
  writeFinalState(): void {
    const final = { event: "final", reason: "the controller is stopping" };
    for (const group of new Set([...this.members.groups(), ...this.trees.groups()])) {
      this.#enter("groups", () => ({ ...final, ...this.#groupState(group, Infinity) }));
    }
    for (const tree of this.trees.all()) {
      this.#enter("trees", () => ({ ...final, ...this.#treeState(tree, Infinity) }));
    }
  }

  #member(member: Member, event: MemberEvent, reason: string): void {
    const { who, port, filter } = member;
    const group = formatIp(member.group);
    const mac = who.kind === "host" ? formatMac(who.mac) : undefined;
    const summary = `${memberNews(this.context, member, event, group)} (${reason})`;
    const kind = MEMBER_NOTICES[event];
    this.context.record({ kind, summary, group, host: mac, switches: [port.node.name] });
    const sources = listOf(filter).map(formatIp);
    this.#enter("groups", () => ({
      event,
      host: memberName(this.context, member),
      mac,
      port: portLabel(port),
      [modeOf(filter)]: sources.length > 0 ? sources : undefined,
      ...this.#groupState(member.group, LONGEST_LIST),
      reason,
    }));
  }

  #tree(tree: Tree, event: TreeEvent, reason: string): void {
    this.#enter("trees", () => ({ event, ...this.#treeState(tree, LONGEST_LIST), reason }));
    if (event === "branch") return;
    const { sender, links } = tree;
    const [group, source, mac] = [
      formatIp(tree.group),
      formatIp(tree.source),
      formatMac(sender.mac),
    ];
    const [kind, news] = TREE_NOTICES[event];
    const switches = [sender.port, ...links.map((link) => link.to)].map(({ node }) => node.name);
    const summary = `the stream from ${source} to ${group} ${news}: ${reason}`;
    this.context.record({ kind, summary, group, host: mac, switches });
    if (event === "reroute") return;
    this.#enter("groups", () => ({
      event: event === "new" ? "sourceUp" : "sourceDown",
      source,
      host: this.context.fabric.hosts.nameOf(sender),
      mac,
      port: portLabel(sender.port),
      ...this.#groupState(tree.group, LONGEST_LIST),
      reason,
    }));
  }

  #link({ kind, switches, summary }: Notice): void {
    this.#enter("trees", () => ({ event: kind, switches, reason: summary }));
  }

  #groupState(group: Ip, most: number): Partial<Details> {
    const label = (member: Member): string =>
      `${memberName(this.context, member)}@${portLabel(member.port)}`;
    return {
      group: formatIp(group),
      sources: listed(this.trees.of(group), ({ source }) => formatIp(source), most),
      members: listed(this.members.of(group), label, most),
    };
  }

  #treeState(tree: Tree, most: number): Partial<Details> {
    const cutOff = cutOffPorts(tree);
    return {
      group: formatIp(tree.group),
      source: formatIp(tree.source),
      host: this.context.fabric.hosts.nameOf(tree.sender),
      entry: portLabel(tree.sender.port),
      path: tree.links.map(hopLabel),
      exits: listed(tree.exits, portLabel, most),
      cutOff: cutOff.length > 0 ? listed(cutOff, portLabel, most) : undefined,
    };
  }

  #enter(log: HistoryLog, details: () => Details): void {
    this.#write?.({ time: this.context.clock.wallTime(), log, ...details() });
  }
}
