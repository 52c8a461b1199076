/**
 * Carries members over a restart, or a move to another port. What is carried over stands only
 * until the hosts have had time to answer a query. The snapshot says who the members were. The
 * switches say which streams entered and left by each port, which is enough without a snapshot.
 */
import { PortNumber } from "../../../src/openflow/constants.js";
import { FAMILIES, familyOf, IP_ETH_TYPE, type Family, type Ip } from "../../../src/packet/ip.js";
import type { Holdings } from "../../core/session.js";
import { portKey, portLabel, type Host, type Node, type Port } from "../fabric/model.js";
import { cookieOf, Kind, kindOf, PLUMBING, Table } from "../fabric/pipeline.js";
import { MAX_SOURCES_PER_MEMBER } from "./limits.js";
import type { Members } from "./members.js";
import type { Claimant, Member, MulticastContext } from "./model.js";
import { timeToAnswer, type Querier } from "./querier.js";
import type { Routers } from "./routers.js";
import { filterOf, listOf, modeOf, NOTHING, type FilterMode } from "./source-filter.js";
import { streamIn, type StreamName } from "./stream-match.js";
import type { Trees } from "./trees.js";
import { customerTag, type Tags, type Vlans } from "./vlans.js";

/** A member as the snapshot holds it. */
interface SavedMember {
  port: string;
  group: Ip;
  who: Claimant;
  mode: FilterMode;
  sources: Ip[];
}

/** What an earlier run knew of a port. */
interface Remains {
  members: SavedMember[];
  entering: StreamName[];
  leaving: StreamName[];
  routers: Family[];
  vlans: Tags[];
}

export interface Parts {
  members: Members;
  routers: Routers;
  vlans: Vlans;
  querier: Querier;
  trees: Trees;
}

const REASON = "known from before a restart";
const PRESUMED: Claimant = { kind: "presumed" };

function saved({ port, group, who, filter }: Member): SavedMember {
  return { port: portKey(port), group, who, mode: modeOf(filter), sources: listOf(filter) };
}

export class Recovery {
  /** By port key, until the port turns out to be an edge or something else. */
  readonly #remains = new Map<string, Remains>();

  constructor(
    private readonly context: MulticastContext,
    private readonly parts: Parts,
  ) {
    const { events, changes, clock } = context;
    for (const member of context.persist("members", () => this.#save()) ?? []) {
      this.#at(member.port).members.push(member);
    }
    // Members on switches that have not come back by then would have lapsed anyway.
    clock.after(parts.routers.membershipTime(4), () => {
      for (const remains of this.#remains.values()) remains.members = [];
    });
    changes.on("memberChanged", () => context.stateChanged());
    events.on("switchRead", (node, found, isNew) => {
      if (!isNew) return;
      this.#read(node, found);
      // A port that is found down changes no role, and so raises no event.
      clock.soon(() => node.ports.forEach((port) => port.role === "down" && this.#restore(port)));
    });
    events.on("portRole", (port) => port.role !== "probing" && this.#restore(port));
    events.on("hostRemoved", (host) => clock.soon(() => this.#follow(host)));
  }

  #save(): SavedMember[] {
    const present = [...this.parts.members.all()].filter(({ who }) => who.kind === "host");
    return [...present.map(saved), ...[...this.#remains.values()].flatMap((it) => it.members)];
  }

  #at(key: string): Remains {
    const none = { members: [], entering: [], leaving: [], routers: [], vlans: [] };
    const remains = this.#remains.get(key) ?? none;
    this.#remains.set(key, remains);
    return remains;
  }

  #read({ dpid, session }: Node, { flows, groups }: Holdings): void {
    const at = (portNo: number): Remains | undefined =>
      portNo <= PortNumber.max && session?.ports.has(portNo)
        ? this.#at(portKey({ dpid, portNo }))
        : undefined;
    const streams = new Map<bigint, StreamName>();
    for (const { cookie, tableId, match } of flows) {
      const { inPort, metadata, vlanVid, ethType } = match;
      if (inPort === undefined) continue;
      const stream = kindOf(cookie) === Kind.tree ? streamIn(match) : undefined;
      if (stream) streams.set(cookie, stream);
      if (stream && metadata === undefined) at(inPort)?.entering.push(stream);
      if (cookie !== PLUMBING || tableId !== Table.snoop) continue;
      if (typeof vlanVid === "number") at(inPort)?.vlans.push(customerTag(vlanVid));
      at(inPort)?.routers.push(...FAMILIES.filter((family) => IP_ETH_TYPE[family] === ethType));
    }
    for (const { groupId, buckets } of groups) {
      const stream = streams.get(cookieOf(Kind.tree, groupId));
      for (const action of buckets.flatMap(({ actions }) => actions)) {
        if (stream && action.type === "output") at(action.port)?.leaving.push(stream);
      }
    }
  }

  #restore(port: Port): void {
    const { routers, vlans, trees } = this.parts;
    const { fabric, isFlooded } = this.context;
    const remains = this.#remains.get(portKey(port));
    this.#remains.delete(portKey(port));
    if (!remains || port.role !== "edge") return;
    for (const tags of remains.vlans) vlans.note(port, tags);
    for (const family of remains.routers) routers.learn(port, family);
    for (const member of remains.members) this.#seat(port, member, REASON);
    for (const stream of remains.leaving) this.#presume(port, stream);
    for (const { mac, source, group } of remains.entering) {
      const sender = fabric.hosts.get(mac);
      if (sender?.port === port && !isFlooded(group)) trees.open(sender, source, group, REASON);
    }
  }

  #seat(port: Port, { group, who, mode, sources }: SavedMember, reason: string): void {
    const { members, vlans } = this.parts;
    if (this.context.isFlooded(group) || members.get(group, port, who)) return;
    const until = this.context.clock.now() + timeToAnswer(who);
    members.set(group, port, who, filterOf(mode, sources, until), reason);
    if (who.kind === "host") vlans.note(port, who.tags);
  }

  #presume(port: Port, { source, group }: StreamName): void {
    const { members, routers } = this.parts;
    const { clock, isFlooded } = this.context;
    if (isFlooded(group) || routers.has(port, familyOf(group))) return;
    if (members.want(group, port, source)) return;
    const sources = [...listOf(members.get(group, port, PRESUMED)?.filter ?? NOTHING), source];
    const until = clock.now() + timeToAnswer(PRESUMED);
    const filter =
      sources.length > MAX_SOURCES_PER_MEMBER
        ? filterOf("exclude", [], until)
        : filterOf("include", sources, until);
    members.set(group, port, PRESUMED, filter, REASON);
  }

  /** A host that moves behind the scenes, as a virtual machine does, has no cause to report. */
  #follow({ mac, port: from }: Host): void {
    const { members, querier } = this.parts;
    const to = this.context.fabric.hosts.get(mac)?.port;
    if (!to || to === from) return;
    const moving = [...members.onPort(from)].filter(
      ({ who }) => who.kind === "host" && who.mac === mac,
    );
    for (const member of moving) {
      members.remove(member, `it moved to ${portLabel(to)}`);
      this.#seat(to, saved(member), `it moved from ${portLabel(from)}`);
    }
    if (moving.length > 0) querier.askPort(to);
  }
}
