/**
 * Blocks the edge ports, or single VLANs of them, that would close a loop through an outside bridge.
 *
 * What comes round a loop has a source address that is known on another port, so the source table
 * stops it, and it looks like a host that has moved. So each move waits for `check`. Only the frames
 * of hosts inside the loop keep circling until the block.
 */
import { formatVlans } from "../../src/files/vlans.js";
import type { Control } from "./control.js";
import type { Discovery } from "./discovery.js";
import type { NetworkContext } from "./events.js";
import type { GracefulRestart } from "./graceful-restart.js";
import type { Graph } from "./graph.js";
import type { Hosts } from "./hosts.js";
import { exitKey, Passages, SPARE_VLAN, type Passage } from "./passages.js";
import { planLoops, type LoopPlan } from "./loop-plan.js";
import { carries, comparePorts, inVlan, portLabel, UNTAGGED } from "./model.js";
import type { Exit, Node, Port } from "./model.js";
import type { Ports } from "./ports.js";

/** No move is believed until this long after a block, while what came round is still on its way to us. */
const ECHO_MS = 500;
/** An earlier run's block goes if no loop shows in this many ticks, with every switch connected. */
const RECALL = { tickMs: 500, ticks: 3 };

/** For each blocked VLAN of a port, the exit that serves its hosts instead. */
type Block = ReadonlyMap<number, Exit>;

const NO_BLOCK: Block = new Map();

export class LoopGuard {
  /** Whether the fabric carries streams from one VLAN into others. A bridge that does so is then a loop. */
  joinsVlans = false;
  readonly #passages: Passages;
  #blocks = new Map<Port, Block>();
  /** The blocked VLANs of the ports that an earlier run had blocked. None stands for the whole port. */
  readonly #recalled = new Map<Port, readonly number[]>();
  #calmTicks = 0;
  /** The ends of links that are about to join two clusters. */
  readonly #foreseen = new Map<Port, Port>();
  #transit = new Map<string, Exit>();
  /** What has been said of the bridges that stay in use. */
  #reported = new Set<string>();
  readonly #blockedAt = new WeakMap<Port, number>();

