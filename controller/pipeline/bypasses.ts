/**
 * The ways round each link and each switch, as in RFC 4090, section 3.2. None depends on hosts or
 * groups. A bypass ends at the far switch of some link, which treats its frames as if they had come
 * by that link:
 *
 *   link bypass    from the link's near switch, without its cable;
 *   switch bypass  from each other neighbour of the link's near switch, without that switch.
 *
 * A failed link keeps its bypasses until it is retired. bypass-routes.ts chooses the hops.
 */
import { memoize } from "../../src/collections/memoize.js";
import { sameItems } from "../../src/collections/same-items.js";
import type { Job } from "../../src/time/slices.js";
import type { Rule } from "../flows/rules.js";
import { isForward, portKey, portLabel, UNTAGGED, type Link, type Node } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import { BypassRoutes, follow, type Route } from "./bypass-routes.js";
import { BypassTags } from "./bypass-tags.js";
import type { PipelineContext } from "./events.js";
import {
  canProtect,
  linkRules,
  standbyGroups,
  transitFlows,
  type Detour,
} from "./failover-rules.js";
import { IdPool } from "./id-pool.js";
import { GUARD_IDS, type BypassKind } from "./ids.js";
import { linkFlows } from "./link-flows.js";

/** A way round the far switch of a link. Its group sends a copy that way while the link is not live. */
export interface Guard extends Detour {
  /** Its hairpin group has the next id. */
  readonly groupId: number;
}

interface Bypass<End extends Detour = Detour> {
  /** No two leave the same switch. It is empty if there is no way round. */
  readonly hops: readonly Link[];
  /** The links whose frames may take it. */
  readonly users: readonly Link[];
  readonly tag: number | undefined;
  /** Where each user that can be protected enters and leaves it. */
  readonly detours: ReadonlyMap<Link, End>;
}

export class Bypasses {
  /** By the link at whose far switch they end. */
  readonly #bypasses = { link: new Map<Link, Bypass>(), switch: new Map<Link, Bypass<Guard>>() };
  readonly #tags = new BypassTags();
  readonly #guardIds = memoize<Node, IdPool>(() => new IdPool(GUARD_IDS));
  readonly #routes: BypassRoutes;
  /** Hosts whose frames cross links with a tag. */
  #taggedHosts = 0;
  #anyMayChange = false;
  /** A pinned bypass could not gain hops, because its tag was taken on them. */
  #awaitsTag = false;
  /** Links that have failed or been retired since the last update. */
  #broken = new Set<Link>();
  #retired = new Set<Link>();
  #changes = new Map<Link, Set<Node>>();

