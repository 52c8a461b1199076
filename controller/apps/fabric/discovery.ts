/**
 * Decides what each port faces. A link needs fresh probes to cross it both ways. A port that hears
 * none faces hosts. Silence is counted in probes, not in time, and a switch gets no more until it
 * has confirmed the last: a stalled controller or a slow switch does not make a link look dead.
 */
import { output, packetOut } from "../../../src/openflow/builders.js";
import type { Message } from "../../../src/openflow/messages.js";
import type { Switch } from "../../core/app.js";
import type { FabricContext } from "./context.js";
import type { Graph } from "./graph.js";
import type { Links } from "./links.js";
import { portLabel, type Node, type Port, type PortRole } from "./model.js";
import { Probes } from "./probes.js";

const TICK_MS = 100;
const TICKS_BETWEEN_PROBES: Record<PortRole, number> = {
  down: Infinity,
  probing: 1,
  link: 5,
  silent: 5,
  edge: 50,
};
/** Unanswered probes after which a link is dead: 2 to 2.5 s. */
const LINK_MISSES = 4;
/** ...and after which a port faces hosts: 0.3 s, or 2 s where a switch is expected. */
const EDGE_MISSES = { usual: 3, expectingSwitch: 20 };
/** An older probe is a recording. */
const FRESH_MS = 500;
/** A known link may be congested, so it gets longer. */
const KEEP_ALIVE_MS = 2_000;
const CHALLENGE_GAP_MS = 20;
const LOOP_MEMORY_MS = 3 * TICKS_BETWEEN_PROBES.edge * TICK_MS;

/** A full-size frame with a host's tag and a detour's. */
const LARGEST_FRAME = 1522;
const LINK_MTU = 1504;
const MTU_TRIES = 4;

interface Hearing {
  /** Probes sent from the port since one last arrived anywhere. */
  misses: number;
  lastHeard?: { from: Port; at: number };
  challengedAt: number;
  /** Full-size probes sent with none through; -1 once one has passed. */
  mtuTries: number;
}

export class Discovery {
  readonly #probes: Probes;
  readonly #hearings = new WeakMap<Port, Hearing>();
  /** Ports to probe at every tick. */
  readonly #probing = new Set<Port>();
  /** Switches that have not yet confirmed their last probes, and when those were sent. */
  readonly #unconfirmed = new Map<Node, number>();
  /** When each switch last sent a packet-in. */
  readonly #spokeAt = new WeakMap<Switch, number>();
  #ticks = 0;

