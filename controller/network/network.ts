/** The network layer finds the switches, links and hosts. It writes no rule. */
import type { ConnectionEvents } from "../core/connections.js";
import type { ReconcilerEvents } from "../flows/reconciler.js";
import type { LayerContext } from "../runtime/context.js";
import { avoidAwaySwitches } from "./avoidance.js";
import { Control } from "./control.js";
import { Discovery } from "./discovery.js";
import { Echoes } from "./echoes.js";
import type { NetworkEvents } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import { FailedLinks } from "./failed-links.js";
import { GracefulRestart } from "./graceful-restart.js";
import { Graph } from "./graph.js";
import { Hosts } from "./hosts.js";
import { Inventory } from "./inventory.js";
import { Links } from "./links.js";
import { Liveness } from "./liveness.js";
import { LoopGuard } from "./loop-guard.js";
import { Memory } from "./memory.js";
import type { Link, Node, Paths, Port, PortAddress } from "./model.js";
import { Ports } from "./ports.js";
import type { NetworkSettings } from "./settings.js";
import { SpanningTree } from "./spanning-tree.js";

/** The network, as apps see it. */
export interface Network {
  readonly nodes: ReadonlyMap<bigint, Node>;
  /**
   * Each link that paths may take, by the port that it leaves. While a switch forwards without a
   * connection, that includes the failed links whose bypasses work.
   */
  readonly links: ReadonlyMap<Port, Link>;
  readonly hosts: Pick<
    Hosts,
    | "size"
    | "get"
    | "at"
    | "placesOf"
    | "isTransit"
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
  /** The links, in both directions, of one tree for each cluster. Broadcasts follow these. */
  spanningTree(): ReadonlySet<Link>;
  switchName(dpid: bigint): string;
  /** Says that a disconnected switch lacks rules. Paths then avoid it until it is back. */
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
  readonly control: Control;
  readonly failedLinks: FailedLinks;
  readonly hosts: Hosts;
  readonly liveness: Liveness;
  readonly discovery: Discovery;
  readonly loops: LoopGuard;
  readonly restart: GracefulRestart;
  readonly api: Network;

  constructor(
    context: LayerContext<NetworkEvents & ConnectionEvents & ReconcilerEvents>,
    settings: NetworkSettings,
    readonly expected: ExpectedTopology,
  ) {
    const graph = (this.graph = new Graph(context));
    const ports = (this.ports = new Ports(context, settings, expected));
    const links = (this.links = new Links(context, settings, graph, ports, expected));
    const hosts = (this.hosts = new Hosts(context, settings, graph, expected));
    this.liveness = new Liveness(context, settings.bfd, graph, ports);
    this.discovery = new Discovery(context, graph, ports, links, hosts, this.liveness);
    const control = (this.control = new Control(context, graph));
    this.failedLinks = new FailedLinks(context, graph, control);
    const echoes = new Echoes(context, graph, ports, links, control);
    const inventory = new Inventory(context, graph, ports, expected, control);
    const spanningTree = new SpanningTree(context, graph, control);
    const memory = new Memory(context, settings, {
      graph,
      ports,
      links,
      hosts,
      echoes,
      inventory,
      spanningTree,
    });
    const restart = (this.restart = new GracefulRestart(context, graph, ports, echoes, memory));
    this.loops = new LoopGuard(context, graph, ports, hosts, this.discovery, restart, control);
    const routeAround = avoidAwaySwitches(context, control, links);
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
      routeAround,
      spanningTree: () => spanningTree.links,
      whenEdge: (node, portNo, callback) => restart.whenEdge(node, portNo, callback),
    };
  }
}
