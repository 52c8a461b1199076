import { Multimap } from "../../src/collections/multimap.js";
import type { Ip } from "../../src/packet/ip.js";
import type { Job } from "../../src/time/slices.js";
import { carries, type Port } from "../network/model.js";
import { ANY_VLAN } from "../pipeline/vlan-tags.js";
import type { BlockedHosts } from "./blocked-hosts.js";
import { MAX_MEMBERSHIPS, MAX_MEMBERSHIPS_PER_PORT, MAX_SOURCES_PER_MEMBER } from "./limits.js";
import {
  identityKey,
  refuse,
  vlanOf,
  type Member,
  type MemberIdentity,
  type MulticastContext,
} from "./model.js";
import { permits } from "./settings.js";
import {
  admitsSame,
  deadlineOf,
  isEmpty,
  NOTHING,
  sizeOf,
  truncated,
  withoutLapsed,
  type SourceFilter,
} from "./source-filter.js";
import { AGEING_TICK_MS } from "./timers.js";

interface Entry extends Member {
  /** The tick of AGEING_TICK_MS at which the first of its timers runs out. */
  readonly tick: number;
}

interface GroupEntry {
  /** The members on each port, by `identityKey`. */
  readonly ports: Map<Port, Map<string, Entry>>;
  size: number;
}

/** Why a member left when its timers ran out. */
export const LAPSED = "no answer to queries";

const isServed = (port: Port, vlan: number): boolean => vlan === ANY_VLAN || carries(port, vlan);
const weightOf = (filter: SourceFilter): number => (isEmpty(filter) ? 0 : 1 + sizeOf(filter));

/** The table of who wants what, and where. It holds members to the limits, and ages them out. */
export class Members {
  readonly #groups = new Map<Ip, GroupEntry>();
  readonly #ports = new Map<Port, { groups: Set<Ip>; weight: number }>();
  /** By tick, so that ageing costs nothing for the members that stay. */
  readonly #lapsing = new Multimap<number, Entry>();
  #weight = 0;
  #size = 0;
  #sweptAt: number;
  #sweptTick: number;

