/**
 * Tries each new link with two frames that ordinary probes say nothing about. One is full-size. The
 * other is addressed to its own source, so it crosses a cable but no bridge that learns addresses.
 */
import { readMac } from "../../src/packet/addresses.js";
import type { NetworkContext } from "./events.js";
import { comparePorts, portLabel, UNTAGGED, type Port } from "./model.js";
import { LOOP_PROBE_MAC, type Probes } from "./probes.js";

/** A full-size frame with a host's tag and a bypass's. */
const LARGEST_FRAME = 1522;
export const LINK_MTU = 1504;
/** A trial has failed when this many of its frames are lost while ordinary probes get through. */
const TRIES = 4;
const PASSED = -1;

/** The frames sent for each trial, or PASSED. */
type Tries = Record<"size" | "cable", number>;

export class LinkTrials {
  readonly #tries = new WeakMap<Port, Tries>();

  constructor(
    private readonly context: NetworkContext,
    private readonly probes: Probes,
  ) {
    context.on("portRole", (port) => this.#tries.delete(port));
  }

  /** Whether full-size tagged frames were found not to cross the link on `port`. */
  lacksMtu(port: Port): boolean {
    return port.role === "link" && this.#of(port).size > TRIES;
  }

  areOver(port: Port): boolean {
    return Object.values(this.#of(port)).every((tries) => tries === PASSED || tries > TRIES);
  }

  /** The frames to send with a link's next probe. The second trial needs its trap to be `installed`. */
  next(port: Port, installed: boolean): Buffer[] {
    const tries = this.#of(port);
    const frames: Buffer[] = [];
    if (tries.size !== PASSED) {
      if (tries.size++ === TRIES) this.#reportMtu(port);
      frames.push(this.probes.build(port, LARGEST_FRAME));
    }
    if (tries.cable !== PASSED && tries.cable <= TRIES && installed) {
      if (tries.cable++ === TRIES) this.#reportBridge(port);
      // Hardware learns an address only after it has forwarded the frame, so a beacon goes first.
      for (const exit of [undefined, { port, vlan: UNTAGGED }]) {
        const frame = this.probes.buildLoopProbe(exit, undefined);
        frame.writeUIntBE(LOOP_PROBE_MAC, 0, 6);
        frames.push(frame);
      }
    }
    return frames;
  }

  /** Takes note of a probe that has crossed the link from `port`. */
  crossed(port: Port, frame: Uint8Array): void {
    const lackedMtu = this.lacksMtu(port);
    if (readMac(frame, 0) === LOOP_PROBE_MAC) this.#of(port).cable = PASSED;
    if (frame.length < LARGEST_FRAME) return;
    this.#of(port).size = PASSED;
    if (lackedMtu) this.context.emit("linkMeasured", port);
  }

  #reportMtu(port: Port): void {
    this.context.log.warn(
      { port: portLabel(port), interface: port.name, neededMtu: LINK_MTU },
      "a link's MTU is too small for full-size frames on a bypass; raise it at both ends",
    );
    this.context.emit("linkMeasured", port);
  }

  #reportBridge(port: Port): void {
    const { peer } = port;
    if (peer && this.#of(peer).cable <= TRIES) warnOfBridge(this.context, [port, peer]);
  }

  #of(port: Port): Tries {
    const tries = this.#tries.get(port) ?? { size: 0, cable: 0 };
    this.#tries.set(port, tries);
    return tries;
  }
}

export function warnOfBridge({ notify }: NetworkContext, ports: readonly Port[]): void {
  const ends = ports.toSorted(comparePorts);
  const between = ends.map(portLabel).join(" and ");
  const summary = `a bridge that passes LLDP lies between ${between}, and any host on it is cut off; to serve its hosts, set "edge: true" on these ports`;
  const switches = [...new Set(ends.map(({ node }) => node.name))];
  notify({ kind: "linkBridged", summary, switches }, "warn");
}
