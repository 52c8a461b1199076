import { isDeepStrictEqual } from "node:util";
import { isFlow, ruleKey } from "../../src/openflow/rules.js";
import type { Flow, Group } from "../../src/openflow/structures.js";
import type { Timer } from "../../src/time/clock.js";
import { finishJob, type Job } from "../../src/time/slices.js";
import type { ConnectionEvents } from "../core/connections.js";
import type { ReadBack } from "../core/session.js";
import type { Switch } from "../core/switch.js";
import type { LayerContext } from "../runtime/context.js";
import type { Control } from "./control.js";
import type { FoundRules, NetworkEvents } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import type { Graph } from "./graph.js";
import type { Node, Writable } from "./model.js";
import type { Ports } from "./ports.js";

/**
 * A switch that loses only its connection forwards on, and is usually back within a second. After
 * this long it stays only while working links join it to a switch that is connected.
 */
const RECONNECT_GRACE_MS = 2_500;

/** Keeps the graph's switches and ports in step with what the switches report. */
export class Inventory {
  /** The switches without a connection, each with the timer of its grace period while that runs. */
  readonly #absent = new Map<Node, Timer | undefined>();
  /** Switches that were taken over from an earlier run, and have yet to connect to this one. */
  readonly #presumed = new WeakSet<Node>();

  constructor(
    private readonly context: LayerContext<NetworkEvents & ConnectionEvents>,
    private readonly graph: Graph,
    private readonly ports: Ports,
    private readonly expected: ExpectedTopology,
    private readonly control: Control,
  ) {
    context.on("switchRead", (sw, found) => this.#connected(sw, found));
    context.on("switchDisconnected", ({ dpid }) => this.#disconnected(dpid));
    for (const event of ["topologyChanged", "linksRetired", "controlChanged"] as const)
      context.on(event, () => this.#absent.size > 0 && context.rules.compute(this.#review));
    context.on("portChanged", ({ dpid }, description, reason) => {
      const node = graph.nodes.get(dpid);
      const port = node?.ports.get(description.portNo);
      if (node && reason !== "delete") ports.describe(node, description);
      else if (port) ports.remove(port, "its port was removed");
    });
  }

  /** Adds a switch that an earlier run knew, and that has not connected. */
  presume(sw: Pick<Switch, "dpid" | "abilities">): Node {
    const node = this.graph.addNode(sw, this.expected.switchName(sw.dpid));
    this.#presumed.add(node);
    this.control.lose(node);
    this.#wait(node);
    return node;
  }

  #connected(sw: Switch, found: ReadBack): void {
    const { graph, context } = this;
    const { dpid, abilities } = sw;
    const earlier = graph.nodes.get(dpid);
    if (earlier) {
      this.#absent.get(earlier)?.cancel();
      this.#absent.delete(earlier);
    }
    // Rules depend on a switch's abilities, so one that comes back with others starts afresh.
    if (earlier && !isDeepStrictEqual(earlier.abilities, abilities)) {
      finishJob(this.#remove(earlier));
    }
    const known = graph.nodes.get(dpid);
    const node = known ?? graph.addNode(sw, this.expected.switchName(dpid));
    const isNew = !known || this.#presumed.delete(known);
    (node as Writable<Node>).connection = sw;
    if (isNew) this.#notify("switchUp", node, "joined the network", "info");
    context.emit("nodeConnected", node, indexed(found), isNew);
    for (const port of node.ports.values()) {
      if (!sw.ports.has(port.portNo)) this.ports.remove(port, "its port was removed");
    }
    context.rules.compute(() => this.#describePorts(node, sw));
  }

  *#describePorts(node: Node, sw: Switch): Job {
    for (const description of sw.ports.values()) {
      if (node.connection !== sw) return;
      this.ports.describe(node, description);
      yield;
    }
  }

  #disconnected(dpid: bigint): void {
    const node = this.graph.nodes.get(dpid);
    if (!node) return;
    (node as Writable<Node>).connection = undefined;
    this.#wait(node);
  }

  #wait(node: Node): void {
    const { clock, rules } = this.context;
    const timer = clock.after(RECONNECT_GRACE_MS, () => {
      this.#absent.set(node, undefined);
      rules.compute(this.#review);
    });
    this.#absent.set(node, timer);
  }

  readonly #review = (): Job => this.#reviewAbsent();

  *#reviewAbsent(): Job {
    const { graph } = this;
    const mayReturn = (node: Node): boolean =>
      !!(node.connection ?? this.#absent.get(node)) || this.control.mayForward(node);
    for (const node of this.#absent.keys()) {
      // The ways round a dead switch go with it, so it stays until its links are retired.
      const isBypassed = [...graph.laidFrom(node)].some(
        (it) => graph.failed.has(it) && it.to.node.connection,
      );
      if (mayReturn(node) || isBypassed || graph.pathsFrom(node).nodes.some(mayReturn)) continue;
      this.#absent.delete(node);
      yield* this.#remove(node);
    }
  }

  /** It stops if the switch returns meanwhile. */
  *#remove(node: Node): Job {
    const isAway = (): boolean => !node.connection && this.graph.nodes.get(node.dpid) === node;
    if (isAway()) this.#notify("switchDown", node, "left the network", "warn");
    for (const port of node.ports.values()) {
      if (isAway()) {
        this.ports.remove(port, `${node.name} is gone`);
        yield;
      }
    }
    if (isAway()) this.graph.removeNode(node);
  }

  #notify(kind: string, node: Node, what: string, level: "info" | "warn"): void {
    const summary = `switch ${node.name} ${what}`;
    this.context.notify({ kind, summary, switches: [node.name] }, level);
  }
}

function indexed({ rules }: ReadBack): FoundRules {
  const tables: (Flow[] | undefined)[] = [];
  for (const rule of rules.values()) if (isFlow(rule)) (tables[rule.tableId] ??= []).push(rule);
  return {
    flowsIn: (tableId) => tables[tableId] ?? [],
    group: (groupId) => rules.get(ruleKey({ groupId } as Group)) as Group | undefined,
  };
}
