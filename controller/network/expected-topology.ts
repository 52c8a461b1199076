import type { VlanSettings } from "../../src/files/vlans.js";
import { formatDpid, formatIpv4 } from "../../src/packet/addresses.js";
import type { Attachment, Topology, TopologyHost } from "../../src/topology/topology.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import { isForward, portKey, portLabel, type Host, type PortAddress } from "./model.js";

/** Long enough for a network that is starting to finish doing so. */
const CHECK_MS = 5_000;

interface PlannedLink {
  peer: PortAddress;
  cost: number | undefined;
}

/** The network as the topology file describes it. Discovery decides; this only names and checks. */
export class ExpectedTopology {
  readonly #names = new Map<bigint, string>();
  readonly #dpids = new Map<string, bigint>();
  readonly #links = new Map<string, PlannedLink>();
  readonly #hosts = new Map<string, TopologyHost & VlanSettings>();

  constructor(private readonly topology: Topology | undefined) {
    for (const { name, dpid } of topology?.switches ?? []) {
      this.#names.set(dpid, name);
      this.#dpids.set(name, dpid);
    }
    for (const { a, b, cost } of topology?.links ?? []) {
      this.#links.set(portKey(this.#addressOf(a)), { peer: this.#addressOf(b), cost });
      this.#links.set(portKey(this.#addressOf(b)), { peer: this.#addressOf(a), cost });
    }
    for (const host of topology?.hosts ?? []) this.#hosts.set(portKey(this.#addressOf(host)), host);
  }

  /** Without a name in the file, a small dpid reads as Mininet would name it. */
  switchName(dpid: bigint): string {
    const short = `s${dpid}`;
    const usable = dpid < 0x10000n && !this.#dpids.has(short);
    return this.#names.get(dpid) ?? (usable ? short : formatDpid(dpid));
  }

  /** A port's only host has the name that the file gives it, whatever its address. */
  hostName(host: Host, aloneOnPort: boolean): string | undefined {
    const planned = this.hostAt(host.port);
    return aloneOnPort || host.ipv4 === planned?.ip ? planned?.name : undefined;
  }

  hostAt(port: PortAddress): (TopologyHost & VlanSettings) | undefined {
    return this.#hosts.size > 0 ? this.#hosts.get(portKey(port)) : undefined;
  }

  /** The file's hosts, by the keys of their ports. */
  get hosts(): ReadonlyMap<string, VlanSettings> {
    return this.#hosts;
  }

  linkAt(port: PortAddress): PlannedLink | undefined {
    return this.#links.get(portKey(port));
  }

  /** Raises a notice for each new way in which the network differs from the file. */
  watch({ clock, notify }: NetworkContext, graph: Graph, hosts: () => Iterable<Host>): void {
    if (!this.topology) return;
    let reported = new Set<string>();
    clock.every(CHECK_MS, () => {
      const differences = this.#differences(graph, hosts());
      for (const summary of differences) {
        if (!reported.has(summary)) notify({ kind: "topologyDiffers", summary }, "warn");
      }
      reported = new Set(differences);
    });
  }
  #differences(graph: Graph, hosts: Iterable<Host>): string[] {
    if (!this.topology) return [];
    const found: string[] = [];
    for (const [dpid, name] of this.#names) {
      if (!graph.nodes.has(dpid)) found.push(`switch ${name} is not connected`);
    }
    for (const node of graph.nodes.values()) {
      if (!this.#names.has(node.dpid))
        found.push(`switch ${node.name} is not in the topology file`);
    }
    for (const { a, b } of this.topology.links) {
      const [from, to] = [this.#addressOf(a), this.#addressOf(b)];
      // A link that was found and has failed since is reported as a failure, not as a difference.
      const actual = graph.port(from)?.peer;
      if (graph.nodes.has(from.dpid) && graph.nodes.has(to.dpid) && !samePort(actual, to)) {
        found.push(`link ${a.switch}:${a.port}-${b.switch}:${b.port} was not discovered`);
      }
    }
    for (const link of graph.links.values()) {
      if (isForward(link) && !samePort(this.linkAt(link.from)?.peer, link.to)) {
        found.push(
          `link ${portLabel(link.from)}-${portLabel(link.to)} is not in the topology file`,
        );
      }
    }
    return [...found, ...this.#misplaced(hosts, this.topology)];
  }

  #misplaced(hosts: Iterable<Host>, topology: Topology): string[] {
    const plannedByIp = new Map(topology.hosts.map((host) => [host.ip, host]));
    return [...hosts].flatMap(({ ipv4, port }) => {
      const planned = ipv4 === undefined ? undefined : plannedByIp.get(ipv4);
      if (!planned || samePort(this.#addressOf(planned), port)) return [];
      const who = `host ${planned.name} (${formatIpv4(planned.ip)})`;
      return [`${who} is on ${portLabel(port)}, not ${planned.switch}:${planned.port}`];
    });
  }

  #addressOf(attachment: Attachment): PortAddress {
    return { dpid: this.#dpids.get(attachment.switch) ?? 0n, portNo: attachment.port };
  }
}

function samePort(a: PortAddress | undefined, b: PortAddress): boolean {
  return a?.dpid === b.dpid && a.portNo === b.portNo;
}
