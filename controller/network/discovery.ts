/**
 * Decides what each port faces. A link needs fresh probes to cross it both ways. A port that hears
 * none faces hosts. Silence is counted in probes, not in time, and a switch gets no more until it
 * has confirmed the last: a stalled controller or a slow switch does not make a link look dead.
 * Nor does a far switch without a connection, whose flows send a probe back, or a link that is too
 * full for probes, whose far port counts other frames.
 */
import { output, packetOut } from "../../src/openflow/builders.js";
import type { Message } from "../../src/openflow/messages.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import { startJob, type Job } from "../../src/time/slices.js";
import type { Switch } from "../core/switch.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import type { Hosts } from "./hosts.js";
import type { Links } from "./links.js";
import type { Liveness } from "./liveness.js";
import { portLabel, type Node, type Port, type PortRole } from "./model.js";
import type { Ports } from "./ports.js";
import { echoMacOf, Probes } from "./probes.js";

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
const TRIGGERED_PROBE_GAP_MS = 20;
/** Frames between two probes that show a link to be busy, which is more than stray chatter. */
const BUSY_FRAMES = 5n;

/** A full-size frame with a host's tag and a bypass's. */
const LARGEST_FRAME = 1522;
export const LINK_MTU = 1504;
const MTU_TRIES = 4;

interface NeighbourState {
  /** Probes sent from the port since one last arrived anywhere. */
  misses: number;
  lastHeard?: { from: Port; at: number };
  triggeredAt: number;
  /** The far port's count of frames, at the last probe that was missed. */
  received?: bigint;

  /** Full-size probes sent with none through; -1 once one has passed. */
  mtuTries: number;
}

export class Discovery {
  readonly #probes: Probes;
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
    clock.every(TICK_MS, () => this.#ticking || startJob(clock, this.#tick()));
    on("packetIn", (sw, { ethDst, inPort, data }) => {
      this.#spokeAt.set(sw, clock.now());
      const port = ethDst === LLDP_MAC && graph.port({ dpid: sw.dpid, portNo: inPort });
      if (port) this.#receive(port, data);
    });
    on("topologyChanged", () => {
      this.#converging++;
      rules.whenApplied(() => this.#converging--);
    });
    on("portLiveness", (port) => port.live && port.role === "silent" && this.probeNow(port));
    on("portRole", (port) => {
      Object.assign(this.#neighbour(port), { misses: 0, mtuTries: 0 });
      if (port.role !== "probing") return void this.#probing.delete(port);
      this.#probing.add(port);
      this.probeNow(port);
    });
  }

  /** Whether full-size tagged frames were found not to cross the link on `port`. */
  lacksMtu(port: Port): boolean {
    return port.role === "link" && this.#neighbour(port).mtuTries > MTU_TRIES;
  }

  /** Sends a triggered probe, out of turn. */
  probeNow(port: Port): void {
    const state = this.#neighbour(port);
    const now = this.context.clock.now();
    if (now - state.triggeredAt < TRIGGERED_PROBE_GAP_MS || port.alwaysEdge) return;
    state.triggeredAt = now;
    port.node.connection?.send(this.#probe(port));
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
      const state = this.#neighbour(from);
      state.misses = 0;
      if (frame.length >= LARGEST_FRAME) state.mtuTries = -1;
      return;
    }
    const now = this.context.clock.now();
    // Neither end may be declared an edge while something is getting through.
    for (const end of [from, port]) if (end.role === "probing") this.#neighbour(end).misses = 0;
    if (probe.age <= FRESH_MS) {
      this.#neighbour(port).lastHeard = { from, at: now };

      const answer = this.#neighbour(from).lastHeard;
      if (answer?.from === port && now - answer.at <= FRESH_MS) return this.#confirm(from, port);
    }
    this.probeNow(port);
    this.probeNow(from);
  }

  #confirm(a: Port, b: Port): void {
    this.#neighbour(a).lastHeard = this.#neighbour(b).lastHeard = undefined;
    // Two hosts can relay live probes between them. But a real cable, newly plugged in, shows as
    // carrier coming up, and not as a port whose hosts are still there.
    const settled = ({ role, facesSwitch }: Port): boolean =>
      (role === "edge" || role === "blocked") && !facesSwitch;
    if (!(settled(a) && settled(b) && (this.#hasOwnHosts(a, b) || this.#hasOwnHosts(b, a)))) {
      this.liveness.watch(a, b);
      if (a.live && b.live) this.links.establish(a, b);
      return;
    }
    this.context.refusals.add("relayedProbe");
    this.context.log.warn(
      { ports: [a, b].map(portLabel) },
      "probes pass between two host ports, by a loop or a relay; no link is made of it",
    );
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
      for (const probe of [this.#probe(port), ...this.#mtuProbe(port)]) connection.send(probe);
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
    const { misses, mtuTries } = this.#neighbour(port);
    const isSettled = misses === 0 && (mtuTries < 0 || mtuTries > MTU_TRIES);
    return mayWait && isSettled ? TICKS_BETWEEN_SLOW_PROBES : TICKS_BETWEEN_PROBES.link;
  }

  /** After a missed probe, looks for other signs that frames cross from `port` to `far`. */
  #seekEvidence(port: Port, far: Port): void {
    const state = this.#neighbour(port);
    if (state.misses === 0) return void (state.received = undefined);
    const echo = this.#probes.build({ ...port, mac: echoMacOf(far) });
    port.node.connection?.send(packetOut(echo, [output(port.portNo)]));
    far.node.connection
      ?.read("portStats", { portNo: far.portNo })
      .then(([{ rxPackets }]) => {
        const before = state.received;
        state.received = rxPackets;
        if (before !== undefined && state.received - before >= BUSY_FRAMES) state.misses = 0;
      })
      .catch(() => undefined);
  }

  /** A hung switch says nothing. This one talks, but its answers wait behind its packet-ins. */
  #isBacklogged(node: Node): boolean {
    const now = this.context.clock.now();
    const waited = now - (this.#unconfirmed.get(node) ?? now);
    const spokeAt = (node.connection && this.#spokeAt.get(node.connection)) ?? -Infinity;
    return waited > TICK_MS && now - spokeAt < FRESH_MS;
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

  #mtuProbe(port: Port): Message[] {
    const state = this.#neighbour(port);
    const proving = port.role === "link" && state.misses === 0 && state.mtuTries >= 0;
    if (!proving) return [];
    if (state.mtuTries++ === MTU_TRIES) {
      this.context.log.warn(
        { port: portLabel(port), interface: port.name, neededMtu: LINK_MTU },
        "a link's MTU is too small for full-size frames on a bypass; raise it at both ends",
      );
    }
    return [this.#probe(port, LARGEST_FRAME)];
  }

  #probe(port: Port, length?: number): Message {
    return packetOut(this.#probes.build(port, length), [output(port.portNo)]);
  }

  #neighbour(port: Port): NeighbourState {
    let state = this.#neighbours.get(port);
    if (!state) {
      state = { misses: 0, triggeredAt: -Infinity, mtuTries: 0 };
      this.#neighbours.set(port, state);
    }
    return state;
  }
}
