import { BROADCAST_MAC } from "../../../../src/packet/addresses.js";
import { buildIgmpQuery } from "../../../../src/packet/igmp.js";
import { FAMILIES, familyOf, type Family, type Ip } from "../../../../src/packet/ip.js";
import type { Query } from "../../../../src/packet/membership.js";
import { buildMldQuery } from "../../../../src/packet/mld.js";
import { startJob, type Job } from "../../../../src/time/slices.js";
import { MAX_VLANS_PER_PORT } from "../../../multicast/limits.js";
import { LAPSED } from "../../../multicast/members.js";
import { outerVlan } from "../../../multicast/model.js";
import {
  LAST_MEMBER_QUERY_INTERVAL_MS,
  LATE_FORWARDING_MS,
  PROMPT_RESPONSE_MS,
  QUERIER_TAKEOVER_MS,
  ROBUSTNESS,
  SHORTEST_QUERY_GAP_MS,
  SLOW_RESPONSE_MS,
  STARTUP_QUERY_COUNT,
} from "../../../multicast/timers.js";
import { carries, edgePortsOf, UNTAGGED, type Node, type Port } from "../../../network/model.js";
import { ANY_VLAN } from "../../../pipeline/vlan-tags.js";
import type { FabricContext } from "../../context.js";
import { querierAddress } from "./querier-address.js";
import type { Routers } from "./routers.js";
import { tagsFor, type Tags, type Vlans } from "./vlans.js";

const TICK_MS = 50;

/** The general queries that a port in doubt has yet to get. */
interface Round {
  left: number;
  nextAt: number;
  lastAt: number;
  responseTime: number;
  /** Until then it goes on for as long as no host is heard there. */
  waitsUntil?: number;
}

/** Asks hosts what they want: at once where there is reason to doubt, and all in turn unless a router does. */
export class Querier {
  readonly #takingOver = new Set<Family>();
  readonly #rounds = new Map<Port, Round>();
  /** Ports whose round begins when the flows that catch the answers are in place. */
  #doubted = new Set<Port>();
  /** How many streams each VLAN has. A host that has never spoken may be waiting for one. */
  readonly #streams = new Map<number, number>();
  /** For each switch, how many switches with routers it could reach at the last change of links. */
  #routersInReach = new Map<Node, number>();
  /** Ports whose members went with their carrier. What lies behind may be slow to forward again. */
  readonly #lostViewers = new WeakSet<Port>();
  #sending = false;

