import { PortNumber } from "../../src/openflow/constants.js";
import type { Timer } from "../../src/time/clock.js";
import { isUp } from "../core/switch.js";
import type { Echoes } from "./echoes.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import type { Memory } from "./memory.js";
import { portLabel, type Node, type Port, type PortAddress } from "./model.js";
import type { Ports } from "./ports.js";

/** Time for a returning switch's ports to be probed and its hosts to answer a membership query. */
const LISTEN_MS = 1_200;
/** Open vSwitch may take 8 s to reconnect. */
const LONGEST_MS = 10_000;
/** Once a switch has come back empty, its hosts are waiting, and the others get only this long. */
const LONGEST_BESIDE_EMPTY_MS = 2_500;
const PROBING_MS = 600;
const CHECK_MS = 50;

type EdgeCallback = (port: Port | undefined) => void;

/**
 * A switch that we do not know, but that holds our flows, is carrying traffic for an earlier run.
 * Acting on a part of the network would tear down the rest, so nothing is sent to any switch until
 * the links that those flows name have been found again.
 *
 * A switch may forward on and never reconnect. The snapshot then says how it is cabled. If there is
 * no snapshot to say so, any change could cut its hosts off, and the wait goes on until it connects.
 */
export class GracefulRestart {
  /** Whoever has stale state for a port, until discovery has decided what the port faces. */
  readonly #undecided = new WeakMap<Node, Map<number, EdgeCallback[]>>();
  #linkPorts: PortAddress[] = [];
  #nodes: Node[] = [];
  #deadline = Infinity;
  #startedAt = 0;
  #emptyAt = -Infinity;
  #latestAt = 0;
  #timer: Timer | undefined;
  /** No part of the network was being served when it began, so waiting holds nothing up. */
  #mayOutwait = false;
  #isEnding = false;
  /** Why it goes on past its deadline, if it does. */
  obstacle: string | undefined;

  constructor(
    private readonly context: NetworkContext,
    private readonly graph: Graph,
    private readonly ports: Ports,
    private readonly echoes: Echoes,
    private readonly memory: Pick<Memory, "knows" | "restore">,
  ) {
    context.on("portRole", (port) => {
      const waiting = this.#undecided.get(port.node);
      const callbacks = port.role === "probing" ? undefined : waiting?.get(port.portNo);
      if (callbacks) waiting?.delete(port.portNo);
      for (const callback of callbacks ?? []) callback(port.role === "edge" ? port : undefined);
    });
  }

  get active(): boolean {
    return this.#timer !== undefined;
  }

  whenEdge(node: Node, portNo: number, callback: EdgeCallback): void {
    const port = node.ports.get(portNo);
    const description = node.connection?.ports.get(portNo);
    if (!description || !isUp(description) || portNo > PortNumber.max) return callback(undefined);
    if (port && port.role !== "probing" && port.role !== "down") {
      return callback(port.role === "edge" ? port : undefined);
    }
    const waiting = this.#undecided.get(node) ?? new Map<number, EdgeCallback[]>();
    this.#undecided.set(node, waiting);
    if (!waiting.get(portNo)?.push(callback)) waiting.set(portNo, [callback]);
  }

  /** A switch has connected without our flows. */
  noteEmpty(): void {
    this.#emptyAt = this.context.clock.now();
    this.#deadline = Math.min(this.#deadline, this.#emptyAt + LONGEST_BESIDE_EMPTY_MS);
  }

  /** A new switch holds an earlier run's flows, which have links on these ports. */
  include(node: Node, linkPorts: readonly number[]): void {
    const { clock, log, reconciler } = this.context;
    this.#latestAt = clock.now();
    this.#nodes.push(node);
    for (const portNo of linkPorts) this.#linkPorts.push({ dpid: node.dpid, portNo });
    if (this.obstacle) this.#startedAt = this.#latestAt;
    // Whatever the deadline, the ports of this switch need time to be probed.
    this.#deadline = Math.max(
      this.#deadline,
      Math.min(this.#latestAt, this.#startedAt + LONGEST_MS) + PROBING_MS,
    );
    if (this.#timer) return;
    log.info("switches hold an earlier run's flows; relearning before changing any");
    this.#startedAt = clock.now();
    this.#mayOutwait = this.graph.links.size === 0;
    const besideEmpty = clock.now() - this.#emptyAt < LONGEST_BESIDE_EMPTY_MS;
    this.#deadline = clock.now() + (besideEmpty ? LONGEST_BESIDE_EMPTY_MS : LONGEST_MS);
    this.#timer = clock.every(CHECK_MS, () => this.#check());
    reconciler.setPaused(true);
  }

  #check(): void {
    const { clock, reconciler } = this.context;
    const lost = this.#unlinked().filter(({ role }) => role !== "down");
    for (const port of lost) this.echoes.ask(port);
    // There is no need to wait for what a switch already knows to be dead.
    const probing = this.#nodes.some((node) =>
      [...node.ports.values()].some(({ role, live }) => role === "probing" && live),
    );
    const done =
      !lost.some(({ live }) => live) && !probing && clock.now() - this.#latestAt >= LISTEN_MS;
    if (!done && (clock.now() < this.#deadline || this.#awaitsStranger(lost))) return;

    if (this.#isEnding) return;
    // A switch may have hung since it connected.
    this.#isEnding = true;
    const included = this.#nodes.length;
    reconciler.callRoll(() => {
      this.#isEnding = false;
      if (this.#nodes.length === included) this.#end();
    });
  }

  /** The ports that the switches' flows take for links, and that no probe has shown to be. */
  #unlinked(): Port[] {
    return this.#linkPorts
      .flatMap((address) => this.graph.port(address) ?? [])
      .filter(({ role, alwaysEdge }) => role !== "link" && !alwaysEdge);
  }

  #end(): void {
    const { log, emit, reconciler } = this.context;
    const unlinked = this.#unlinked();
    this.obstacle = undefined;
    this.memory.restore(unlinked);
    // A switch that was lost before its ports were probed is known by its flows alone.
    for (const { ports, dpid } of this.#nodes) {
      if (reconciler.faultOf(dpid) === undefined && this.graph.nodes.get(dpid)?.connection)
        continue;
      for (const port of ports.values())
        if (port.role === "probing" && !unlinked.includes(port))
          this.ports.setRole(port, "edge", "it was one before the restart");
    }
    const silent = unlinked.filter(({ role }) => role !== "link" && role !== "down");
    log.info(
      { switches: this.#nodes.length, linksNotFound: silent.length },
      "relearned the network",
    );
    for (const port of silent) {
      // A switch that has not come back may still flood by the old tree: as an edge, it would loop.
      this.ports.silence(port, "it was not found again");
      log.warn(
        { port: portLabel(port) },
        "a link was not found again; its port is unused until probes cross it or it is replugged",
      );
    }
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#linkPorts = [];
    this.#nodes = [];
    emit("restartEnded");
    reconciler.setPaused(false);
  }

  /** Whether a switch that we know nothing of is forwarding beyond one of these ports. */
  #awaitsStranger(ports: readonly Port[]): boolean {
    const port = ports.find((it) => this.echoes.isAnswered(it) && !this.memory.knows(it));
    if (!port || !this.#mayOutwait) return false;
    const summary =
      `a switch beyond ${portLabel(port)} forwards by an earlier run's rules but has not connected, ` +
      "and no snapshot describes it; no rule changes until it connects, stops or is unplugged";
    if (summary !== this.obstacle)
      this.context.notify({ kind: "restartWaits", summary, switches: [port.node.name] }, "warn");
    this.obstacle = summary;
    return true;
  }
}
