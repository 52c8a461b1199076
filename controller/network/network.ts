/** The network layer finds the switches, links and hosts. It writes no rule. */
import type { ConnectionEvents } from "../core/connections.js";
import type { LayerContext } from "../runtime/context.js";
import { Discovery } from "./discovery.js";
import type { NetworkEvents } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import { GracefulRestart } from "./graceful-restart.js";
import { Graph } from "./graph.js";
import { Hosts } from "./hosts.js";
import { Inventory } from "./inventory.js";
import { Links } from "./links.js";
import { Liveness } from "./liveness.js";
import { LoopGuard } from "./loop-guard.js";
import type { Link, Node, Paths, Port, PortAddress } from "./model.js";
import { Ports } from "./ports.js";
import type { NetworkSettings } from "./settings.js";

/** The network, as apps see it. */
export interface Network {
  readonly nodes: ReadonlyMap<bigint, Node>;
  /** Each working link, by the port that it leaves. */
  readonly links: ReadonlyMap<Port, Link>;
  readonly hosts: Pick<
    Hosts,
    | "size"
    | "get"
    | "all"
    | "on"
    | "macsOn"
    | "nameOf"
    | "admitIf"
    | "isDamped"
    | "forget"
    | "isElsewhere"
  >;
  /** True during a graceful restart, when the network is only partly known and nothing is sent. */
  readonly restarting: boolean;
  port(address: PortAddress): Port | undefined;
  /** Returns the same object until a change touches it. */
  pathsFrom(root: Node): Paths;
  /** Each connected part of the network, as paths from its switch with the lowest dpid. */
  clusters(): Paths[];
  switchName(dpid: bigint): string;
  /** Says that a disconnected switch lacks rules. If it stays away, paths then avoid it. */
  routeAround(node: Node): void;
  /**
   * For what `nodeConnected` found on a port: calls back once discovery has decided, with the port
   * if it faces hosts, and with nothing if it does not.
   */
  whenEdge(node: Node, portNo: number, callback: (port: Port | undefined) => void): void;
}

export class NetworkLayer {
  readonly graph: Graph;
  readonly ports: Ports;
  readonly links: Links;
  readonly hosts: Hosts;
  readonly liveness: Liveness;
  readonly discovery: Discovery;
  readonly loops: LoopGuard;
  readonly restart: GracefulRestart;
  readonly api: Network;

  constructor(
    context: LayerContext<NetworkEvents & ConnectionEvents>,
    settings: NetworkSettings,
    readonly expected: ExpectedTopology,
  ) {
    const graph = (this.graph = new Graph(context));
    const ports = (this.ports = new Ports(context, settings, expected));
    const links = (this.links = new Links(context, settings, graph, ports, expected));
    const hosts = (this.hosts = new Hosts(context, settings, expected));
    this.liveness = new Liveness(context, settings.bfd, graph, ports);
    this.discovery = new Discovery(context, graph, ports, links, hosts, this.liveness);
    this.loops = new LoopGuard(context, graph, ports, hosts, this.discovery);
    const restart = (this.restart = new GracefulRestart(context, graph, ports));
    const inventory = new Inventory(context, graph, ports, links, expected);
    expected.watch(context, graph, () => hosts.all());
    this.api = {
      nodes: graph.nodes,
      links: graph.links,
      hosts,
      get restarting() {
        return restart.active;
      },
      port: (address) => graph.port(address),
      pathsFrom: (root) => graph.pathsFrom(root),
      clusters: () => graph.clusters(),
      switchName: (dpid) => expected.switchName(dpid),
      routeAround: (node) => inventory.routeAround(node),
      whenEdge: (node, portNo, callback) => restart.whenEdge(node, portNo, callback),
    };
  }
}
