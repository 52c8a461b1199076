import { merged } from "../../../src/collections/merged.js";
import { Multimap } from "../../../src/collections/multimap.js";
import { sameItems } from "../../../src/collections/same-items.js";
import type { Match } from "../../../src/openflow/fields.js";
import type { Instructions } from "../../../src/openflow/structures.js";
import type { Job } from "../../../src/time/slices.js";
import { hasExpired, type Packet } from "../../core/switch.js";
import { flowSeconds, type FlowRule } from "../../flows/rules.js";
import { MAX_REACTIVE_ROUTES } from "../../limits.js";
import type { FoundRules } from "../../network/events.js";
import { UNTAGGED, type Host, type Link, type Node, type Port } from "../../network/model.js";
import { CookieKind, cookieOf, Meta } from "../../pipeline/ids.js";
import { pairSeed, type NextHop } from "../../pipeline/next-hops.js";
import type { PendingPackets } from "../../pipeline/pending-packets.js";
import { flow, Priority, Table } from "../../pipeline/tables.js";
import { tagIn } from "../../pipeline/vlan-tags.js";
import type { FabricContext } from "../context.js";

const COOKIE = cookieOf(CookieKind.route);

interface Route {
  readonly source: Host;
  readonly destination: Host;
  readonly pending: PendingPackets;
  path: readonly Link[];
  nextHops?: readonly NextHop[];
}

/** Two MACs and their VLAN. */
type Pair = [source: number, destination: number, vlan: number];

/** Where an outside bridge joins clusters, a pair has a route in each. */
const nameOf = (source: Host, destination: Host): string =>
  [source.mac, destination.mac, source.vlan, source.port.dpid].join();

function pairIn(match: Match): Pair {
  return [match.ethSrc as number, match.ethDst as number, tagIn(match) ?? UNTAGGED];
}

/** Unicast on demand: a route for each pair of hosts that talks, for as long as it does. */
export class ReactiveRouting {
  readonly #routes = new Map<string, Route>();
  readonly #routesOf = new Multimap<Host, Route>();
  /** Pairs of MACs whose routes were found in switches, until the graceful restart ends. */
  readonly #found = new Map<string, [Pair, Node]>();

  constructor(
    private readonly context: FabricContext,
    private readonly routeTimeout: number,
  ) {
    const { on, rules, network, pipeline } = context;
    const fromLink = { metadata: Meta.fromLink(true) };
    rules.set("misses", [
      flow("all", Table.destination, Priority.miss, {}, pipeline.punt("noRoute")),
      flow("all", Table.destination, Priority.general, fromLink, { goto: Table.flood }),
    ]);
    on("punt", (reason, host, packet) => reason === "noRoute" && this.#forward(host, packet));
    on("hostRemoved", (host) => this.#routesOf.get(host).forEach((route) => this.#remove(route)));
    on("topologyChanged", () => rules.compute(this.#reroute));
    on("flowRemoved", ({ dpid }, removed) => {
      const node = network.nodes.get(dpid);
      if (!node || removed.cookie !== COOKIE || !hasExpired(removed)) return;
      const ends = this.#endsOf(pairIn(removed.match), node);
      const route = ends && this.#routes.get(nameOf(...ends));
      if (route) this.#remove(route);
    });
    on("nodeConnected", (node, found, isNew) => isNew && this.#readBack(node, found));
    on("restartEnded", () => rules.compute(() => this.#restore()));
  }

  #forward(source: Host, { ethDst, data }: Packet): void {
    const { pipeline, network } = this.context;
    const { hosts } = network;
    const destination = hosts.get(ethDst, source.vlan, source.port.node);
    if (destination?.port === source.port) return;
    if (destination) this.#routeBetween(source, destination)?.pending.forward(source.port, data);
    // Only an outside bridge could take a flood to a host in another cluster.
    else if (!hosts.get(ethDst, source.vlan) || hosts.isTransit())
      pipeline.flood(source.port, data);
  }

  #endsOf([from, to, vlan]: Pair, near: Node): [Host, Host] | undefined {
    const { hosts } = this.context.network;
    const [source, destination] = [from, to].map((mac) => hosts.get(mac, vlan, near));
    return source && destination && [source, destination];
  }

  #routeBetween(source: Host, destination: Host): Route | undefined {
    const name = nameOf(source, destination);
    const known = this.#routes.get(name);
    if (known) return known;
    const path = this.#shortestPath(source, destination);
    if (!path) return undefined;
    if (this.#routes.size >= MAX_REACTIVE_ROUTES) {
      this.context.refusals.add("tooManyRoutes");
      const [oldest] = this.#routes.values();
      this.#remove(oldest);
    }
    const route = { source, destination, path, pending: this.context.pipeline.pendingPackets() };
    this.#routes.set(name, route);
    for (const host of [source, destination]) this.#routesOf.add(host, route);
    this.#install(route);
    return route;
  }

  #shortestPath(source: Host, destination: Host): Link[] | undefined {
    const seed = pairSeed(source, destination);
    return this.context.network.pathsFrom(source.port.node).pathTo(destination.port.node, seed);
  }

  readonly #reroute = (): Job => this.#moveAll();

  *#moveAll(): Job {
    for (const route of this.#routes.values()) {
      const path = this.#shortestPath(route.source, route.destination);
      if (!path) this.#remove(route);
      else if (!sameItems(path, route.path)) this.#install(Object.assign(route, { path }));
      yield;
    }
  }

  /** The destination's switch gets its flow first, and the source's last. */
  #install(route: Route): void {
    const { rules, pipeline } = this.context;
    const { source, destination, path } = route;
    const nextHops = path.map((link, n) => pipeline.nextHop([link], path.at(n + 1)));
    for (const old of route.nextHops ?? []) old.release();
    route.nextHops = nextHops;
    const match = merged(pipeline.inVlan(source.vlan), {
      ethSrc: source.mac,
      ethDst: destination.mac,
    });
    const idleTimeout = flowSeconds(this.routeTimeout);
    const rule = ({ dpid }: Port, instructions: Instructions, stage: number): FlowRule => {
      const place = flow(dpid, Table.destination, Priority.exception, match, instructions, stage);
      return merged(place, { cookie: COOKIE, idleTimeout });
    };
    rules.set(nameOf(source, destination), [
      rule(destination.port, pipeline.sendTo(destination), 0),
      ...path.map((link, n) => rule(link.from, nextHops[n].instructions, path.length - n)),
    ]);
  }

  #readBack(node: Node, found: FoundRules): void {
    for (const { cookie, match } of found.flowsIn(Table.destination)) {
      const pair = pairIn(match);
      if (cookie === COOKIE) this.#found.set([...pair, node.dpid].join(), [pair, node]);
    }
  }

  *#restore(): Job {
    for (const [name, [pair, node]] of this.#found) {
      const ends = this.#endsOf(pair, node);
      if (ends) this.#routeBetween(...ends);
      this.#found.delete(name);
      yield;
    }
  }

  #remove(route: Route): void {
    const name = nameOf(route.source, route.destination);
    this.#routes.delete(name);
    for (const nextHop of route.nextHops ?? []) nextHop.release();
    this.context.rules.delete(name);
    for (const host of [route.source, route.destination]) this.#routesOf.delete(host, route);
  }
}
