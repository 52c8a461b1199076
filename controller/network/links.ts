import { UserError } from "../../src/errors/user-error.js";
import type { Timer } from "../../src/time/clock.js";
import type { NetworkContext } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import type { Graph } from "./graph.js";
import {
  cableLabel,
  comparePorts,
  portKey,
  portLabel,
  type Node,
  type Port,
  type PortAddress,
} from "./model.js";
import type { Ports } from "./ports.js";
import { byPort, MAX_LINK_COST, type NetworkSettings, type PortSettings } from "./settings.js";

/** Each failure adds 1 to a link's penalty, which halves in this time. */
const PENALTY_HALF_LIFE_MS = 5_000;
const DAMPING_PENALTY = 2.5;
/** A damped link must stay up this long for each point of penalty. */
const DAMPING_MS_PER_PENALTY = 1_000;
const LONGEST_DAMPING_MS = 30_000;
/** Dearer than any path, so that a damped or avoided link is used only where there is no other way. */
const DAMPED_COST = 1e10;

interface Flaps {
  penalty: number;
  at: number;
  damping?: Timer;
}

/** Brings cables up and down, and prices them: by the operator's costs, and by how they flap. */
export class Links {
  /** Costs set while running, by the key of each end. */
  readonly #costs: Map<string, number>;
  /** By the cable's lower end. */
  readonly #flaps = new WeakMap<Port, Flaps>();

  readonly #avoided = new WeakSet<Node>();

  readonly #settingsOf: (port: PortAddress) => PortSettings | undefined;

  constructor(
    private readonly context: NetworkContext,
    settings: NetworkSettings,
    private readonly graph: Graph,
    private readonly ports: Ports,
    private readonly expected: ExpectedTopology,
  ) {
    this.#settingsOf = byPort(settings.ports);
    const saved = context.persist("costs", () => Object.fromEntries(this.#costs));
    this.#costs = new Map(Object.entries(saved ?? {}));
    // A link goes when either end stops being one.
    context.on("portRole", (port, previous, reason) => {
      if (previous === "link" && port.peer?.role === "link") this.#fail(port, port.peer, reason);
    });
  }

  establish(a: Port, b: Port): void {
    for (const port of [a, b])
      if (port.role === "link") this.ports.silence(port, "it was recabled");
    const repaired = a.peer === b;
    this.ports.pair(a, b);
    const dampedFor = this.#damp(a, b);
    this.graph.connect(a, b, this.#effectiveCost(a, b));
    for (const port of [a, b]) this.ports.setRole(port, "link", "probes cross it");
    const what = repaired ? "is back" : "is up";
    const caveat = dampedFor > 0 ? `, but flaps: avoided for ${Math.ceil(dampedFor / 1000)} s` : "";
    this.#notify(repaired ? "linkRepaired" : "linkUp", a, b, what + caveat, "info");
  }

  /** Takes over a cable from an earlier run, though no probe has crossed it in this one. */
  restore(a: Port, b: Port, works: boolean): void {
    this.ports.pair(a, b);
    this.graph.connect(a, b, this.#effectiveCost(a, b));
    if (!works) this.graph.disconnect(a);
    for (const port of [a, b]) {
      if (works) this.ports.setRole(port, "link", "it was one before the restart");
      else if (port.role !== "down") this.ports.silence(port, "it was not found again");
    }
  }

  /** The cost of the cable on `port`, damping aside. */
  costOf(port: Port): number {
    const ends = port.peer ? [port, port.peer].sort(comparePorts) : [port];

    return (
      [
        ...ends.map((end) => this.#costs.get(portKey(end))),
        ...ends.map((end) => this.#settingsOf(end)?.cost),
        ...ends.map((end) => this.expected.linkAt(end)?.cost),
      ].find((cost) => cost !== undefined) ?? 1
    );
  }

  isDamped(port: Port): boolean {
    return port.peer !== undefined && this.#flapsOf(port, port.peer).damping !== undefined;
  }

  /** Sets the cost of the cable on `port`, for good. Undefined returns it to the configured one. */
  setCost(port: Port, cost: number | undefined): void {
    const { peer } = port;
    if (!peer) throw new UserError(`${portLabel(port)} has no link to another switch`);
    if (cost !== undefined && !(cost > 0 && cost <= MAX_LINK_COST)) {
      throw new UserError(`a link's cost must be above 0 and at most ${MAX_LINK_COST}`);
    }
    for (const end of [port, peer]) {
      if (cost === undefined) this.#costs.delete(portKey(end));
      else this.#costs.set(portKey(end), cost);
    }
    this.graph.setCost(port, this.#effectiveCost(port, peer));
    this.#notify("linkCost", port, peer, `costs ${this.costOf(port)}`, "info");
    this.context.stateChanged();
  }

  /** Keeps paths off a switch's links, or lets them back. Returns whether that is a change. */
  avoid(node: Node, avoided: boolean): boolean {
    if (this.#avoided.has(node) === avoided) return false;
    if (avoided) this.#avoided.add(node);
    else this.#avoided.delete(node);
    for (const { from, to } of this.graph.laidFrom(node))
      this.graph.setCost(from, this.#effectiveCost(from, to));
    return true;
  }

  #fail(port: Port, peer: Port, why: string): void {
    this.graph.disconnect(port);
    const flaps = this.#flapsOf(port, peer);
    flaps.damping?.cancel();
    flaps.damping = undefined;
    flaps.penalty = this.#penalty(flaps) + 1;
    flaps.at = this.context.clock.now();
    this.#notify("linkDown", port, peer, `failed: ${why}`, "warn");
    this.ports.silence(peer, why);
  }

  /** Returns how long the cable is damped for. */
  #damp(a: Port, b: Port): number {
    const flaps = this.#flapsOf(a, b);
    const penalty = this.#penalty(flaps);
    if (penalty < DAMPING_PENALTY) return 0;
    const time = Math.min(penalty * DAMPING_MS_PER_PENALTY, LONGEST_DAMPING_MS);
    flaps.damping = this.context.clock.after(time, () => {
      flaps.damping = undefined;
      this.graph.setCost(a, this.#effectiveCost(a, b));
      this.#notify("linkSteady", a, b, "has stopped flapping", "info");
    });
    return time;
  }

  #effectiveCost(a: Port, b: Port): number {
    const isAvoided = this.#avoided.has(a.node) || this.#avoided.has(b.node);
    return this.costOf(a) + (isAvoided || this.#flapsOf(a, b).damping ? DAMPED_COST : 0);
  }

  #penalty({ penalty, at }: Flaps): number {
    return penalty * 0.5 ** ((this.context.clock.now() - at) / PENALTY_HALF_LIFE_MS);
  }

  #flapsOf(a: Port, b: Port): Flaps {
    const [lower] = [a, b].sort(comparePorts);
    let flaps = this.#flaps.get(lower);
    if (!flaps) this.#flaps.set(lower, (flaps = { penalty: 0, at: 0 }));
    return flaps;
  }

  #notify(kind: string, a: Port, b: Port, what: string, level: "info" | "warn"): void {
    const switches = [a, b].sort(comparePorts).map(({ node }) => node.name);
    this.context.notify({ kind, summary: `link ${cableLabel(a, b)} ${what}`, switches }, level);
  }
}
