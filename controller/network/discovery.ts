/**
 * Decides what each port faces. A link needs fresh probes to cross it both ways. A port that hears
 * none faces hosts. Silence is counted in probes, not in time, and a switch gets no more until it
 * has confirmed the last: a stalled controller or a slow switch does not make a link look dead.
 * Nor does a far switch without a connection, whose flows send a probe back, or a link that is too
 * full for probes, whose far port counts other frames.
 */
import { output, packetOut } from "../../src/openflow/builders.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import { startJob, type Job } from "../../src/time/slices.js";
import type { Switch } from "../core/switch.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import type { Hosts } from "./hosts.js";
import { LinkTrials, warnOfBridge } from "./link-trials.js";
import type { Links } from "./links.js";
import type { Liveness } from "./liveness.js";
import { portLabel, type Link, type Node, type Port, type PortRole } from "./model.js";
import type { Ports } from "./ports.js";
import { echoMacOf, LOOP_PROBE_MAC, Probes } from "./probes.js";

const TICK_MS = 100;
const TICKS_BETWEEN_PROBES: Record<PortRole, number> = {
  down: Infinity,
  probing: 1,
  link: 5,
  silent: 5,
  edge: 50,
  blocked: 50,
};
/**
 * Probes are most of an idle fabric's work, and would take a fifth of a large one's time to converge. So
 * a link that has missed none is probed this seldom if BFD runs on it, and while the network converges.
 */
const TICKS_BETWEEN_SLOW_PROBES = 50;
/** Edge ports far outnumber links, so they wait longer still while it converges. */
const TICKS_BETWEEN_SLOW_EDGE_PROBES = 300;
/** Unanswered probes after which a link is dead: 2 to 2.5 s. */
const LINK_MISSES = 4;
/** ...and after which a port faces hosts: 0.3 s, or 2 s where a switch is expected. */
const EDGE_MISSES = { usual: 3, expectingSwitch: 20 };
/** Older probes are rejected, to prevent replay. */
const FRESH_MS = 500;
/** A known link may be congested, so it gets longer. */
const KEEP_ALIVE_MS = 2_000;
/** A cable that was moved looks like a third port on a link until that link has failed. */
const RECABLING_MS = 3_000;
const TRIGGERED_PROBE_GAP_MS = 20;
/** A dead link has been found by the end of this wait, so one that is still up is only slow. */
const CROSSING = { pollMs: 2, longestMs: 3_000 };
/** Frames between two probes that show a link to be busy, which is more than stray chatter. */
const BUSY_FRAMES = 5n;

interface NeighbourState {
  /** Probes sent from the port since one last arrived anywhere. */
  misses: number;
  lastHeard?: { from: Port; at: number };
  triggeredAt: number;
  /** When the latest probe that crossed its link was sent. */
  crossedAt: number;
  /** The far port's count of frames, at the last probe that was missed. */
  received?: bigint;
  /** When to report that it shares the segment of a link that works. */
  reportAt?: number;
}

export class Discovery {
  /** May put off a new link. It is asked again each time that probes cross meanwhile. */
  beforeLink = (_a: Port, _b: Port, establish: () => unknown): unknown => establish();
  readonly #probes: Probes;
  readonly #trials: LinkTrials;
  readonly #neighbours = new WeakMap<Port, NeighbourState>();
  /** Ports to probe at every tick. */
  readonly #probing = new Set<Port>();
  /** Switches that have not yet confirmed their last probes, and when those were sent. */
  readonly #unconfirmed = new Map<Node, number>();
  /** When each switch last sent a packet-in. */
  readonly #spokeAt = new WeakMap<Switch, number>();
  /** Changes of topology whose rules are not yet applied. */
  #converging = 0;
  #ticks = 0;
  #ticking = false;

