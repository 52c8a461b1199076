/**
 * Unicast in two steps, so that a link failure changes rules for switches and none for hosts: every
 * switch maps a host's MAC to the label of the host's switch, and that label to its next hop.
 */
import { merged } from "../../../src/collections/merged.js";
import type { Match } from "../../../src/openflow/fields.js";
import type { Instructions } from "../../../src/openflow/structures.js";
import type { Job } from "../../../src/time/slices.js";
import type { FlowRule } from "../../flows/rules.js";
import { hostKey, type Host, type Node, type Paths } from "../../network/model.js";
import { IdPool } from "../../pipeline/id-pool.js";
import { Meta, SWITCH_LABELS } from "../../pipeline/ids.js";
import type { NextHop } from "../../pipeline/next-hops.js";
import { flow, Priority, Table } from "../../pipeline/tables.js";
import type { FabricContext } from "../context.js";

/** A destination's rules are set in blocks of this many switches, so that a change costs little. */
const BLOCK = 32;

interface Destination {
  readonly label: number;
  readonly match: Match;
  /** What every other switch does with frames for its hosts. */
  readonly towards: Instructions;
  /** By each switch's index. */
  readonly rules: (FlowRule | undefined)[];
  readonly nextHops: (NextHop | undefined)[];
  /** The paths that its rules were made from. */
  paths?: Paths;
}

export class ProactiveRouting {
  readonly #labels = new IdPool(SWITCH_LABELS);
  readonly #destinations = new Map<Node, Destination>();
  /** Hosts with a place in each of several clusters, whose rules follow the clusters. */
  readonly #spread = new Map<string, Host>();

  constructor(private readonly context: FabricContext) {
    const { on, rules } = context;
    this.#setMisses();
    on("transitChanged", () => this.#setMisses());
    on("topologyChanged", ({ removedNodes }) => {
      for (const node of removedNodes) this.#remove(node);
      for (const host of [...this.#spread.values()]) this.#setHost(host);
      rules.compute(this.#reroute);
    });
    on("hostAdded", (host) => this.#setHost(host));
    on("hostRemoved", (host) => this.#setHost(host));
  }

  #setMisses(): void {
    const { rules, network } = this.context;
    const flood = { goto: Table.flood };
    rules.set("misses", [
      flow("all", Table.destination, Priority.miss, {}, flood),
      // Only an outside bridge could take a flood to a switch that has no route. Elsewhere a flood
      // would just double frames as the routes return.
      flow("all", Table.route, Priority.miss, {}, network.hosts.isTransit() ? flood : {}),
    ]);
  }

  #destinationOf(node: Node): Destination {
    const known = this.#destinations.get(node);
    if (known) return known;
    const label = this.#labels.take(String(node.dpid));
    const metadata = Meta.destination(label);
    const towards = { metadata, goto: Table.route };
    const destination = { label, match: { metadata }, towards, rules: [], nextHops: [] };
    this.#destinations.set(node, destination);
    return destination;
  }

  #remove(node: Node): void {
    const { label, rules, nextHops } = this.#destinationOf(node);
    for (const nextHop of nextHops) nextHop?.release();
    for (let first = 0; first < rules.length; first += BLOCK)
      this.context.rules.delete(`route/${label}/${first}`);
    this.#labels.release(label);
    this.#destinations.delete(node);
  }

  #setHost(host: Host): void {
    const { rules, network } = this.context;
    const key = hostKey(host.mac, host.vlan);
    const places = network.hosts.placesOf(host.mac, host.vlan);
    const isSpread = places.length > 1;
    if (isSpread) this.#spread.set(key, host);
    else this.#spread.delete(key);
    const switchesFor = ({ port }: Host): FlowRule["dpid"][] =>
      isSpread ? network.pathsFrom(port.node).nodes.map(({ dpid }) => dpid) : ["all"];
    rules.set(
      key,
      places.flatMap((place) => this.#hostRules(place, switchesFor(place))),
    );
  }

  #hostRules(host: Host, dpids: readonly FlowRule["dpid"][]): FlowRule[] {
    const { pipeline } = this.context;
    const { mac, vlan, port } = host;
    const { towards } = this.#destinationOf(port.node);
    const match = merged(pipeline.inVlan(vlan), { ethDst: mac });
    const deliver = pipeline.sendTo(host);
    return [
      flow(port.dpid, Table.destination, Priority.exception, match, deliver),
      ...dpids.map((dpid) => flow(dpid, Table.destination, Priority.general, match, towards, 1)),
    ];
  }

  readonly #reroute = (): Job => this.#updateAll();

  *#updateAll(): Job {
    for (const root of this.context.network.nodes.values()) {
      const destination = this.#destinationOf(root);
      const paths = this.context.network.pathsFrom(root);
      if (paths !== destination.paths) {
        this.#update(destination, paths);
        yield;
      }
    }
  }

  /** There is a rule for each pair of switches, so only those near a change are looked at. */
  #update(destination: Destination, paths: Paths): void {
    const changed = destination.paths ? paths.changedSince(destination.paths) : paths.nodes;
    destination.paths = paths;
    // A next hop also depends on the link after it.
    const stale = new Set(changed);
    for (const { links } of changed) for (const { to } of links) stale.add(to.node);
    const blocks = new Set<number>();
    for (const node of stale)
      if (this.#route(node, destination, paths)) blocks.add(node.index - (node.index % BLOCK));
    for (const first of blocks) {
      const rules = destination.rules.slice(first, first + BLOCK).filter((it) => it !== undefined);
      this.context.rules.set(`route/${destination.label}/${first}`, rules);
    }
  }

  /** Returns whether the switch's rule has changed. */
  #route(node: Node, { match, rules, nextHops }: Destination, paths: Paths): boolean {
    const { index, dpid } = node;
    const links = paths.linksFrom(node);
    const next = links.length > 0 ? paths.linkTo(links[0].to.node)?.reverse : undefined;
    const nextHop = links.length > 0 ? this.context.pipeline.nextHop(links, next) : undefined;
    nextHops[index]?.release();
    if (nextHop === nextHops[index]) return false;
    nextHops[index] = nextHop;
    // Switches nearer the destination change first, so no frame circles meanwhile.
    const stage = paths.hopsTo(node);
    rules[index] =
      nextHop && flow(dpid, Table.route, Priority.general, match, nextHop.instructions, stage);
    return true;
  }
}