  constructor(
    private readonly context: FabricContext,
    private readonly routers: Routers,
    private readonly vlans: Vlans,
  ) {
    const { clock, on, network, multicast } = context;
    clock.every(multicast.settings.queryInterval, () => startJob(clock, this.#askAll(FAMILIES)));
    on("portRole", (port) => port.role === "edge" && this.ask([port]));
    on("portSettings", (port) => this.ask([port]));
    on("portDoubted", (port, overloaded) => (overloaded ? this.askSlowly(port) : this.ask([port])));
    // The host may want its streams back, or may have been answering for others on its port.
    on("blockChanged", (port) => this.ask([port]));
    // Reports that were sent while a switch had no controller, or lacked its traps, are lost.
    on("switchRepaired", ({ dpid }) => {
      const node = network.nodes.get(dpid);
      if (node) this.ask(edgePortsOf(node));
    });
    // It may have joined groups long ago, and never have heard a query.
    on("hostAdded", ({ port }) => this.#askOnce(port));
    // A host that has gone may make room for one whose reports were dropped.
    on("hostRemoved", ({ port }) => this.askSlowly(port));
    // A new router knows of no member yet, and nor does one that was cut off from some.
    on("routerChanged", ({ vlan }, _family, present) => present && this.#askForRouter(vlan));
    on("topologyChanged", () => this.#askThoseRejoined());
    on("treeChanged", ({ sender: { vlan } }, event) => {
      const count =
        (this.#streams.get(vlan) ?? 0) + Number(event === "new") - Number(event === "end");
      const isFirst = count > 0 && !this.#streams.has(vlan);
      if (count > 0) this.#streams.set(vlan, count);
      else this.#streams.delete(vlan);
      if (!isFirst || vlan === UNTAGGED) return;
      this.ask(
        this.#edgePorts().filter(
          (port) => carries(port, vlan) && !vlans.on(port).includes(tagsFor(vlan)),
        ),
      );
    });
    on("memberChanged", ({ port, group, who }, _event, reason) => {
      if (port.role !== "edge") this.#lostViewers.add(port);
      // It may only have missed the queries.
      if (reason === LAPSED)
        this.askGroup(port, group, who.kind === "host" ? who.tags : tagsFor(who.vlan));
    });

    routers.onQuerierSilent = (family) => this.#takeOver(family);
  }

  /** General queries, as at a querier's start (RFC 3376, section 8.7). */
  ask(ports: readonly Port[]): void {
    const { rules, network } = this.context;
    // In a graceful restart no rule changes, but the last run's flows catch the answers.
    if (network.restarting) for (const port of ports) this.#begin(port);
    if (this.#doubted.size === 0 && ports.length > 0) {
      rules.compute(() => {
        const doubted = this.#doubted;
        this.#doubted = new Set();
        rules.whenApplied(() => doubted.forEach((port) => this.#begin(port)));
      });
    }
    for (const port of ports) this.#doubted.add(port);
  }

  /** One general query in a while, whose answers are spread out. */
  askSlowly(port: Port): void {
    if (port.role !== "edge") return;
    const now = this.context.clock.now();
    const round = this.#rounds.get(port) ?? {
      left: 0,
      nextAt: now + LAST_MEMBER_QUERY_INTERVAL_MS,
      lastAt: -Infinity,
    };
    this.#start(port, { ...round, left: Math.max(round.left, 1), responseTime: SLOW_RESPONSE_MS });
  }

  /** Group-specific queries (RFC 3376, section 6.6.3.1). */
  askGroup(port: Port, group: Ip, tags: Tags): void {
    const ask = (): void => this.#send(port, familyOf(group), tags, PROMPT_RESPONSE_MS, group);
    this.context.clock.soon(ask);
    this.context.clock.after(LAST_MEMBER_QUERY_INTERVAL_MS, ask);
  }

  #askOnce(port: Port): void {
    const round = this.#rounds.get(port);
    if (round) round.left = Math.max(round.left, 1);
    else
      this.#start(port, {
        left: 1,
        nextAt: 0,
        lastAt: -Infinity,
        responseTime: PROMPT_RESPONSE_MS,
      });
  }

  #begin(port: Port): void {
    const newDeadline = this.#lostViewers.delete(port)
      ? this.context.clock.now() + LATE_FORWARDING_MS
      : undefined;
    const waitsUntil = newDeadline ?? this.#rounds.get(port)?.waitsUntil;
    const lastAt = this.#rounds.get(port)?.lastAt ?? -Infinity;
    const nextAt = lastAt + SHORTEST_QUERY_GAP_MS;
    this.#start(port, {
      left: STARTUP_QUERY_COUNT,
      waitsUntil,
      nextAt,
      lastAt,
      responseTime: PROMPT_RESPONSE_MS,
    });
  }

  #start(port: Port, round: Round): void {
    const { clock } = this.context;
    this.#rounds.set(port, round);
    if (!this.#sending) clock.soon(() => startJob(clock, this.#sendDue()));
    this.#sending = true;
  }