  constructor(
    private readonly context: NetworkContext,
    private readonly graph: Graph,
    private readonly ports: Ports,
    private readonly links: Links,
    private readonly hosts: Hosts,
    private readonly liveness: Liveness,
  ) {
    const { clock, on, rules } = context;
    this.#probes = new Probes(clock);
    this.#trials = new LinkTrials(context, this.#probes);
    clock.every(TICK_MS, () => this.#ticking || startJob(clock, this.#tick()));
    on("packetIn", (sw, { ethDst, inPort, data }) => {
      this.#spokeAt.set(sw, clock.now());
      const isOurs = ethDst === LLDP_MAC || ethDst === LOOP_PROBE_MAC;
      const port = isOurs && graph.port({ dpid: sw.dpid, portNo: inPort });
      if (port && ethDst === LLDP_MAC) this.#receive(port, data);
      else if (port) this.#receiveTrial(port, data);
    });
    on("topologyChanged", () => {
      this.#converging++;
      rules.whenApplied(() => this.#converging--);
    });
    on("portLiveness", (port) => port.live && port.role === "silent" && this.probeNow(port));
    on("portRole", (port) => {
      Object.assign(this.#neighbour(port), { misses: 0, reportAt: undefined });
      if (port.role !== "probing") return void this.#probing.delete(port);
      this.#probing.add(port);
      this.probeNow(port);
    });
  }

  /** Whether full-size tagged frames were found not to cross the link on `port`. */
  lacksMtu(port: Port): boolean {
    return this.#trials.lacksMtu(port);
  }

  /** Sends a triggered probe, out of turn. */
  probeNow(port: Port): void {
    const state = this.#neighbour(port);
    const now = this.context.clock.now();
    if (now - state.triggeredAt < TRIGGERED_PROBE_GAP_MS || port.alwaysEdge) return;
    state.triggeredAt = now;
    send(port, this.#probes.build(port));
  }

  /** Calls back once a new probe has crossed each link that does not fail meanwhile. */
  confirm(links: Iterable<Link>, done: () => void): void {
    const { clock } = this.context;
    const since = Math.floor(clock.now());
    const isDoubted = (port: Port): boolean =>
      port.role === "link" && port.live && Math.round(this.#neighbour(port).crossedAt) < since;
    const poll = (ports: readonly Port[]): void => {
      const doubted = ports.filter(isDoubted);
      if (doubted.length === 0 || clock.now() > since + CROSSING.longestMs) return done();
      for (const port of doubted) this.probeNow(port);
      clock.after(CROSSING.pollMs, () => poll(doubted));
    };
    poll([...links].map(({ from }) => from));
  }

  #receiveTrial(port: Port, frame: Uint8Array): void {
    const probe = port.role === "link" ? this.#probes.readLoopProbe(frame) : undefined;
    const from = probe && this.graph.port(probe.from);
    if (from && from === port.peer) this.#trials.crossed(from, frame);
  }

  #receive(port: Port, frame: Uint8Array): void {
    const probe = this.#probes.read(frame);
    const from = probe && this.graph.port(probe.from);
    const isEcho = from === port && port.role === "link";
    if (isEcho && probe && probe.age <= KEEP_ALIVE_MS) this.#neighbour(port).misses = 0;
    if (!from || from === port || [from, port].some((end) => end.role === "down" || end.alwaysEdge))
      return;
    const known = from.role === "link" && from.peer === port;
    if (probe.age > KEEP_ALIVE_MS && !(known && this.#isBacklogged(port.node))) return;
    if (known) {
      const crossedAt = this.context.clock.now() - probe.age;
      Object.assign(this.#neighbour(from), { misses: 0, crossedAt });
      return this.#trials.crossed(from, frame);
    }
    const now = this.context.clock.now();
    // Neither end may be declared an edge while something is getting through.
    for (const end of [from, port]) if (end.role === "probing") this.#neighbour(end).misses = 0;
    if (probe.age <= FRESH_MS) {
      this.#neighbour(port).lastHeard = { from, at: now };

      const answer = this.#neighbour(from).lastHeard;
      if (answer?.from === port && now - answer.at <= FRESH_MS)
        return this.#crossedBothWays(from, port);
    }
    this.probeNow(port);
    this.probeNow(from);
  }

  #crossedBothWays(a: Port, b: Port): void {
    this.#neighbour(a).lastHeard = this.#neighbour(b).lastHeard = undefined;
    if (this.#sharesLink(a, b) || this.#sharesLink(b, a)) return;
    // Two hosts can relay live probes between them. But a real cable, newly plugged in, shows as
    // carrier coming up, and not as a port whose hosts are still there.
    const settled = ({ role, facesSwitch }: Port): boolean =>
      (role === "edge" || role === "blocked") && !facesSwitch;
    if (!(settled(a) && settled(b) && (this.#hasOwnHosts(a, b) || this.#hasOwnHosts(b, a)))) {
      this.liveness.watch(a, b);
      const isUsable = ({ live, role }: Port): boolean => live && role !== "down";
      const establish = (): unknown => [a, b].every(isUsable) && this.links.establish(a, b);
      if (a.live && b.live) this.beforeLink(a, b, establish);
      return;
    }
    this.context.refusals.add("relayedProbe");
    this.context.log.warn(
      { ports: [a, b].map(portLabel) },
      "probes pass between two host ports, by a loop or a relay; no link is made of it",
    );
  }

  /** Whether `third` is on one segment with a link that works. That link stays, and it stays unused. */
  #sharesLink(port: Port, third: Port): boolean {
    const { role, peer, live } = port;
    if (role !== "link" || !peer || !live || this.#neighbour(port).misses > 1) return false;
    const state = this.#neighbour(third);
    const now = this.context.clock.now();
    state.reportAt ??= now + RECABLING_MS;
    if (now >= state.reportAt) {
      state.reportAt = Infinity;
      warnOfBridge(this.context, [port, peer, third]);
    }
    return true;
  }

  /** The kernel speaks on a switch's interfaces too, so the far port's own address is no host. */
  #hasOwnHosts(port: Port, far: Port): boolean {
    return [...this.hosts.on(port)].some((host) => !host.moved && host.mac !== far.mac);
  }

  *#tick(): Job {
    this.#ticks++;
    this.#ticking = true;
    const urgent = new Set([...this.#probing].map((port) => port.node));
    try {
      for (const node of this.graph.nodes.values()) {
        // The index spreads the switches' turns over the period.
        const turn = this.#ticks + node.index;
        if (turn % TICKS_BETWEEN_PROBES.link !== 0 && !urgent.has(node)) continue;
        yield* this.#probeAll(node, turn);
      }
    } finally {
      this.#ticking = false;
    }
  }

  *#probeAll(node: Node, turn: number): Job {
    const { connection } = node;
    if (!connection || this.#unconfirmed.has(node)) return;
    let sent = false;
    for (const port of node.ports.values()) {
      if (turn % this.#period(port) !== 0 || port.alwaysEdge) continue;
      this.#judge(port);
      for (const frame of [this.#probes.build(port), ...this.#trialFrames(port)]) send(port, frame);
      if (port.role === "link" && port.peer) this.#seekEvidence(port, port.peer);
      const excused = port.role === "link" && port.peer && this.#isBacklogged(port.peer.node);
      if (!excused) this.#neighbour(port).misses++;
      sent = true;
      yield;
    }
    if (!sent) return;
    this.#unconfirmed.set(node, this.context.clock.now());
    connection.barrier(() => this.#unconfirmed.delete(node));
  }

  #period(port: Port): number {
    const { role, peer } = port;
    if (role === "edge" && this.#converging > 0) return TICKS_BETWEEN_SLOW_EDGE_PROBES;
    if (role !== "link" || !peer) return TICKS_BETWEEN_PROBES[role];
    const mayWait =
      this.#converging > 0 || [port, peer].every((end) => this.liveness.isWatched(end));
    const isSettled = this.#neighbour(port).misses === 0 && this.#trials.areOver(port);
    return mayWait && isSettled ? TICKS_BETWEEN_SLOW_PROBES : TICKS_BETWEEN_PROBES.link;
  }

  /** After a missed probe, looks for other signs that frames cross from `port` to `far`. */
  #seekEvidence(port: Port, far: Port): void {
    const state = this.#neighbour(port);
    if (state.misses === 0) return void (state.received = undefined);
    send(port, this.#probes.build({ ...port, mac: echoMacOf(far) }));
    far.node.connection
      ?.read("portStats", { portNo: far.portNo })
      .then(([{ rxPackets }]) => {
        const before = state.received;
        state.received = rxPackets;
        const isBusy = before !== undefined && state.received - before >= BUSY_FRAMES;
        // A slow link may carry fewer frames than that, and hold probes for seconds. BFD allows for it.
        const isWatched = [port, far].every((end) => this.liveness.isWatched(end));
        if (isBusy || isWatched) state.misses = 0;
      })
      .catch(() => undefined);
  }

  /** A hung switch says nothing. This one talks, but its answers wait behind its packet-ins. */
  #isBacklogged(node: Node): boolean {
    const spokeAt = (node.connection && this.#spokeAt.get(node.connection)) ?? -Infinity;
    return this.#isLate(node) && this.context.clock.now() - spokeAt < FRESH_MS;
  }

  #isLate(node: Node): boolean {
    return this.context.clock.now() - (this.#unconfirmed.get(node) ?? Infinity) > TICK_MS;
  }

  #judge(port: Port): void {
    const { misses } = this.#neighbour(port);
    const holdTime = port.facesSwitch ? EDGE_MISSES.expectingSwitch : EDGE_MISSES.usual;
    if (port.role === "probing" && misses >= holdTime) {
      this.ports.setRole(port, "edge", "its probes reach no switch");
    } else if (port.role === "link" && misses >= LINK_MISSES) {
      this.ports.silence(port, "probes stopped crossing it");
    }
  }

  /** A lost frame counts only on a link whose probes arrive, at a switch that can say so. */
  #trialFrames(port: Port): Buffer[] {
    const isSound = port.role === "link" && this.#neighbour(port).misses === 0;
    const far = port.peer?.node;
    if (!isSound || !far?.connection || this.#isLate(far)) return [];
    return this.#trials.next(port, this.#converging === 0);
  }

  #neighbour(port: Port): NeighbourState {
    let state = this.#neighbours.get(port);
    if (!state) {
      state = { misses: 0, triggeredAt: -Infinity, crossedAt: -Infinity };
      this.#neighbours.set(port, state);
    }
    return state;
  }
}

function send({ node, portNo }: Port, frame: Uint8Array): void {
  node.connection?.send(packetOut(frame, [output(portNo)]));
}