  constructor(
    private readonly context: PipelineContext,
    private readonly network: NetworkLayer,
  ) {
    const { on, rules } = context;
    on("nodeConnected", (node, found, isNew) => isNew && this.#tags.readBack(node, found));
    on("restartEnded", () => rules.compute(this.#computation));
    this.#routes = new BypassRoutes(context, network);
    on("topologyChanged", ({ failed, working, repriced }) => {
      for (const link of failed) this.#broken.add(link);
      this.#anyMayChange ||= working.size > 0 || repriced.size > 0;
      rules.compute(this.#computation);
    });
    on("linksRetired", (links) => {
      for (const link of links) for (const set of [this.#broken, this.#retired]) set.add(link);
      rules.compute(this.#computation);
    });
    on("controlChanged", (node) => network.control.has(node) && this.#reviewAll());
    on("linkMeasured", () => this.#reviewAll());
    on("hostAdded", ({ vlan }) => (this.#taggedHosts += Number(vlan !== UNTAGGED)));
    on("hostRemoved", ({ vlan }) => (this.#taggedHosts -= Number(vlan !== UNTAGGED)));
    network.failedLinks.bypasses = {
      hasWayRound: (link) =>
        this.#isIntact(link) || [link, link.reverse].some((it) => this.#goesRoundDeadSwitch(it)),
      hopsRound: (link, next) => this.#path(link, next) ?? [],
    };
  }

  /** Whether a failed link's frames are reaching its far switch, or with `next`, the one after. */
  carries(link: Link, next?: Link): boolean {
    const { failedLinks, control } = this.network;
    // Nobody can tell us of a failure between two switches that are out of control.
    const isUnseen = !control.has(link.from.node) && !control.has(link.to.node);
    return (failedLinks.isAlarmed(link) || (isUnseen && !!next)) && this.#isIntact(link, next);
  }

  /** The way round `link`. */
  detour(link: Link): Detour | undefined {
    return this.#bypasses.link.get(link)?.detours.get(link);
  }

  /** The way round the switch between `link` and `next`. */
  guard(link: Link, next: Link): Guard | undefined {
    return this.#bypasses.switch.get(next)?.detours.get(link);
  }

  /** The way round that protects every frame. A host's VLAN tag and a bypass's may not both fit. */
  protection(link: Link, next?: Link): Link[] | undefined {
    const path = this.#isIntact(link, next) ? this.#path(link, next) : undefined;
    const isSmall = path?.some(({ from }) => this.network.discovery.lacksMtu(from));
    return isSmall && (this.#taggedHosts > 0 || !this.network.ports.vlans.areUnused)
      ? undefined
      : path;
  }

  /** The links of `detour(link)`, or of `guard(link, next)`. */
  #path(link: Link, next?: Link): Link[] | undefined {
    const bypass = next ? this.#bypasses.switch.get(next) : this.#bypasses.link.get(link);
    return bypass?.detours.has(link) ? follow(bypass.hops, link.from.node) : undefined;
  }

  #isIntact(link: Link, next?: Link): boolean {
    return this.#path(link, next)?.every((hop) => this.network.graph.works(hop)) ?? false;
  }

  #goesRoundDeadSwitch({ to: { node } }: Link): boolean {
    const { graph } = this.network;
    const links = [...graph.laidFrom(node)];
    return (
      !links.some((link) => graph.works(link)) &&
      links.some(({ reverse }) => links.some((next) => this.#isIntact(reverse, next)))
    );
  }

  #reviewAll(): void {
    [this.#anyMayChange, this.#awaitsTag] = [true, false];
    this.context.rules.compute(this.#computation);
  }

  readonly #computation = (): Job => this.#update();

  *#update(): Job {
    const { graph, restart } = this.network;
    // Bypasses over a part of the network would only take the tags of the real ones.
    if (restart.active) return;
    const [onlyRemovals, broken, retired] = [!this.#anyMayChange, this.#broken, this.#retired];
    [this.#anyMayChange, this.#broken, this.#retired] = [false, new Set(), new Set()];
    const isKept = (bypass?: Bypass): boolean =>
      onlyRemovals && bypass !== undefined && !bypass.hops.some((hop) => broken.has(hop));
    for (const link of retired) this.#remove(link);
    this.#routes.survey();

    /** Switches whose neighbours may have gained or lost the use of their switch bypasses. */
    const touched = new Set([...retired].map(({ from }) => from.node));
    for (const link of graph.laid.values()) {
      const both = [link, link.reverse];
      if (!isForward(link) || both.every((it) => isKept(this.#bypasses.link.get(it)))) continue;
      const routes = this.#routes.roundCable(link, (it) => this.#bypasses.link.get(it)?.hops);
      both.forEach((it, n) => this.#setLinkBypass(it, routes[n], onlyRemovals));
      touched.add(link.from.node).add(link.to.node);
      yield;
    }
    for (const link of graph.laid.values()) {
      if (isKept(this.#bypasses.switch.get(link)) && !touched.has(link.from.node)) continue;
      this.#setSwitchBypass(link, onlyRemovals);
      yield;
    }
    const changes = this.#changes;
    this.#changes = new Map();
    this.#routes.forgetEarlierRun();
    if (changes.size === 0) return;
    this.context.emit("bypassesChanged", changes);
    if (this.network.control.away.size > 0) graph.review();
  }

  #remove(link: Link): void {
    for (const kind of ["link", "switch"] as const) {
      this.#retire(kind, link, []);
      this.#routes.unsave(kind, link);
      this.context.rules.delete(`${kind}Bypass/${portKey(link.from)}`);
    }
  }

  /** Frees what a bypass holds, but for its tag on the hops that are `kept`. */
  #retire(kind: BypassKind, link: Link, kept: readonly Link[]): void {
    const { tag, hops = [] } = this.#bypasses[kind].get(link) ?? {};
    const guards = kind === "switch" ? this.#bypasses.switch.get(link)?.detours : undefined;
    for (const [{ from }, { groupId }] of guards ?? [])
      this.#guardIds(from.node).release(groupId / 2);
    this.#bypasses[kind].delete(link);
    // Frames may take the old hops until the switches have confirmed the new ones.
    const unused = hops.filter((hop) => !kept.includes(hop));
    if (tag === undefined || unused.length === 0) return;
    this.context.rules.whenApplied(() => {
      this.#tags.release(tag, unused);
      if (this.#awaitsTag) this.#reviewAll();
    });
  }

  #setLinkBypass(link: Link, route: Route, onlyRemovals: boolean): void {
    const old = this.#bypasses.link.get(link);
    const bypass = this.#replace("link", link, route, [link], onlyRemovals);
    if (!bypass) return;
    this.#bypasses.link.set(link, bypass);
    this.#install("link", link, old, [
      ...linkFlows(link),
      ...linkRules(link, bypass.detours.get(link)),
    ]);
  }

  #setSwitchBypass(link: Link, onlyRemovals: boolean): void {
    const users = [...this.network.graph.laidFrom(link.from.node)]
      .filter(({ to, reverse }) => to.node !== link.to.node && this.detour(reverse))
      .map(({ reverse }) => reverse)
      .sort((a, b) => a.to.portNo - b.to.portNo);
    const old = this.#bypasses.switch.get(link);
    const route = this.#routes.roundSwitch(link, users, old?.hops);
    const bypass = this.#replace("switch", link, route, users, onlyRemovals);
    if (!bypass) return;
    const detours = new Map<Link, Guard>();
    for (const [user, { tag, first, last }] of bypass.detours)
      detours.set(user, { tag, first, last, groupId: this.#takeGuardId(user, link) });
    this.#bypasses.switch.set(link, { ...bypass, detours });
    const groups = [...detours].flatMap(([{ from }, guard]) => [
      ...standbyGroups(guard.groupId, from, guard, false),
      ...standbyGroups(guard.groupId + 1, from, guard, true),
    ]);
    this.#install("switch", link, old, groups);
  }

  /** Retires the old bypass and returns the new one, unless they are the same. */
  #replace(
    kind: BypassKind,
    link: Link,
    { hops, isPinned, savedTag }: Route,
    users: readonly Link[],
    onlyRemovals: boolean,
  ): Bypass | undefined {
    const old = this.#bypasses[kind].get(link);
    if (old && sameItems(old.hops, hops) && sameItems(old.users, users)) return undefined;
    const able = users.filter(
      ({ from }) =>
        canProtect(from.node.abilities) && hops.some((hop) => hop.from.node === from.node),
    );
    // A branch that may be in use must not change in place. Removals change only broken ones.
    const added = hops.filter((hop) => !old?.hops.includes(hop));
    const mayKeep = onlyRemovals || isPinned || added.length === 0;
    const keeps =
      able.length > 0 && old?.tag !== undefined && mayKeep && this.#tags.extend(old.tag, added);
    // A new tag would break the pinned part, which matters more than the added hops.
    if (isPinned && old?.tag !== undefined && able.length > 0 && !keeps) {
      this.#awaitsTag = true;
      return undefined;
    }
    this.#retire(kind, link, keeps ? hops : []);
    const tag = keeps
      ? old.tag
      : able.length > 0
        ? this.#takeTag(link, kind, hops, savedTag)
        : undefined;
    const detours = new Map<Link, Detour>();
    for (const user of able) {
      const path = follow(hops, user.from.node);
      if (tag !== undefined)
        detours.set(user, { tag, first: path[0].from, last: path[path.length - 1].to });
    }
    return { hops, users, tag, detours };
  }

  /** Sets the rules of the bypass that has taken the place of `old`, and notes whom that concerns. */
  #install(kind: BypassKind, link: Link, old: Bypass | undefined, entrances: Rule[]): void {
    const { tag, hops, detours } = this.#bypasses[kind].get(link) as Bypass;
    const transit = tag === undefined ? [] : transitFlows(link, kind, tag, hops);
    this.context.rules.set(`${kind}Bypass/${portKey(link.from)}`, [...entrances, ...transit]);
    this.#routes.save(kind, link, tag, [...detours.keys()], hops);

    const nodes = this.#changes.get(link) ?? new Set(old ? [] : [link.from.node, link.to.node]);
    this.#changes.set(link, nodes);
    for (const user of new Set([...(old?.detours.keys() ?? []), ...detours.keys()])) {
      const [a, b]: (Partial<Guard> | undefined)[] = [old?.detours.get(user), detours.get(user)];
      if (a?.first !== b?.first || a?.groupId !== b?.groupId) nodes.add(user.from.node);
      if (a?.last !== b?.last) nodes.add(link.to.node);
      if (!a || !b) nodes.add(link.from.node);
    }
  }

  #takeGuardId({ from }: Link, next: Link): number {
    return 2 * this.#guardIds(from.node).take(`${from.portNo} ${portKey(next.from)}`);
  }

  #takeTag(
    link: Link,
    kind: BypassKind,
    hops: readonly Link[],
    saved?: number,
  ): number | undefined {
    const tag = this.#tags.take(link, kind, hops, saved);
    if (tag !== undefined) return tag;
    this.context.refusals.add("noDetourTag");
    this.context.log.warn({ port: portLabel(link.from) }, `no tag is left to protect a ${kind}`);
    return undefined;
  }
}