  *#sendDue(): Job {
    const { clock } = this.context;
    const busy = this.#busyVlans().map(tagsFor);
    for (const [port, round] of this.#rounds) {
      const now = clock.now();
      if (now < round.nextAt) continue;
      const isWaiting =
        now < (round.waitsUntil ?? 0) && this.context.network.hosts.on(port).size === 0;
      if (isWaiting) round.left = Math.max(round.left, 1);
      if (round.left-- === 0 || port.role !== "edge") {
        this.#rounds.delete(port);
        continue;
      }
      round.lastAt = now;
      round.nextAt = now + Math.max(LAST_MEMBER_QUERY_INTERVAL_MS, round.responseTime);
      for (const tags of new Set([...this.vlans.on(port), ...busy])) {
        for (const family of FAMILIES) {
          // A Linux bridge that is a querier would yield to us, so it is left to ask its own hosts.
          if (this.routers.queriersOf(port, family, tags).includes(port)) continue;
          this.#send(port, family, tags, round.responseTime);
          yield;
        }
      }
    }
    this.#sending = this.#rounds.size > 0;
    if (this.#sending) clock.after(TICK_MS, () => startJob(clock, this.#sendDue()));
  }

  /** Those with a stream or a router. */
  #busyVlans(): number[] {
    const routed = FAMILIES.flatMap((family) => [...this.context.multicast.routerPorts.of(family)]);
    const vlans = new Set([...this.#streams.keys(), ...routed.map(({ vlan }) => vlan)]);
    return [...vlans].filter((vlan) => vlan !== ANY_VLAN).slice(0, MAX_VLANS_PER_PORT);
  }

  #edgePorts(): Port[] {
    return [...this.context.network.nodes.values()].flatMap(edgePortsOf);
  }

  #askForRouter(vlan: number): void {
    const forAll = vlan === ANY_VLAN || vlan === this.context.multicast.settings.vlan;
    this.ask(this.#edgePorts().filter((port) => forAll || carries(port, vlan)));
  }

  #askThoseRejoined(): void {
    const { network, multicast } = this.context;
    const routers = FAMILIES.flatMap((family) => [...multicast.routerPorts.of(family)]);
    const before = this.#routersInReach;
    this.#routersInReach = new Map();
    for (const root of new Set(routers.map(({ port }) => port.node))) {
      for (const node of network.pathsFrom(root).nodes) {
        this.#routersInReach.set(node, (this.#routersInReach.get(node) ?? 0) + 1);
      }
    }
    for (const [node, count] of this.#routersInReach)
      if (count > (before.get(node) ?? 0)) this.ask(edgePortsOf(node));
  }

  #takeOver(family: Family): void {
    const { clock } = this.context;
    if (this.#takingOver.has(family)) return;
    this.#takingOver.add(family);
    clock.after(QUERIER_TAKEOVER_MS, () => {
      this.#takingOver.delete(family);
      startJob(clock, this.#askAll([family]));
    });
  }

  *#askAll(families: readonly Family[]): Job {
    for (const port of this.#edgePorts()) {
      for (const tags of this.vlans.on(port)) {
        for (const family of families) {
          if (this.routers.queriersOf(port, family, tags).length > 0) continue;
          this.#send(port, family, tags, this.context.multicast.settings.responseTime);
          yield;
        }
      }
    }
  }

  #send(port: Port, family: Family, tags: Tags, responseTime: number, group?: Ip): void {
    const { multicast, pipeline } = this.context;
    const vlan = outerVlan(tags);
    if (!carries(port, vlan)) return;
    const { settings } = multicast;
    const build = (from: Ip): Buffer => {
      const timing = { responseTime, robustness: ROBUSTNESS, interval: settings.queryInterval };
      const query: Query = { type: "query", from, group, ...timing };
      const envelope = { mac: port.mac, tags: Buffer.from(tags, "hex") };
      return (family === 4 ? buildIgmpQuery : buildMldQuery)(envelope, query);
    };
    const send = (frame: Buffer): void => pipeline.send(frame, [{ port, vlan }]);
    if (family === 6 || settings.querierAddress !== undefined)
      return send(build(querierAddress(settings, family)));

    // The default address is in no host's subnet, so a host that checks reverse paths hears only
    // 0.0.0.0. That copy is a broadcast, which no bridge snoops: some would elect it the querier.
    const anonymous = build(0);
    if (group !== undefined) return send(anonymous);
    anonymous.writeUIntBE(BROADCAST_MAC, 0, 6);
    send(build(querierAddress(settings, family)));
    send(anonymous);
  }
}
