/**
 * Carries members over a restart, or a move to another port. What is carried over stands only
 * until the hosts have had time to answer a query. The snapshot says who the members were. The
 * switches say which streams left by each port, which is enough without a snapshot.
 */
import { Multimap } from "../../../../src/collections/multimap.js";
import { familyOf, formatIp, type Ip } from "../../../../src/packet/ip.js";
import type { Job } from "../../../../src/time/slices.js";
import { MAX_SOURCES_PER_MEMBER } from "../../../multicast/limits.js";
import {
  identityKey,
  mayBeVersion1,
  type Member,
  type MemberIdentity,
} from "../../../multicast/model.js";
import {
  admits,
  filterOf,
  listOf,
  modeOf,
  NOTHING,
  withTimersLowered,
  type FilterMode,
} from "../../../multicast/source-filter.js";
import type { StreamName } from "../../../multicast/stream-match.js";
import { lastMemberQueryTime } from "../../../multicast/timers.js";
import type { FoundStreams } from "../../../multicast/tree-rules.js";
import type { FoundRules } from "../../../network/events.js";
import {
  portKey,
  portLabel,
  UNTAGGED,
  untaggedVlanOf,
  type Host,
  type Node,
  type Port,
} from "../../../network/model.js";
import type { FoundExit } from "../../../pipeline/fan-out.js";
import { ANY_VLAN } from "../../../pipeline/vlan-tags.js";
import type { Collection } from "../../../store/state-keeper.js";
import type { FabricContext } from "../../context.js";
import type { Querier } from "./querier.js";
import type { Routers } from "./routers.js";
import { tagsFor, type Vlans } from "./vlans.js";

/** A member as the snapshot holds it. */
interface SavedMember {
  port: string;
  group: Ip;
  who: MemberIdentity;
  mode: FilterMode;
  sources: Ip[];
}

const REASON = "known from before a restart";

function saved({ port, group, who, filter }: Member): SavedMember {
  return { port: portKey(port), group, who, mode: modeOf(filter), sources: listOf(filter) };
}

const keyOf = ({ port, group, who }: SavedMember): string =>
  [port, formatIp(group), identityKey(who)].join(" ");

export class Recovery {
  readonly #saved: Collection<SavedMember>;
  /** The last run's members, by port key, until their switches come back. */
  readonly #stale = new Multimap<string, SavedMember>();

  constructor(
    private readonly context: FabricContext,
    routers: Routers,
    private readonly vlans: Vlans,
    private readonly querier: Querier,
  ) {
    const { on, clock, rules } = context;
    this.#saved = context.collection("members", keyOf);
    for (const member of this.#saved.values()) this.#stale.add(member.port, member);
    // Members on switches that have not come back by then would have lapsed anyway.
    clock.after(routers.membershipInterval(4, UNTAGGED), () => {
      const members = [...this.#stale.keys()].flatMap((port) => this.#takeStale(port));
      if (members.length > 0) rules.compute(() => this.#restore(undefined, members, []));
    });
    on("memberChanged", (member, event) => {
      if (member.who.kind !== "host") return;
      if (event === "leave") this.#saved.delete(keyOf(saved(member)));
      else this.#saved.put(saved(member));
    });
    // Members lapse while their switch has no connection, though it goes on serving them.
    on("nodeConnected", (node, found) => this.#readBack(node, found));
    on("hostAdded", (host, before) => before && this.#follow(host, before.port));
  }

  #takeStale(port: string): SavedMember[] {
    const members = [...this.#stale.get(port)];
    for (const member of members) this.#stale.delete(port, member);
    return members;
  }

  #readBack(node: Node, found: FoundRules): void {
    const { network, multicast, rules } = this.context;
    const streams = multicast.streamsIn(found);
    for (const portNo of node.connection?.ports.keys() ?? []) {
      const key = portKey({ dpid: node.dpid, portNo });
      const leaving = streams.get(portNo)?.leaving ?? [];
      if (this.#stale.get(key).size === 0 && leaving.length === 0) continue;
      network.whenEdge(node, portNo, (port) => {
        rules.compute(() => this.#restore(port, this.#takeStale(key), leaving));
      });
    }
  }

  /** Without a port, the members are only forgotten. */
  *#restore(port: Port | undefined, members: SavedMember[], leaving: FoundStreams["leaving"]): Job {
    for (const member of members) {
      // A member that has reported meanwhile has replaced its saved self.
      if (this.#saved.get(keyOf(member)) === member) this.#saved.delete(keyOf(member));
      if (port) this.#add(port, member, REASON);
      yield;
    }
    if (port)
      for (const { stream, exit } of leaving) {
        this.#presume(port, stream, exit);
        yield;
      }
  }

  #add(port: Port, { group, who, mode, sources }: SavedMember, reason: string): void {
    const { multicast, clock } = this.context;
    if (multicast.isFlooded(group) || multicast.members.get(group, port, who)) return;
    const until = clock.now() + lastMemberQueryTime(mayBeVersion1(who));
    multicast.members.set(group, port, who, filterOf(mode, sources, until), reason);
    if (who.kind === "host") this.vlans.note(port, who.tags);
  }

  #presume(port: Port, { source, group, tag }: StreamName, exit: FoundExit): void {
    const { clock, multicast } = this.context;
    const { members, routerPorts } = multicast;
    const vlan =
      (exit.untagged ? undefined : (exit.vid ?? tag)) || (untaggedVlanOf(port) ?? UNTAGGED);
    const who = { kind: "presumed", vlan } as const;
    const wants = (member: Member): boolean =>
      [vlan, ANY_VLAN].includes(member.vlan) && admits(member.filter, source);
    if (multicast.isFlooded(group) || routerPorts.has({ port, vlan }, familyOf(group))) return;
    if ([...members.at(group, port)].some(wants)) return;
    this.vlans.note(port, tagsFor(vlan));
    const sources = [...listOf(members.get(group, port, who)?.filter ?? NOTHING), source];
    const until = clock.now() + lastMemberQueryTime(true);
    const filter =
      sources.length > MAX_SOURCES_PER_MEMBER
        ? filterOf("exclude", [], until)
        : filterOf("include", sources, until);
    members.set(group, port, who, filter, REASON);
  }

  /**
   * A host that moves behind the scenes, as a virtual machine does, has no cause to report. But the
   * move may be false, so both ports keep its groups until they have been asked.
   */
  #follow({ mac, vlan, port: to }: Host, from: Port): void {
    const { clock, multicast } = this.context;
    const moving = [...multicast.members.onPort(from)].filter(
      (member) => member.who.kind === "host" && member.who.mac === mac && member.vlan === vlan,
    );
    for (const member of moving) {
      const { group, who, filter } = member;
      const until = clock.now() + lastMemberQueryTime(mayBeVersion1(who));
      multicast.members.set(group, from, who, withTimersLowered(filter, until), "it has moved");
      this.#add(to, saved(member), `it moved from ${portLabel(from)}`);
    }
    this.querier.ask(moving.length > 0 ? [to, from] : [to]);
  }
}
