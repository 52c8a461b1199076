/**
 * When an outside bridge changes its uplink, neither side hears of the other's silent hosts. So the
 * bridge is shown where ours are, and its own are looked for.
 */
import { announcesTopologyChange, PVST_MAC, STP_MAC } from "../../src/packet/bpdu.js";
import { carries, type Host, type Port } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import { broadcastFrom } from "../network/probes.js";
import type { PipelineContext } from "./events.js";
import { sendFrame } from "./exits.js";
import type { Presence } from "./presence.js";
import { askByArp } from "./questions.js";

/** The frames that one port is sent, one for each host, go out this many at a time. */
const BATCH = { size: 1_000, gapMs: 1_000 };

export class Uplinks {
  /** Ports that have sent a BPDU. */
  readonly #bridges = new Set<Port>();
  readonly #searching = new Set<Port>();
  readonly #doubting = new Set<Port>();

  constructor(
    private readonly context: PipelineContext,
    private readonly network: NetworkLayer,
    private readonly presence: Presence,
  ) {
    const { on, emit, rules } = context;
    on("uplinkChanged", (port, former) => {
      for (const it of [port, ...former]) emit("portDoubted", it);
      rules.whenApplied(() => {
        this.#announce(port, former);
        for (const it of former) this.#doubt(it);
      });
    });
    on("packetIn", ({ dpid }, { ethDst, inPort, data }) => {
      const isBpdu = ethDst === STP_MAC || ethDst === PVST_MAC;
      const port = isBpdu ? network.graph.port({ dpid, portNo: inPort }) : undefined;
      if (port?.role !== "edge") return;
      this.#bridges.add(port);
      if (!announcesTopologyChange(data)) return;
      emit("portDoubted", port);
      this.#search(port);
    });
    on("portRole", (port) => this.#bridges.delete(port));
  }

  #announce(port: Port, former: readonly Port[]): void {
    const hosts = this.#hostsBeside(port).filter((host) => !former.includes(host.port));
    this.#inBatches(hosts, ({ mac, vlan }) => {
      sendFrame(broadcastFrom(mac, undefined, "Banyan uplink change"), [{ port, vlan }]);
    });
  }

  /** A BPDU does not say which port was the uplink before. A host that answers on this one moves. */
  #search(port: Port): void {
    if (this.#searching.has(port)) return;
    this.#searching.add(port);
    const ask = (host: Host): unknown => askByArp(host, port);
    this.#inBatches(this.#hostsBeside(port), ask, () => this.#searching.delete(port));
    for (const bridge of this.#bridges) this.#doubt(bridge);
  }

  /** Takes the hosts that give no sign off a port, so that frames for them are flooded. */
  #doubt(port: Port): void {
    const { hosts } = this.network;
    if (this.#doubting.has(port)) return;
    this.#doubting.add(port);
    const check = (host: Host): void =>
      this.presence.check({ host }, 0, (inUse) => {
        if (!inUse && hosts.on(port).has(host)) hosts.vacate(host, "may have another uplink now");
      });
    this.#inBatches([...hosts.on(port)], check, () => this.#doubting.delete(port));
  }

  /** The hosts on the other ports of a port's cluster, in the VLANs that it carries. */
  #hostsBeside(port: Port): Host[] {
    const { graph, hosts } = this.network;
    return graph
      .pathsFrom(port.node)
      .nodes.flatMap((node) => [...node.ports.values()])
      .flatMap((other) => (other === port ? [] : [...hosts.on(other)]))
      .filter(({ vlan }) => carries(port, vlan));
  }

  /** Passes over hosts that have gone meanwhile. `done` comes one gap after the last batch. */
  #inBatches(hosts: Host[], act: (host: Host) => unknown, done?: () => void): void {
    for (const host of hosts.splice(0, BATCH.size))
      if (this.network.hosts.on(host.port).has(host)) act(host);
    this.context.clock.after(BATCH.gapMs, () =>
      hosts.length > 0 ? this.#inBatches(hosts, act, done) : done?.(),
    );
  }
}