  constructor(
    private readonly context: NetworkContext,
    private readonly graph: Graph,
    private readonly ports: Ports,
    private readonly hosts: Hosts,
    private readonly discovery: Discovery,
    private readonly restart: GracefulRestart,
    private readonly control: Control,
  ) {
    const { on, rules, clock } = context;
    const changed = (): void => rules.compute(this.#replan);
    this.#passages = new Passages(context, graph, hosts, {
      changed,
      found: (passage) => {
        // The two ports may be the ends of a cable that has only now begun to work.
        discovery.probeNow(passage.from.port);
        this.#undoMoves(passage);
      },
    });
    on("topologyChanged", this.#replan);
    on("restartEnded", changed);
    on("portRole", (port, previous) => previous === "link" && this.#unforesee(port));
    clock.every(
      RECALL.tickMs,
      () => this.#recalled.size > 0 && rules.compute(this.#reviewRecalled),
    );
    on("hostAdded", ({ mac, vlan }) => {
      if (vlan === SPARE_VLAN || hosts.placesOf(mac, vlan).length > 1) changed();
    });
    discovery.beforeLink = (a, b, establish) => this.#foresee(a, b, establish);
    // Our queries come from the address of their port, and a bridge hands them back.
    hosts.admitIf((port, mac) =>
      [...this.#passages.on(port)].every(({ from }) => from.port === port || from.port.mac !== mac),
    );
  }

  /** For a port that is blocked in any VLAN, the port that it is joined to. */
  joinedTo(port: Port): Port | undefined {
    return portsOf([...(this.#blocks.get(port) ?? [])]).at(0);
  }

  blockedVlans(port: Port): number[] {
    const vlans = this.#recalled.get(port) ?? this.#blocks.get(port)?.keys() ?? [];
    return [...vlans].sort((a, b) => a - b);
  }

  /** Keeps an earlier run's block. No probe can show its loop while the other port's switch is away. */
  recall(port: Port, vlans: readonly number[]): void {
    this.#recalled.set(port, vlans);
    this.#calmTicks = 0;
    this.#enforce(port, vlans.length === 0);
  }

  readonly #reviewRecalled = (): void => {
    const isCalm = [...this.graph.nodes.values()].every(({ connection }) => connection);
    this.#calmTicks = isCalm ? this.#calmTicks + 1 : 0;
    if (this.restart.active) return;
    for (const port of this.#recalled.keys()) {
      if (this.#calmTicks < RECALL.ticks && this.#passages.on(port).size === 0) continue;
      this.#recalled.delete(port);
      this.#enforce(port);
      this.context.rules.compute(this.#replan);
    }
  };

  /** Probes an exit, and calls back with whether its latest frames may have come round a loop. */
  check(exit: Exit, done: (looped: boolean) => void): void {
    this.discovery.probeNow(exit.port);
    this.#passages.check(exit, () => {
      done(this.context.clock.now() - (this.#blockedAt.get(exit.port) ?? -Infinity) < ECHO_MS);
    });
  }

  /** A slow bridge hands frames back later than a check waits, so hosts may have seemed to move to it. */
  #undoMoves({ from, to }: Passage): void {
    for (const { port, vlan } of [from, to]) {
      for (const host of [...this.hosts.on(port)]) {
        const home = this.hosts.formerPlacesOf(host.mac, host.vlan).at(0);
        if (home && host.moved && host.vlan === vlan && !this.#passages.has(home))
          this.hosts.learn(home, host.mac, host.ipv4);
      }
    }
  }

  /** A link takes over from a bridge only once that is blocked, or frames would come by both. */
  #foresee(a: Port, b: Port, establish: () => unknown): void {
    const { rules, reconciler } = this.context;
    const isForeseen = (): boolean => this.#foreseen.has(a) || this.#foreseen.has(b);
    if (isForeseen()) return;
    if (this.#transit.size === 0 || this.restart.active || !this.#areApart(a, b))
      return void establish();
    // The block must not fall to a switch whose connection has hung.
    reconciler.callRoll(() => {
      if (isForeseen()) return;
      this.#foreseen.set(a, b);
      rules.compute(this.#replan);
      rules.whenApplied(() => {
        establish();
        if (a.role !== "link") this.#unforesee(a);
      });
    });
  }

  #unforesee(port: Port): void {
    if (this.#foreseen.delete(port)) this.context.rules.compute(this.#replan);
  }

  #areApart(a: Port, b: Port): boolean {
    return !this.graph.pathsFrom(a.node).reaches(b.node);
  }

  readonly #replan = (): void => {
    for (const [a, b] of this.#foreseen) if (!this.#areApart(a, b)) this.#foreseen.delete(a);
    const plan = this.#plan();
    const before = this.#blocks;
    const blocks = new Map<Port, Map<number, Exit>>();
    for (const [{ port, vlan }, other] of plan.blocked)
      blocks.set(port, (blocks.get(port) ?? new Map<number, Exit>()).set(vlan, other));
    this.#blocks = blocks;
    this.#setTransit(plan);
    if (!this.restart.active) this.hosts.merge((exit) => this.#doubtOf(exit));
    for (const port of new Set([...before.keys(), ...blocks.keys()])) {
      if (!this.#recalled.has(port))
        this.#apply(port, before.get(port) ?? NO_BLOCK, blocks.get(port) ?? NO_BLOCK);
    }
    this.#report(plan);
  };

  #plan(): LoopPlan {
    const clusters = new Map<Node, Node>();
    const clusterOf = (node: Node): Node => {
      if (!clusters.has(node))
        for (const member of this.graph.pathsFrom(node).nodes) clusters.set(member, node);
      return clusters.get(node) ?? node;
    };
    for (const [a, b] of this.#foreseen) {
      const [root, other] = [a.node, b.node].map(clusterOf);
      for (const [node, cluster] of clusters) if (cluster === other) clusters.set(node, root);
    }
    // A switch out of control cannot be told to block, and a block stays where it is.
    const rankOf = ({ port, vlan }: Exit): number =>
      port.role === "blocked" || !carries(port, vlan) ? 2 : Number(this.control.has(port.node));
    const hostCount = ({ port }: Exit): number => this.hosts.on(port).size;
    return planLoops(this.#passages.all(), {
      clusterOf,
      joinsVlans: this.joinsVlans,
      compare: (a, b) =>
        rankOf(a) - rankOf(b) ||
        hostCount(b) - hostCount(a) ||
        comparePorts(a.port, b.port) ||
        a.vlan - b.vlan,
    });
  }

  /** A host that is heard through a bridge may well be somewhere else. */
  #doubtOf(exit: Exit): number {
    return (
      Number(this.#blocks.get(exit.port)?.has(exit.vlan) ?? false) +
      Number(this.#passages.has(exit))
    );
  }

  #setTransit({ bridges }: LoopPlan): void {
    const isOfUse = ({ port, vlan }: Exit): boolean =>
      !this.#recalled.has(port) && (vlan !== SPARE_VLAN || [...this.hosts.vlans()].includes(vlan));
    const exits = bridges.flatMap((ends) =>
      ends.filter((a) => isOfUse(a) && ends.some((b) => this.#areApart(a.port, b.port))),
    );
    const before = this.#transit;
    this.#transit = new Map(exits.map((exit) => [exitKey(exit), exit]));
    for (const [key, exit] of new Map([...before, ...this.#transit])) {
      const isTransit = this.#transit.has(key);
      if (isTransit !== before.has(key)) this.context.emit("transitChanged", exit, isTransit);
    }
  }

  #apply(port: Port, before: Block, after: Block): void {
    const { context, hosts } = this;
    const closed = [...after].filter(([vlan]) => !before.has(vlan));
    const opened = [...before].filter(([vlan]) => !after.has(vlan));
    // The hosts that were behind it are behind the other exit too, and take their groups along.
    for (const host of closed.length > 0 ? [...hosts.on(port)] : []) {
      const other = after.get(host.vlan);
      if (other?.vlan === host.vlan && hosts.rivalOf(other, host.mac) === host)
        hosts.learn(other, host.mac, host.ipv4);
    }
    this.#enforce(port);
    for (const other of portsOf(closed)) {
      for (const end of [port, other]) {
        this.#blockedAt.set(end, Infinity);
        context.rules.whenApplied(() => this.#blockedAt.set(end, context.clock.now()));
      }
      const [kept, shut] = [other, port].map(portLabel);
      const where = other === port ? `lies behind ${kept}` : `joins ${kept} and ${shut}`;
      const summary = `a loop ${where}, so ${shut} is blocked${port.role === "blocked" ? "" : inVlans(closed)}`;
      const switches = [...new Set([other.node.name, port.node.name])];
      context.notify({ kind: "loopBlocked", summary, switches }, "warn");
      if (other !== port) context.emit("uplinkChanged", other, []);
    }
    if (opened.length === 0 || port.role !== "edge") return;
    const summary = `the loop at ${portLabel(port)} has ended, so it is in use again`;
    const switches = [port.node.name];
    context.notify({
      kind: "loopEnded",
      summary: after.size > 0 ? summary + inVlans(opened) : summary,
      switches,
    });
    const former = portsOf(opened).filter((it) => it !== port && !this.#isJoined(port, it));
    context.emit("uplinkChanged", port, former);
  }

  #enforce(port: Port, isWhole: boolean = this.#isWhollyLooped(port)): void {
    const { ports } = this;
    if (isWhole) ports.setRole(port, "blocked", "it is part of a loop");
    ports.blockVlans(port, this.blockedVlans(port));
    if (!isWhole && port.role === "blocked") ports.setRole(port, "edge", "its loop has ended");
  }

  #isWhollyLooped(port: Port): boolean {
    const vlans = new Set(this.blockedVlans(port));
    return vlans.size > 0 && this.#passages.carriesOnly(port, vlans);
  }

  #isJoined(a: Port, b: Port): boolean {
    return [...this.#passages.on(a)].some(({ from, to }) => from.port === b || to.port === b);
  }

  #report({ bridges }: LoopPlan): void {
    // While links are being found again, any bridge looks like the only way.
    if (this.restart.active) return;
    const before = this.#reported;
    this.#reported = new Set();
    for (const ends of bridges) {
      const mixes = ends.some(({ vlan }) => vlan !== ends[0].vlan);
      const names = ends
        .toSorted((a, b) => comparePorts(a.port, b.port))
        .map(({ port, vlan }) => portLabel(port) + (mixes ? inVlan(vlan) : ""));
      const summary = `an outside bridge joins ${names.join(" and ")}; that is no loop, so it is in use`;
      const isNew = !before.has(summary) && !this.#reported.has(summary);
      const switches = [...new Set(ends.map(({ port }) => port.node.name))];
      this.#reported.add(summary);
      if (isNew)
        this.context.notify({ kind: "bridgeInUse", summary, switches }, mixes ? "warn" : "info");
    }
  }
}

function portsOf(entries: readonly [number, Exit][]): Port[] {
  return [...new Set(entries.map(([, { port }]) => port))];
}

/** Words to follow "blocked": " in VLAN 10, 20". */
function inVlans(entries: readonly [number, Exit][]): string {
  const vlans = entries.map(([vlan]) => vlan).sort((a, b) => a - b);
  const tagged = vlans.filter((vlan) => vlan !== UNTAGGED);
  const parts = [
    vlans.includes(UNTAGGED) ? " for untagged frames" : [],
    tagged.length > 0 ? ` in VLAN ${formatVlans(tagged)}` : [],
  ];
  return parts.flat().join(" and");
}
