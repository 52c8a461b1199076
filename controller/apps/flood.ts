import { merged } from "../../src/collections/merged.js";
import type { Match } from "../../src/openflow/fields.js";
import type { Job } from "../../src/time/slices.js";
import type { FlowRule, Rule } from "../flows/rules.js";
import type { Link, Node } from "../network/model.js";
import type { Arrival } from "../pipeline/arrivals.js";
import { CookieKind, cookieOf, GROUP_BIT, GroupBase, Meta } from "../pipeline/ids.js";
import { localFloodRules } from "../pipeline/local-flood.js";
import { Priority, Table } from "../pipeline/tables.js";
import type { FabricContext } from "./context.js";

const COOKIE = cookieOf(CookieKind.flood);

const FROM_HOST = { metadata: Meta.fromLink(false) };
const TO_RELAY = { goto: Table.relay };

export interface Flood {
  /** Whether broadcasts cross this link. */
  uses(link: Link): boolean;
}

/**
 * Floods along one tree for each cluster. A switch accepts floods only from hosts and from the
 * tree's links. For each of these it has an ALL group of the others, because a frame that came by a
 * bypass must not return over the link that it went round. A later table then delivers the frame to
 * the edge ports that carry its VLAN.
 */
export function flood({ on, rules, network, pipeline }: FabricContext): Flood {
  /** The links of the trees, in both directions. */
  let tree: ReadonlySet<Link> = new Set();
  let stale = new Set<bigint>();

  on("nodeConnected", touch);
  on("portRole", (port, previous) => {
    if (port.role === "edge" || previous === "edge" || port.alwaysEdge) touch(port.node);
  });
  on("portSettings", (port) => touch(port.node));
  on("controlChanged", followTree);
  on("topologyChanged", ({ removedNodes }) => {
    followTree();
    removedNodes.forEach(touch);
  });
  on("bypassesChanged", (changes) => {
    for (const [link, nodes] of changes) if (tree.has(link)) nodes.forEach(touch);
  });
  return { uses: (link) => tree.has(link) };

  function followTree(): void {
    const old = tree;
    tree = network.spanningTree();
    if (tree === old) return;
    for (const link of [...old, ...tree]) if (old.has(link) !== tree.has(link)) touchAround(link);
  }

  function touch({ dpid }: Node): void {
    stale.add(dpid);
    rules.compute(update);
  }

  /** A switch's neighbours protect its links. */
  function touchAround({ from: { node } }: Link): void {
    touch(node);
    for (const link of node.links) if (tree.has(link)) touch(link.to.node);
  }

  /** The tree's links that leave the far switch of `link`, but for the way back. */
  function beyond(link: Link): Link[] {
    return [...link.to.node.links].filter((next) => tree.has(next) && next !== link.reverse);
  }

  function* update(): Job {
    const dpids = stale;
    stale = new Set();
    for (const dpid of dpids) {
      const node = network.nodes.get(dpid);
      rules.set(`${dpid}`, node ? [...treeRules(node), ...localFloodRules(node, pipeline)] : []);
      yield;
    }
  }

  function treeRules(node: Node): Rule[] {
    const links = [...node.links].filter((link) => tree.has(link));
    const rulesFor = (groupId: number, onwards: Link[], ways: (Arrival | undefined)[]): Rule[] => {
      const outputs = pipeline.fanOut(node, groupId, { links: onwards, beyond });
      const flows = ways.flatMap((way) => {
        const accept = (priority: number, match: Match): FlowRule => ({
          dpid: node.dpid,
          tableId: Table.flood,
          priority,
          match: way ? match : merged(FROM_HOST, match),
          instructions: TO_RELAY,
          cookie: COOKIE,
          stage: 1,
          // Old and new trees together could hold a cycle, so links leave before any other joins.
          breakBeforeMake: true,
        });
        return [
          ...outputs.flows(accept(Priority.general, {}), way, true),
          ...outputs.flows(accept(Priority.specific, { ethDst: GROUP_BIT }), way),
        ];
      });
      return [...outputs.rules(), ...flows];
    };
    return [
      ...rulesFor(GroupBase.flood, links, [undefined]),
      ...links.flatMap((link) => {
        const before = beyond(link).map(({ reverse }) => reverse);
        const ways = pipeline.arrivals(link.reverse, before);
        return rulesFor(GroupBase.flood + link.from.slot, beyond(link.reverse), ways);
      }),
    ];
  }
}