  constructor(
    private readonly context: FabricContext,
    private readonly graph: Graph,
    private readonly links: Links,
  ) {
    this.#probes = new Probes(context.clock);
    context.clock.every(TICK_MS, () => this.#tick());
    context.on("packetIn", (sw) => this.#spokeAt.set(sw, context.clock.now()));
    context.events.on("portRole", (port) => {
      Object.assign(this.#hearing(port), { misses: 0, mtuTries: 0 });
      if (port.role !== "probing") return void this.#probing.delete(port);
      this.#probing.add(port);
      this.challenge(port);
    });
  }

  /** Whether full-size tagged frames were found not to cross the link on `port`. */
  lacksMtu(port: Port): boolean {
    return port.role === "link" && this.#hearing(port).mtuTries > MTU_TRIES;
  }

  /** Probes a port now, out of turn. */
  challenge(port: Port): void {
    const hearing = this.#hearing(port);
    const now = this.context.clock.now();
    if (now - hearing.challengedAt < CHALLENGE_GAP_MS) return;
    hearing.challengedAt = now;
    port.node.session?.send(this.#probe(port));
  }

  receive(port: Port, frame: Uint8Array): void {
    const probe = this.#probes.read(frame);
    const from = probe && this.graph.port(probe.from);
    if (!from || from === port || from.role === "down" || port.role === "down") return;
    const known = from.role === "link" && from.peer === port;
    if (probe.age > KEEP_ALIVE_MS && !(known && this.#isBacklogged(port.node))) return;
    if (known) {
      const hearing = this.#hearing(from);
      hearing.misses = 0;
      if (frame.length >= LARGEST_FRAME) hearing.mtuTries = -1;
      return;
    }
    const now = this.context.clock.now();
    // Neither end may be declared an edge while something is getting through.
    for (const end of [from, port]) if (end.role === "probing") this.#hearing(end).misses = 0;
    if (probe.age <= FRESH_MS) {
      this.#hearing(port).lastHeard = { from, at: now };
      if (port.role === "edge") port.loopedUntil = now + LOOP_MEMORY_MS;
      const answer = this.#hearing(from).lastHeard;
      if (answer?.from === port && now - answer.at <= FRESH_MS) return this.#confirm(from, port);
    }
    this.challenge(port);
    this.challenge(from);
  }

  #confirm(a: Port, b: Port): void {
    this.#hearing(a).lastHeard = this.#hearing(b).lastHeard = undefined;
    // Two hosts can relay live probes between them. But a real cable, newly plugged in, shows as
    // carrier coming up, and not as a port whose hosts are still there.
    const settled = (port: Port): boolean => port.role === "edge" && !port.facesSwitch;
    if (!(settled(a) && settled(b) && (hasOwnHosts(a, b) || hasOwnHosts(b, a)))) {
      return this.links.establish(a, b);
    }
    this.context.refusals.add("relayedProbe");
    this.context.log.warn(
      { ports: [a, b].map(portLabel) },
      "probes pass between two host ports, by a loop or a relay; no link is made of it",
    );
  }

  #tick(): void {
    this.#ticks++;
    const urgent = new Set([...this.#probing].map((port) => port.node));
    for (const node of this.graph.nodes.values()) {
      // The index spreads the switches' turns over the period.
      const turn = this.#ticks + node.index;
      if (turn % TICKS_BETWEEN_PROBES.link !== 0 && !urgent.has(node)) continue;
      const ports = [...node.ports.values()];
      this.#probeAll(
        node,
        ports.filter((port) => turn % TICKS_BETWEEN_PROBES[port.role] === 0),
      );
    }
  }

  #probeAll(node: Node, due: Port[]): void {
    const { session } = node;
    if (!session || due.length === 0 || this.#unconfirmed.has(node)) return;
    for (const port of due) this.#judge(port);
    const messages = due.flatMap((port) => [this.#probe(port), ...this.#mtuProbe(port)]);
    for (const port of due) {
      const excused = port.role === "link" && port.peer && this.#isBacklogged(port.peer.node);
      if (!excused) this.#hearing(port).misses++;
    }
    this.#unconfirmed.set(node, this.context.clock.now());
    session.apply(messages, () => this.#unconfirmed.delete(node));
  }

  /** A hung switch says nothing. This one talks, but its answers wait behind its packet-ins. */
  #isBacklogged(node: Node): boolean {
    const now = this.context.clock.now();
    const waited = now - (this.#unconfirmed.get(node) ?? now);
    const spokeAt = (node.session && this.#spokeAt.get(node.session)) ?? -Infinity;
    return waited > TICK_MS && now - spokeAt < FRESH_MS;
  }

  #judge(port: Port): void {
    const { misses } = this.#hearing(port);
    const patience = port.facesSwitch ? EDGE_MISSES.expectingSwitch : EDGE_MISSES.usual;
    if (port.role === "probing" && misses >= patience) this.links.setRole(port, "edge");
    if (port.role === "link" && misses >= LINK_MISSES) {
      this.links.setRole(port, "silent", "probes stopped crossing it");
    }
  }

  #mtuProbe(port: Port): Message[] {
    const hearing = this.#hearing(port);
    const proving = port.role === "link" && hearing.misses === 0 && hearing.mtuTries >= 0;
    if (!proving) return [];
    if (hearing.mtuTries++ === MTU_TRIES) {
      this.context.log.warn(
        { port: portLabel(port), interface: port.name, neededMtu: LINK_MTU },
        "a link's MTU is too small for full-size frames on a detour; raise it at both ends",
      );
    }
    return [this.#probe(port, LARGEST_FRAME)];
  }

  #probe(port: Port, length?: number): Message {
    return packetOut(this.#probes.build(port, length), [output(port.portNo)]);
  }

  #hearing(port: Port): Hearing {
    let hearing = this.#hearings.get(port);
    if (!hearing) {
      this.#hearings.set(port, (hearing = { misses: 0, challengedAt: -Infinity, mtuTries: 0 }));
    }
    return hearing;
  }
}

/** The kernel speaks on a switch's interfaces too, so the far port's own address is no host. */
function hasOwnHosts(port: Port, far: Port): boolean {
  return [...port.hosts].some((host) => !host.moved && host.mac !== far.mac);
}
