/** A large emulated network for the fabric: its switches pass probes on, and nothing else. */
import { setTimeout as sleep } from "node:timers/promises";
import { LOOP_PROBE_MAC } from "../../controller/network/probes.js";
import { BASE_COOKIE, Meta, type PuntReason } from "../../controller/pipeline/ids.js";
import { Table } from "../../controller/pipeline/tables.js";
import { decodeMessage } from "../../src/openflow/codec.js";
import { PortState } from "../../src/openflow/constants.js";
import { readMac } from "../../src/packet/addresses.js";
import { LLDP_MAC } from "../../src/packet/lldp.js";
import { EmulatedSwitch, packetIn } from "./emulated-switch.js";

export const HOSTS_PER_SWITCH = 20;
/** Ports 1 and 2 join the ring, and 3 and 4 a second ring in random order. Hosts follow. */
const LINK_PORTS = 4;
/** Where probes are sent, and the frames that try whether a link is a cable. */
const PROBE_MACS = [LLDP_MAC, LOOP_PROBE_MAC];

export interface End {
  sw: EmulatedSwitch;
  portNo: number;
}

export class Campus {
  readonly switches: EmulatedSwitch[];
  readonly cables: [End, End][] = [];
  /** Sees each flow-mod and group-mod. */
  onMod: (sw: EmulatedSwitch, bytes: Buffer) => void = () => undefined;
  #lastModAt = 0;
  readonly #peers = new Map<string, End>();

  constructor(size: number, tcpPort: number, random: (below: number) => number) {
    const ports = LINK_PORTS + HOSTS_PER_SWITCH;
    this.switches = Array.from(
      { length: size },
      (_, n) => new EmulatedSwitch(BigInt(n + 1), ports, tcpPort),
    );
    const shuffled = [...this.switches];
    for (let n = size - 1; n > 0; n--) {
      const other = random(n + 1);
      [shuffled[n], shuffled[other]] = [shuffled[other], shuffled[n]];
    }
    for (const [ring, portNo] of [
      [this.switches, 1],
      [shuffled, 3],
    ] as const) {
      ring.forEach((sw, n) => {
        this.cables.push([
          { sw, portNo },
          { sw: ring[(n + 1) % size], portNo: portNo + 1 },
        ]);
      });
    }
    for (const cable of this.cables) this.#plug(cable, true);
    for (const sw of this.switches) {
      sw.onPacketOut = (bytes) => this.#passProbe(sw, bytes);
      sw.onMod = (bytes) => {
        this.onMod(sw, bytes);
        this.#lastModAt = performance.now();
      };
    }
  }

  setCable(cable: [End, End], up: boolean): void {
    this.#plug(cable, up);
    for (const { sw, portNo } of cable) {
      const port = sw.port(portNo, up ? 0 : PortState.linkDown);
      sw.send({ type: "portStatus", reason: "modify", port });
    }
  }

  /** Sends a host's frame to the controller, as the fabric's flows would. */
  punt(host: number, frame: Uint8Array, reason: PuntReason): void {
    const sw = this.switches[Math.floor(host / HOSTS_PER_SWITCH)];
    const inPort = LINK_PORTS + 1 + (host % HOSTS_PER_SWITCH);
    const match = { inPort, metadata: Meta.punt(reason).value };
    sw.send(packetIn(frame, inPort, { match, cookie: BASE_COOKIE, tableId: Table.switchPunt }));
  }

  /**
   * Milliseconds from `event` to the last change that it causes, which is known once none has come
   * for `quietMs`. Undefined if it causes none within `patienceMs`.
   */
  async time(
    event: () => void,
    quietMs: number,
    patienceMs: number = 60_000,
  ): Promise<number | undefined> {
    const start = performance.now();
    event();
    for (;;) {
      await sleep(quietMs / 4);
      const changed = this.#lastModAt > start;
      if (changed && performance.now() - this.#lastModAt > quietMs) return this.#lastModAt - start;
      if (!changed && performance.now() - start > patienceMs) return undefined;
    }
  }

  close(): void {
    for (const sw of this.switches) sw.close();
  }

  #plug(cable: [End, End], up: boolean): void {
    for (const [near, far] of [cable, cable.toReversed()]) {
      if (up) this.#peers.set(`${near.sw.dpid}:${near.portNo}`, far);
      else this.#peers.delete(`${near.sw.dpid}:${near.portNo}`);
    }
  }

  #passProbe(sw: EmulatedSwitch, bytes: Buffer): void {
    const message = decodeMessage(bytes);
    if (message.type !== "packetOut" || !PROBE_MACS.includes(readMac(message.data, 0))) return;
    const [action] = message.actions;
    const far = action.type === "output" ? this.#peers.get(`${sw.dpid}:${action.port}`) : undefined;
    far?.sw.send(packetIn(message.data, far.portNo, { cookie: BASE_COOKIE }));
  }
}
