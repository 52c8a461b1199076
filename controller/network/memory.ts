/**
 * Keeps the cables in the snapshot, for what a restarted controller cannot find by probing: a switch
 * that forwards on but does not reconnect, and a link that has failed while its bypass carries on.
 */
import { PortState } from "../../src/openflow/constants.js";
import type { PortDescription } from "../../src/openflow/structures.js";
import type { Abilities } from "../core/abilities.js";
import { LONGEST_FLOW_TIMEOUT_MS } from "../flows/rules.js";
import type { Collection } from "../store/state-keeper.js";
import type { Echoes } from "./echoes.js";
import type { NetworkContext } from "./events.js";
import type { Graph } from "./graph.js";
import type { Hosts } from "./hosts.js";
import type { Inventory } from "./inventory.js";
import type { Links } from "./links.js";
import {
  carries,
  isForward,
  portKey,
  type Link,
  type Node,
  type Port,
  type PortAddress,
} from "./model.js";
import type { Ports } from "./ports.js";
import type { NetworkSettings } from "./settings.js";
import type { SpanningTree } from "./spanning-tree.js";

interface SavedEnd extends PortAddress {
  readonly abilities: Abilities;
}

interface SavedCable {
  /** The lower comes first. */
  readonly ends: readonly [SavedEnd, SavedEnd];
  readonly failed: boolean;
  readonly onSpanningTree: boolean;
}

interface Parts {
  graph: Graph;
  ports: Ports;
  links: Links;
  hosts: Hosts;
  echoes: Echoes;
  inventory: Inventory;
  spanningTree: SpanningTree;
}

const keyOf = ({ ends }: SavedCable): string => portKey(ends[0]);

export class Memory {
  readonly #saved: Collection<SavedCable>;
  /** The last run's cables by the key of each end, until they are restored or too old to matter. */
  #earlier = new Map<string, SavedCable>();

  constructor(
    context: NetworkContext,
    { hostTimeout }: NetworkSettings,
    private readonly parts: Parts,
  ) {
    const { on, clock, rules } = context;
    this.#saved = context.collection("cables", keyOf);
    for (const cable of this.#saved.values())
      for (const end of cable.ends) this.#earlier.set(portKey(end), cable);
    // The last run's hosts are forgotten then, and a switch cannot be presumed without its senders.
    clock.after(Math.min(hostTimeout, LONGEST_FLOW_TIMEOUT_MS), () => {
      this.#earlier = new Map();
      save();
    });
    let isDue = false;
    const save = (): void => {
      if (isDue) return;
      isDue = true;
      rules.whenApplied(() => {
        isDue = false;
        this.#store();
      });
    };
    for (const event of ["topologyChanged", "linksRetired", "controlChanged"] as const)
      on(event, save);
  }

  /** Whether the last run had a cable on this port. */
  knows(port: Port): boolean {
    return this.#earlier.has(portKey(port));
  }

  /** Brings back the cables on ports that the switches' flows take for links, and all beyond them. */
  restore(unlinked: readonly Port[]): void {
    const { graph, links, echoes, spanningTree } = this.parts;
    const earlier = this.#earlier;
    if (earlier.size === 0) return;
    this.#earlier = new Map();
    spanningTree.restore(({ from }) => earlier.get(portKey(from))?.onSpanningTree ?? false);
    const waiting = [...unlinked];
    for (const near of waiting) {
      const cable = earlier.get(portKey(near));
      const end = cable?.ends.find((it) => portKey(it) !== portKey(near));
      if (!cable || !end || near.peer) continue;
      if (!graph.nodes.has(end.dpid)) waiting.push(...this.#presume(end, earlier.values()));
      const far = graph.port(end);
      if (!far || far.peer || !waiting.includes(far)) continue;
      const seen = [near, far].filter(({ node }) => node.connection);
      const works = seen.some((port) => port.live && echoes.isAnswered(port));
      links.restore(near, far, seen.length > 0 ? works : !cable.failed);
    }
  }

  /** Adds a switch with the hosts that it had. Returns the ports that had cables. */
  #presume(sw: SavedEnd, cables: Iterable<SavedCable>): Port[] {
    const { inventory, hosts, ports } = this.parts;
    const node = inventory.presume(sw);
    const cabled = [...new Set(cables)].flatMap(({ ends }) =>
      ends.filter(({ dpid }) => dpid === sw.dpid),
    );
    const linkPorts = cabled.map(({ portNo }) => this.#addPort(node, portNo));
    for (const { portNo, mac, vlan, ipv4 } of hosts.savedOn(sw.dpid)) {
      const port = this.#addPort(node, portNo);
      if (linkPorts.includes(port) || !carries(port, vlan)) continue;
      ports.setRole(port, "edge", "it had hosts before the restart");
      hosts.restore({ port, vlan }, mac, ipv4);
    }
    return linkPorts;
  }

  #addPort(node: Node, portNo: number): Port {
    const description = { portNo, name: "", mac: 0, config: 0, state: PortState.live };
    this.parts.ports.describe(node, description as PortDescription);
    return node.ports.get(portNo) as Port;
  }

  #store(): void {
    const { graph, spanningTree } = this.parts;
    const endOf = ({ dpid, portNo, node }: Port): SavedEnd => ({
      dpid,
      portNo,
      abilities: node.abilities,
    });
    const isSame = ({ ends: [, far], failed, onSpanningTree }: SavedCable, link: Link): boolean =>
      graph.port(far) === link.to &&
      failed === graph.failed.has(link) &&
      onSpanningTree === spanningTree.links.has(link);
    for (const cable of [...this.#saved.values()]) {
      const near = graph.port(cable.ends[0]);
      const link = near && graph.laid.get(near);
      if (link ? !isSame(cable, link) : !this.#earlier.has(keyOf(cable)))
        this.#saved.delete(keyOf(cable));
    }
    for (const link of graph.laid.values()) {
      if (!isForward(link) || this.#saved.get(portKey(link.from))) continue;
      this.#saved.put({
        ends: [endOf(link.from), endOf(link.to)],
        failed: graph.failed.has(link),
        onSpanningTree: spanningTree.links.has(link),
      });
    }
  }
}
