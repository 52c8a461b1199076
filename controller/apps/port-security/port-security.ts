import { PortConfig } from "../../../src/openflow/constants.js";
import { formatMac } from "../../../src/packet/addresses.js";
import type { Timer } from "../../../src/time/clock.js";
import { MAX_HOSTS_PER_PORT, MAX_SHUT_PORTS } from "../../limits.js";
import { portKey, type Port, type PortAddress } from "../../network/model.js";
import { byPort, type PortSettings } from "../../network/settings.js";
import type { Collection } from "../../store/state-keeper.js";
import type { FabricContext } from "../context.js";
import { SilentHosts } from "./silent-hosts.js";

export interface PortSecuritySettings {
  maxMacs: number;
  onViolation: NonNullable<PortSettings["onViolation"]>;
  /** Milliseconds; 0 is never. */
  reopenAfter: number;
  ports: readonly PortSettings[];
}

interface ShutPort extends PortAddress {
  /** Milliseconds since 1970; Infinity for a port that waits for the operator. */
  until: number;
}

/** A port that stays over its limit is reported again after this long. */
const REMINDER_MS = 60_000;

/** Holds edge ports to their number of source addresses: shuts them for a time, or ignores the rest. */
export class PortSecurity {
  readonly #shut: Collection<ShutPort>;
  readonly #timers = new Map<string, Timer>();
  /** Those whose latest port-mod is on its way to the switch. */
  readonly #unconfirmed = new Set<ShutPort>();
  /** When each port was last reported for ignoring an address. */
  readonly #restrictedAt = new WeakMap<Port, number>();
  readonly #silent: SilentHosts;
  readonly #settingsOf: (port: PortAddress) => PortSettings | undefined;

  constructor(
    private readonly context: FabricContext,
    private readonly settings: PortSecuritySettings,
  ) {
    const { on, network } = context;
    this.#settingsOf = byPort(settings.ports);
    this.#shut = context.collection<ShutPort>("shutPorts", portKey);
    for (const shut of [...this.#shut.values()]) this.#remember(shut);
    this.#silent = new SilentHosts(context, (port) => {
      const { limit, onViolation } = this.#limitOf(port);
      return onViolation === "restrict" && limit > 0 && network.hosts.macsOn(port).size >= limit;
    });
    network.hosts.admitIf((port, mac) => this.#admit(port, mac));
    on("switchConnected", (sw) => {
      for (const shut of this.#shut.values()) if (shut.dpid === sw.dpid) this.#enforce(shut);
    });
    // A shut port that comes up was opened by someone at the switch.
    on("portChanged", ({ dpid }, { portNo }, reason) => {
      const port = network.port({ dpid, portNo });
      const cameUp = port?.role === (port?.alwaysEdge ? "edge" : "probing");
      const shut = cameUp ? this.#shut.get(portKey(port)) : undefined;
      if (shut && reason === "add") this.#enforce(shut);
      else if (shut && !this.#unconfirmed.has(shut)) this.#forget(shut);
    });
  }

  /** When a shut port reopens, in milliseconds since 1970. Undefined if it is not shut. */
  shutUntil(port: PortAddress): number | undefined {
    const shut = this.#shut.size > 0 ? this.#shut.get(portKey(port)) : undefined;
    const opening = shut && this.#unconfirmed.has(shut) && this.#isOver(shut);
    return opening ? undefined : shut?.until;
  }

  /** Opens a port, whoever shut it. On a disconnected switch, that happens when it returns. */
  reopen(port: PortAddress): void {
    const shut = { dpid: port.dpid, portNo: port.portNo, until: this.context.clock.wallTime() };
    this.#remember(shut);
    this.#enforce(shut);
  }

  #limitOf(port: Port): { limit: number; onViolation: PortSecuritySettings["onViolation"] } {
    const { maxMacs = this.settings.maxMacs, onViolation = this.settings.onViolation } =
      this.#settingsOf(port) ?? {};
    return { limit: maxMacs, onViolation };
  }

  /** Whether `port` may have one more host. If not, it may be shut. */
  #admit(port: Port, mac: number): boolean {
    const { clock, refusals, network } = this.context;
    if (this.shutUntil(port) !== undefined) return false;
    const { limit, onViolation } = this.#limitOf(port);
    const macs = network.hosts.macsOn(port);
    if (limit === 0) return true;
    if (macs.has(mac) || macs.size < limit || this.#silent.makeRoom(port)) {
      const hasRoom = network.hosts.on(port).size < Math.max(limit, MAX_HOSTS_PER_PORT);
      if (!hasRoom) refusals.add("tooManyHosts");
      return hasRoom;
    }
    refusals.add("tooManyMacs");
    if (
      onViolation === "restrict" &&
      clock.now() - (this.#restrictedAt.get(port) ?? -Infinity) > REMINDER_MS
    ) {
      this.#restrictedAt.set(port, clock.now());
      this.#notify(
        "portRestricted",
        port,
        `ignores ${formatMac(mac)}: it has ${limit} MAC addresses already`,
        "warn",
      );
    }
    if (onViolation === "restrict" || port.facesSwitch) return false;
    if (this.#shut.size >= MAX_SHUT_PORTS) {
      refusals.add("tooManyShutPorts");
      return false;
    }

    const until = clock.wallTime() + (this.settings.reopenAfter || Infinity);
    const shut = { dpid: port.dpid, portNo: port.portNo, until };
    this.#remember(shut);
    this.#enforce(shut);
    this.#notify("portShut", port, `is shut: it showed more than ${limit} MAC addresses`, "warn");
    return false;
  }

  #remember(shut: ShutPort): void {
    const { clock } = this.context;
    this.#forget(shut);
    this.#shut.put(shut);
    if (shut.until === Infinity) return;
    const timer = clock.after(Math.max(0, shut.until - clock.wallTime()), () => {
      shut.until = Math.min(shut.until, clock.wallTime());
      this.#enforce(shut);
    });
    this.#timers.set(portKey(shut), timer);
  }

  #forget(port: PortAddress): void {
    this.#timers.get(portKey(port))?.cancel();
    this.#timers.delete(portKey(port));
    this.#shut.delete(portKey(port));
  }

  #isOver(shut: ShutPort): boolean {
    return shut.until <= this.context.clock.wallTime();
  }

  /** A port is remembered until its switch confirms the reopening, or it could stay shut for good. */
  #enforce(shut: ShutPort): void {
    const sw = this.context.switches.get(shut.dpid);
    if (!sw) return;
    const { portNo } = shut;
    const opens = this.#isOver(shut);
    const mac = sw.ports.get(portNo)?.mac;
    if (mac !== undefined) {
      const config = opens ? 0 : PortConfig.down;
      sw.send({ type: "portMod", portNo, mac, config, mask: PortConfig.down, advertise: 0 });
      if (opens) this.#notify("portReopened", shut, "is open again", "info");
    }
    this.#unconfirmed.add(shut);
    sw.barrier((confirmed) => {
      this.#unconfirmed.delete(shut);
      if (opens && confirmed && this.#shut.get(portKey(shut)) === shut) this.#forget(shut);
    });
  }

  #notify(kind: string, { dpid, portNo }: PortAddress, what: string, level: "info" | "warn"): void {
    const name = this.context.network.switchName(dpid);
    this.context.notify(
      { kind, summary: `port ${name}:${portNo} ${what}`, switches: [name] },
      level,
    );
  }
}
