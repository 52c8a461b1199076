import { output, packetOut } from "../../../src/openflow/builders.js";
import type { Instructions } from "../../../src/openflow/structures.js";
import type { Packet } from "../../core/app.js";
import type { FlowRule } from "../../core/rules.js";
import { MAX_REACTIVE_ROUTES } from "../../limits.js";
import { FLOOD } from "./broadcast.js";
import type { FabricContext } from "./context.js";
import type { Gate, Gates } from "./gate.js";
import type { Graph } from "./graph.js";
import type { Hosts } from "./hosts.js";
import type { Host, Link, Port } from "./model.js";
import { cookieOf, Kind, kindOf, Meta, Priority, Table } from "./pipeline.js";
import { flow, punt } from "./plumbing.js";
import { flowSeconds } from "./settings.js";

const COOKIE = cookieOf(Kind.route);

interface Route {
  readonly source: Host;
  readonly destination: Host;
  readonly path: readonly Link[];
  readonly gate: Gate;
}

const routeName = (source: number, destination: number): string => `pair/${source}/${destination}`;

/** Unicast on demand: a route for each pair of hosts that talks, for as long as it does. */
export class ReactiveRouting {
  readonly #routes = new Map<string, Route>();
  readonly #routesOf = new Map<Host, Set<Route>>();
  /** Pairs of MACs whose routes were found in switches, until the network is relearned. */
  readonly #found = new Map<string, [number, number]>();

  constructor(
    private readonly context: FabricContext,
    private readonly graph: Graph,
    private readonly hosts: Hosts,
    private readonly gates: Gates,
  ) {
    const { events, rules } = context;
    rules.set("unicast", [
      flow("all", Table.destination, Priority.miss, {}, punt("noRoute")),
      flow(
        "all",
        Table.destination,
        Priority.general,
        { metadata: Meta.fromLink(true) },
        { goto: Table.flood },
      ),
    ]);
    events.on("punt", (reason, host, packet) => reason === "noRoute" && this.#route(host, packet));
    events.on("hostRemoved", (host) => this.#routesOf.get(host)?.forEach((r) => this.#remove(r)));
    events.on("topologyChanged", ({ removed }) => {
      for (const route of removed.size > 0 ? this.#routes.values() : []) {
        if (route.path.some((link) => removed.has(link))) this.#remove(route);
      }
    });
    events.on("flowExpired", (_node, { cookie, match }) => {
      const name = routeName(match.ethSrc as number, match.ethDst as number);
      const route = cookie === COOKIE ? this.#routes.get(name) : undefined;
      if (route) this.#remove(route);
    });
    events.on("switchRead", (_node, found, isNew) => {
      for (const {
        cookie,
        match: { ethSrc, ethDst },
      } of isNew ? found.flows : []) {
        if (kindOf(cookie) !== Kind.route || typeof ethSrc !== "number") continue;
        if (typeof ethDst === "number")
          this.#found.set(routeName(ethSrc, ethDst), [ethSrc, ethDst]);
      }
    });
    events.on("relearned", () => {
      for (const pair of this.#found.values()) {
        const [source, destination] = pair.map((mac) => hosts.get(mac));
        if (source && destination) this.#routeBetween(source, destination);
      }
      this.#found.clear();
    });
  }

  #route(source: Host, { ethDst, data }: Packet): void {
    const { port } = source;
    const destination = this.hosts.get(ethDst);
    if (destination?.port === port) return;
    const route = destination && this.#routeBetween(source, destination);
    if (route) route.gate.forward(port, data);
    else port.node.session?.send(packetOut(data, [FLOOD], port.portNo));
  }

  #routeBetween(source: Host, destination: Host): Route | undefined {
    const name = routeName(source.mac, destination.mac);
    const known = this.#routes.get(name);
    if (known) return known;
    const path = this.graph.pathsFrom(source.port.node).pathTo(destination.port.node);
    if (!path) return undefined;
    if (this.#routes.size >= MAX_REACTIVE_ROUTES) {
      this.context.refusals.add("tooManyRoutes");
      const [oldest] = this.#routes.values();
      this.#remove(oldest);
    }
    this.context.rules.set(name, this.#rules(source, destination, path));
    const route = { source, destination, path, gate: this.gates.open() };
    this.#routes.set(name, route);
    for (const host of [source, destination]) {
      this.#routesOf.set(host, (this.#routesOf.get(host) ?? new Set<Route>()).add(route));
    }
    return route;
  }

  /** The destination's switch gets its flow first, and the source's last. */
  #rules(source: Host, destination: Host, path: readonly Link[]): FlowRule[] {
    const match = { ethSrc: source.mac, ethDst: destination.mac };
    const idleTimeout = flowSeconds(this.context.settings.routeTimeout);
    const rule = ({ dpid }: Port, instructions: Instructions, stage: number): FlowRule => {
      const place = flow(dpid, Table.destination, Priority.exception, match, instructions);
      return { ...place, cookie: COOKIE, idleTimeout, stage };
    };
    return [
      rule(destination.port, { apply: [output(destination.port.portNo)] }, 0),
      ...path.map(({ from }, n) =>
        rule(from, { metadata: Meta.link(from.slot), goto: Table.egress }, path.length - n),
      ),
    ];
  }

  #remove(route: Route): void {
    const name = routeName(route.source.mac, route.destination.mac);
    this.#routes.delete(name);
    this.context.rules.delete(name);
    for (const host of [route.source, route.destination]) {
      const routes = this.#routesOf.get(host);
      if (routes?.delete(route) && routes.size === 0) this.#routesOf.delete(host);
    }
  }
}
