/**
 * A switch without a connection cannot send probes, or report ours. But each of its links has a flow
 * that sends an echo probe back, which shows that the link works and that the switch forwards.
 */
import { output, packetOut } from "../../src/openflow/builders.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import type { Control } from "./control.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import type { Links } from "./links.js";
import type { Port } from "./model.js";
import type { Ports } from "./ports.js";
import { echoMacOf, LOOP_PROBE_MAC, Probes } from "./probes.js";

const PERIOD_MS = 200;
/** An echo counts for this long. Older ones are rejected, to prevent replay. */
const FRESH_MS = 1_000;
/** One for each end of a link, as `echoMacOf` gives them. */
const ECHO_MACS = [LOOP_PROBE_MAC + 1, LOOP_PROBE_MAC + 2];

export class Echoes {
  readonly #probes: Probes;
  readonly #answeredAt = new WeakMap<Port, number>();

  constructor(
    private readonly context: NetworkContext,
    graph: Graph,
    private readonly ports: Ports,
    private readonly links: Links,
    private readonly control: Control,
  ) {
    const { clock, on } = context;
    this.#probes = new Probes(clock);
    clock.every(PERIOD_MS, () => {
      for (const node of control.lost)
        for (const { peer } of node.ports.values()) if (peer) this.#watch(peer);
    });
    on("portRole", (port) => port.role === "probing" && this.#watch(port));
    on("portLiveness", (port) => port.live && this.#watch(port));
    on("packetIn", ({ dpid }, { ethSrc, ethDst, inPort, data }) => {
      const isEcho = ethDst === LLDP_MAC && ECHO_MACS.includes(ethSrc);
      const probe = isEcho ? this.#probes.read(data) : undefined;
      const port = probe && probe.age <= FRESH_MS && graph.port(probe.from);
      if (port && port.dpid === dpid && port.portNo === inPort) this.#answered(port);
    });
  }

  /** Sends an echo probe to whatever lies beyond a port. */
  ask(port: Port): void {
    for (const mac of port.peer ? [echoMacOf(port.peer)] : ECHO_MACS) {
      const frame = this.#probes.build({ ...port, mac });
      port.node.connection?.send(packetOut(frame, [output(port.portNo)]));
    }
  }

  /** Whether one has come back lately. */
  isAnswered(port: Port): boolean {
    return this.context.clock.now() - (this.#answeredAt.get(port) ?? -Infinity) <= FRESH_MS;
  }

  #watch(port: Port): void {
    if (this.#lostPeerOf(port) && this.control.has(port.node)) this.ask(port);
  }

  #answered(port: Port): void {
    this.#answeredAt.set(port, this.context.clock.now());
    const peer = this.#lostPeerOf(port);
    if (!peer) return;
    this.control.noteForwarding(peer.node);
    if (port.role === "link") return;
    // Until it is live again, it must not be taken for a port that faces hosts.
    if (port.live) this.links.establish(port, peer);
    else this.ports.silence(port, "it is not live");
  }

  #lostPeerOf(port: Port): Port | undefined {
    const { peer, role } = port;
    return role !== "down" && peer?.peer === port && !this.control.has(peer.node)
      ? peer
      : undefined;
  }
}