  constructor(
    private readonly context: MulticastContext,
    private readonly blocked: BlockedHosts,
  ) {
    const { clock, on, rules } = context;
    this.#sweptAt = clock.now();
    this.#sweptTick = Math.floor(clock.now() / AGEING_TICK_MS);
    clock.every(AGEING_TICK_MS, () => this.#sweep());
    on("portRole", (port, previous) => {
      const members = previous === "edge" ? [...this.onPort(port)] : [];
      const reason = port.role === "blocked" ? "its port is blocked" : "its port went down";
      if (members.length > 0) rules.compute(() => this.#cut(members, () => NOTHING, reason));
    });
    on("portSettings", (port) => {
      const members = [...this.onPort(port)].filter(({ vlan }) => !isServed(port, vlan));
      rules.compute(() => this.#cut(members, () => NOTHING, "its port no longer carries its VLAN"));
    });
    on("blockChanged", (port) => {
      const members = [...this.onPort(port)].filter(({ who }) => this.#isBlocked(port, who));
      rules.compute(() => this.#cut(members, () => NOTHING, "it is blocked"));
    });
  }

  get size(): number {
    return this.#size;
  }

  groups(): Iterable<Ip> {
    return this.#groups.keys();
  }

  countOf(group: Ip): number {
    return this.#groups.get(group)?.size ?? 0;
  }

  portsOf(group: Ip): Iterable<Port> {
    return this.#groups.get(group)?.ports.keys() ?? [];
  }

  at(group: Ip, port: Port): Iterable<Member> {
    return this.#entries(group, port)?.values() ?? [];
  }

  get(group: Ip, port: Port, who: MemberIdentity): Member | undefined {
    return this.#entries(group, port)?.get(identityKey(who));
  }

  *of(group: Ip): Iterable<Member> {
    for (const entries of this.#groups.get(group)?.ports.values() ?? []) yield* entries.values();
  }

  *onPort(port: Port): Iterable<Member> {
    for (const group of this.#ports.get(port)?.groups ?? []) yield* this.at(group, port);
  }

  /** Adds, changes or, with an empty filter, removes a member. Returns whether it gets other sources. */
  set(group: Ip, port: Port, who: MemberIdentity, wanted: SourceFilter, reason: string): boolean {
    const { clock, emit } = this.context;
    const old = this.#entries(group, port)?.get(identityKey(who));
    const before = old?.filter ?? NOTHING;
    const filter = this.#bounded(port, wanted);
    const growth = weightOf(filter) - weightOf(before);
    if (isEmpty(filter) ? !old : port.role !== "edge" || !isServed(port, vlanOf(who))) return false;
    if (!isEmpty(filter) && this.#isBlocked(port, who)) return false;
    if (growth > 0 && who.kind !== "static" && !this.#mayGrow(group, port, growth)) return false;

    const tick = Math.max(this.#sweptTick + 1, Math.ceil(deadlineOf(filter) / AGEING_TICK_MS));
    const since = old?.since ?? clock.wallTime();
    const member = { group, port, vlan: vlanOf(who), who, filter, since, tick };
    if (old) this.#lapsing.delete(old.tick, old);
    if (tick !== Infinity) this.#lapsing.add(tick, member);
    this.#store(member, growth);
    if (admitsSame(before, filter)) return false;
    emit("memberChanged", member, old ? (isEmpty(filter) ? "leave" : "filter") : "join", reason);
    return true;
  }

  remove({ group, port, who }: Member, reason: string): void {
    this.set(group, port, who, NOTHING, reason);
  }

  #isBlocked(port: Port, who: MemberIdentity): boolean {
    return who.kind === "host" && this.blocked.has(port, who.mac);
  }

  #entries(group: Ip, port: Port): Map<string, Entry> | undefined {
    return this.#groups.get(group)?.ports.get(port);
  }

  #bounded(port: Port, filter: SourceFilter): SourceFilter {
    if (sizeOf(filter) <= MAX_SOURCES_PER_MEMBER) return filter;
    const message = "a source list is too long, and is cut short";
    refuse(this.context, "tooManyListedSources", port, message);
    return truncated(filter, MAX_SOURCES_PER_MEMBER);
  }

  #mayGrow(group: Ip, port: Port, growth: number): boolean {
    const { context } = this;
    const { join, maxGroups } = context.policyOf(port);
    const { groups, weight = 0 } = this.#ports.get(port) ?? {};
    const isFull =
      weight + growth > MAX_MEMBERSHIPS_PER_PORT || this.#weight + growth > MAX_MEMBERSHIPS;
    if (!permits(join, group)) {
      refuse(context, "joinDenied", port, "a join is denied by the allow and deny lists");
    } else if (!groups?.has(group) && (groups?.size ?? 0) >= maxGroups) {
      refuse(context, "tooManyGroups", port, "a join is refused: the port has reached max-groups");
    } else if (isFull) {
      refuse(
        context,
        "tooManyMemberships",
        port,
        "a join is refused: there are too many memberships",
      );
    } else {
      return true;
    }
    return false;
  }

  #store(member: Entry, growth: number): void {
    const { group, port, who, filter } = member;
    const entry: GroupEntry = this.#groups.get(group) ?? { ports: new Map(), size: 0 };
    const members = entry.ports.get(port) ?? new Map<string, Entry>();
    const use = this.#ports.get(port) ?? { groups: new Set(), weight: 0 };
    this.#groups.set(group, entry);
    entry.ports.set(port, members);
    this.#ports.set(port, use);
    use.groups.add(group);
    use.weight += growth;
    this.#weight += growth;

    const before = members.size;
    if (isEmpty(filter)) members.delete(identityKey(who));
    else members.set(identityKey(who), member);
    entry.size += members.size - before;
    this.#size += members.size - before;
    if (members.size > 0) return;
    entry.ports.delete(port);
    use.groups.delete(group);
    if (entry.size === 0) this.#groups.delete(group);
    if (use.groups.size === 0) this.#ports.delete(port);
  }

  #sweep(): void {
    const now = this.context.clock.now();
    // After a stall, the reports that would renew members are still waiting to be read.
    const stalled = now - this.#sweptAt > 2 * AGEING_TICK_MS;
    this.#sweptAt = now;
    while (!stalled && this.#sweptTick < Math.floor(now / AGEING_TICK_MS)) {
      const members = [...this.#lapsing.get(++this.#sweptTick)];
      if (members.length === 0) continue;
      const lapsed = (filter: SourceFilter): SourceFilter => withoutLapsed(filter, now);
      this.context.rules.compute(() => this.#cut(members, lapsed, LAPSED));
    }
  }

  /** Narrows the filters of members, other than any that have been renewed meanwhile. */
  *#cut(members: Member[], narrow: (filter: SourceFilter) => SourceFilter, reason: string): Job {
    for (const member of members) {
      const { group, port, who, filter } = member;
      if (this.get(group, port, who) === member) this.set(group, port, who, narrow(filter), reason);
      yield;
    }
  }
}
