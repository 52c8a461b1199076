import { sameItems } from "../../src/collections/same-items.js";
import { UserError } from "../../src/errors/user-error.js";
import { hasVlans, vlanConflict, type VlanSettings } from "../../src/files/vlans.js";
import { PortNumber, PortState } from "../../src/openflow/constants.js";
import type { PortDescription } from "../../src/openflow/structures.js";
import { isUp, type Switch } from "../core/switch.js";
import type { NetworkContext } from "./events.js";
import type { ExpectedTopology } from "./expected-topology.js";
import {
  portLabel,
  SLOTS,
  UNTAGGED,
  type Node,
  type Port,
  type PortAddress,
  type PortRole,
  type PortVlans,
  type Writable,
} from "./model.js";
import { describeVlans, PortVlanSettings } from "./port-vlan-settings.js";
import { byPort, type NetworkSettings, type PortSettings } from "./settings.js";
import { VlanSet } from "./vlan-set.js";

/** The one place where a Port is made or changed. */
export class Ports {
  readonly #slots = new WeakMap<Node, Set<number>>();

  /** Switches that set the LIVE bit at all. Many never do. */
  readonly #reportLiveness = new WeakMap<Switch, boolean>();

  readonly #settingsOf: (port: PortAddress) => PortSettings | undefined;
  readonly #all = new Set<Port>();
  readonly #blocked = new WeakMap<Port, readonly number[]>();
  readonly vlans: PortVlanSettings;

  constructor(
    private readonly context: NetworkContext,
    settings: NetworkSettings,
    private readonly expected: ExpectedTopology,
  ) {
    this.#settingsOf = byPort(settings.ports);
    this.vlans = new PortVlanSettings(context, settings.ports, expected);
  }

  /** Adds or updates a port from what its switch says of it. */
  describe(node: Node, description: PortDescription): void {
    const { portNo, name, mac } = description;
    if (portNo > PortNumber.max) return;
    const known = node.ports.get(portNo);
    const port = known ?? this.#add(node, portNo);
    const [wasLive, live] = [port.live, this.#isLive(node.connection, description)];
    Object.assign(port, { name, mac, live });
    if (!known && port.alwaysEdge) this.context.emit("portSettings", port, port.vlans);
    if (!isUp(description)) this.setRole(port, "down", "its port went down");
    else if (port.role === "down")
      this.setRole(port, port.alwaysEdge ? "edge" : "probing", "its port came up");
    if (live !== wasLive) this.context.emit("portLiveness", port);
  }

  #isLive(sw: Switch | undefined, description: PortDescription): boolean {
    const isLive = ({ state }: PortDescription): boolean => (state & PortState.live) !== 0;
    if (!sw) return true;
    const reports =
      isLive(description) || (this.#reportLiveness.get(sw) ?? [...sw.ports.values()].some(isLive));
    this.#reportLiveness.set(sw, reports);
    return isLive(description) || !reports;
  }

  remove(port: Writable<Port>, reason: string): void {
    this.setRole(port, "down", reason);
    if (port.alwaysEdge) {
      port.alwaysEdge = false;
      this.context.emit("portSettings", port, port.vlans);
    }
    (port.node.ports as Map<number, Port>).delete(port.portNo);
    this.#all.delete(port);
    this.#slots.get(port.node)?.delete(port.slot);
    if (port.peer?.peer === port) (port.peer as Writable<Port>).peer = undefined;
  }

  setRole(port: Writable<Port>, role: PortRole, reason: string): void {
    const previous = port.role;
    if (role === previous) return;
    port.role = role;
    if (role === "edge") port.peer = undefined;
    this.context.emit("portRole", port, previous, reason);
  }

  /** Sets a port's VLANs, for good. Undefined returns it to the configured ones. */
  setVlans(port: Writable<Port>, settings: VlanSettings | undefined): void {
    const conflict = settings && vlanConflict(settings);
    if (conflict !== undefined) throw new UserError(conflict);
    if (settings && hasVlans(settings) && port.role === "link") {
      throw new UserError(`${portLabel(port)} leads to another switch, and links carry every VLAN`);
    }
    const wasOpen = this.vlans.areUnused;
    this.vlans.set(port, settings);
    this.#renewVlans(port);
    const summary = `port ${portLabel(port)} carries ${describeVlans(this.vlans.shownFor(port))}`;
    this.context.notify({ kind: "portVlans", summary, switches: [port.node.name] });
    if (wasOpen === this.vlans.areUnused) return;

    for (const other of this.#all) if (other !== port) this.#renewVlans(other);
    const others = wasOpen
      ? "a port has VLANs now, so ports without settings carry only untagged frames"
      : "no port has VLANs now, so every port carries every frame as it is";
    this.context.notify({ kind: "portVlans", summary: others });
  }

  /** Takes VLANs off a port until it is called again. */
  blockVlans(port: Writable<Port>, vlans: readonly number[]): void {
    if (sameItems(vlans, this.#blocked.get(port) ?? [])) return;
    this.#blocked.set(port, vlans);
    this.#renewVlans(port);
  }

  #renewVlans(port: Writable<Port>): void {
    const previous = port.vlans;
    port.configuredVlans = this.vlans.of(port);
    port.vlans = without(port.configuredVlans, this.#blocked.get(port) ?? []);
    if (port.vlans !== previous) this.context.emit("portSettings", port, previous);
  }

  /** Records that a cable joins two ports. */
  pair(a: Writable<Port>, b: Writable<Port>): void {
    [a.peer, b.peer] = [b, a];
    a.facesSwitch = b.facesSwitch = true;
    for (const port of [a, b].filter(({ configuredVlans: it }) => it && it.native !== UNTAGGED)) {
      const message = "a port with VLAN settings leads to another switch; links carry every VLAN";
      this.context.log.warn({ port: portLabel(port) }, message);
    }
  }

  /** Keeps a port out of use until probes cross it, because a switch may lie beyond. */
  silence(port: Writable<Port>, reason: string): void {
    port.facesSwitch = true;
    this.setRole(port, "silent", reason);
  }

  #add(node: Node, portNo: number): Port {
    const taken = this.#slots.get(node) ?? new Set([0]);
    let slot = portNo % SLOTS;
    while (taken.has(slot)) slot = (slot + 1) % SLOTS;
    this.#slots.set(node, taken.add(slot));
    const { dpid } = node;
    const alwaysEdge = this.#settingsOf({ dpid, portNo })?.edge ?? false;
    const vlans = this.vlans.of({ dpid, portNo });
    const port: Port = {
      dpid,
      portNo,
      node,
      slot,
      name: "",
      mac: 0,
      role: "down",
      live: true,
      peer: undefined,
      facesSwitch: !alwaysEdge && this.expected.linkAt({ dpid, portNo }) !== undefined,
      alwaysEdge,
      vlans,
      configuredVlans: vlans,
    };
    (node.ports as Map<number, Port>).set(portNo, port);
    this.#all.add(port);
    return port;
  }
}

function without(vlans: PortVlans | undefined, blocked: readonly number[]): PortVlans | undefined {
  if (blocked.length === 0) return vlans;
  const { native, tagged } = vlans ?? { native: UNTAGGED, tagged: VlanSet.allBut(UNTAGGED) };
  const gone = new Set<number | undefined>(blocked);
  return {
    native: gone.has(native) ? undefined : native,
    tagged: VlanSet.of([...tagged].filter((vlan) => !gone.has(vlan))),
  };
}
