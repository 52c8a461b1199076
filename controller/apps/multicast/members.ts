import type { Ip } from "../../../src/packet/ip.js";
import type { Port } from "../fabric/model.js";
import { MAX_MEMBERSHIPS, MAX_MEMBERSHIPS_PER_PORT, MAX_SOURCES_PER_MEMBER } from "./limits.js";
import type { Claimant, Member, MulticastContext } from "./model.js";
import { permits } from "./settings.js";
import {
  admits,
  admitsSame,
  deadlineOf,
  isEmpty,
  NOTHING,
  sizeOf,
  truncated,
  withoutLapsed,
  type SourceFilter,
} from "./source-filter.js";

const SWEEP_MS = 250;

/** The members of one group on one port, by `keyOf`. */
type Seats = Map<string, Member>;

const keyOf = (who: Claimant): string =>
  who.kind === "host" ? `${who.mac}/${who.tags}` : who.kind;
const weightOf = (filter: SourceFilter): number => (isEmpty(filter) ? 0 : 1 + sizeOf(filter));

/** The table of who wants what, and where. It holds members to the limits, and ages them out. */
export class Members {
  readonly #groups = new Map<Ip, Map<Port, Seats>>();
  readonly #ports = new Map<Port, { groups: Set<Ip>; weight: number }>();
  #weight = 0;
  #size = 0;
  #nextDeadline = Infinity;
  #sweptAt = 0;

  constructor(private readonly context: MulticastContext) {
    context.clock.every(SWEEP_MS, () => this.#sweep());
    context.events.on("portRole", (port) => {
      for (const member of [...this.onPort(port)]) this.remove(member, "its port went down");
    });
  }

  get size(): number {
    return this.#size;
  }

  groups(): Iterable<Ip> {
    return this.#groups.keys();
  }

  portsOf(group: Ip): Iterable<Port> {
    return this.#groups.get(group)?.keys() ?? [];
  }

  at(group: Ip, port: Port): Iterable<Member> {
    return this.#seats(group, port)?.values() ?? [];
  }

  get(group: Ip, port: Port, who: Claimant): Member | undefined {
    return this.#seats(group, port)?.get(keyOf(who));
  }

  *of(group: Ip): Iterable<Member> {
    for (const seats of this.#groups.get(group)?.values() ?? []) yield* seats.values();
  }

  *onPort(port: Port): Iterable<Member> {
    for (const group of this.#ports.get(port)?.groups ?? []) yield* this.at(group, port);
  }

  *all(): Iterable<Member> {
    for (const group of this.groups()) yield* this.of(group);
  }

  want(group: Ip, port: Port, source: Ip): boolean {
    for (const { filter } of this.at(group, port)) if (admits(filter, source)) return true;
    return false;
  }

  /** Adds, changes or, with an empty filter, removes a member. Returns whether its wishes changed. */
  set(group: Ip, port: Port, who: Claimant, wanted: SourceFilter, reason: string): boolean {
    const { clock, changes } = this.context;
    const old = this.get(group, port, who);
    const before = old?.filter ?? NOTHING;
    const filter = this.#bounded(port, wanted);
    const growth = weightOf(filter) - weightOf(before);
    if (!old && isEmpty(filter)) return false;
    if (growth > 0 && who.kind !== "static" && !this.#mayGrow(group, port, growth)) return false;

    const member = { group, port, who, filter, since: old?.since ?? clock.wallTime() };
    this.#store(member, growth);
    if (admitsSame(before, filter)) return false;
    const event = old ? (isEmpty(filter) ? "leave" : "filter") : "join";
    changes.emit("memberChanged", member, event, reason);
    return true;
  }

  remove({ group, port, who }: Member, reason: string): void {
    this.set(group, port, who, NOTHING, reason);
  }

  #seats(group: Ip, port: Port): Seats | undefined {
    return this.#groups.get(group)?.get(port);
  }

  #bounded(port: Port, filter: SourceFilter): SourceFilter {
    if (sizeOf(filter) <= MAX_SOURCES_PER_MEMBER) return filter;
    this.context.refuse(
      "tooManyListedSources",
      port,
      "a source list is too long, and is cut short",
    );
    return truncated(filter, MAX_SOURCES_PER_MEMBER);
  }

  #mayGrow(group: Ip, port: Port, growth: number): boolean {
    const { refuse, policyOf } = this.context;
    const { join, maxGroups } = policyOf(port);
    const { groups = new Set(), weight = 0 } = this.#ports.get(port) ?? {};
    if (!permits(join, group)) {
      refuse("joinDenied", port, "a join is denied by the allow and deny lists");
    } else if (!groups.has(group) && groups.size >= maxGroups) {
      refuse("tooManyGroups", port, "a join is refused: the port has reached max-groups");
    } else if (
      weight + growth > MAX_MEMBERSHIPS_PER_PORT ||
      this.#weight + growth > MAX_MEMBERSHIPS
    ) {
      refuse("tooManyMemberships", port, "a join is refused: there are too many memberships");
    } else {
      return true;
    }
    return false;
  }

  #store(member: Member, growth: number): void {
    const { group, port, who, filter } = member;
    const ports = this.#groups.get(group) ?? new Map<Port, Seats>();
    const seats = ports.get(port) ?? new Map<string, Member>();
    const use = this.#ports.get(port) ?? { groups: new Set(), weight: 0 };
    this.#groups.set(group, ports.set(port, seats));
    this.#ports.set(port, use);
    use.groups.add(group);
    use.weight += growth;
    this.#weight += growth;
    this.#nextDeadline = Math.min(this.#nextDeadline, deadlineOf(filter));

    this.#size -= seats.size;
    if (isEmpty(filter)) seats.delete(keyOf(who));
    else seats.set(keyOf(who), member);
    this.#size += seats.size;
    if (seats.size > 0) return;
    ports.delete(port);
    use.groups.delete(group);
    if (ports.size === 0) this.#groups.delete(group);
    if (use.groups.size === 0) this.#ports.delete(port);
  }

  #sweep(): void {
    const now = this.context.clock.now();
    // After a stall, the reports that would renew members are still waiting to be read.
    const stalled = now - this.#sweptAt > 2 * SWEEP_MS;
    this.#sweptAt = now;
    if (stalled || now < this.#nextDeadline) return;
    this.#nextDeadline = Infinity;
    for (const { group, port, who, filter } of this.all()) {
      const deadline = deadlineOf(filter);
      if (deadline > now) this.#nextDeadline = Math.min(this.#nextDeadline, deadline);
      else this.set(group, port, who, withoutLapsed(filter, now), "no answer to queries");
    }
  }
}
