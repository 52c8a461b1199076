import * as input from "../inputs.js";
import * as schema from "../schemas.js";
import { vlanId } from "../../../src/files/vlans.js";
import { formatMac } from "../../../src/packet/addresses.js";
import { hopView } from "../../fabric/views.js";
import type { Host, Link } from "../../network/model.js";
import type { Network } from "../../network/network.js";
import { pairSeed } from "../../pipeline/next-hops.js";
import { findHosts } from "../lookup.js";
import { route } from "../route.js";

/** Proactive routing spreads flows over every shortest path, on switches that have select groups. */
function proactiveLinks(network: Network, from: Host, to: Host): Link[] {
  const paths = network.pathsFrom(to.port.node);
  const nodes = new Set([from.port.node]);
  const links: Link[] = [];
  for (const node of nodes) {
    const next = paths.linksFrom(node).slice(0, node.abilities.selectGroups ? Infinity : 1);
    links.push(...next);
    for (const link of next) nodes.add(link.to.node);
  }
  return links;
}

/** Reactive routing gives each pair of hosts one of them. */
function reactiveLinks(network: Network, from: Host, to: Host): Link[] {
  return network.pathsFrom(from.port.node).pathTo(to.port.node, pairSeed(from, to)) ?? [];
}

export const pathRoute = route({
  name: "findPath",
  method: "GET",
  path: "/api/v1/path",
  summary: "The links over which the fabric routes unicast from one host to another",
  query: {
    from: input.hostName,
    to: input.hostName,
    vlan: vlanId.meta({ type: "integer", description: "For hosts that share several" }).optional(),
  },
  returns: schema.path,
  handle(api, query) {
    const fabric = api.fabric();
    const network = fabric.network.api;
    const [sources, targets] = [findHosts(fabric, query.from), findHosts(fabric, query.to)];
    const partnerOf = ({ vlan }: Host): Host | undefined =>
      targets.find((it) => it.vlan === vlan && vlan === (query.vlan ?? vlan));
    const from = sources.find(partnerOf);
    const to = from && partnerOf(from);
    if (!from || !to) return { hops: [], obstacle: "the hosts are not in the same VLAN" };
    const blocks = fabric.apps.acl.blocks();
    const blocked = [from, to].find(({ mac, port }) =>
      blocks.some((it) => it.mac === mac && it.dpid === port.dpid && it.portNo === port.portNo),
    );
    if (blocked) return { hops: [], obstacle: `${formatMac(blocked.mac)} is blocked` };
    if (!network.pathsFrom(from.port.node).reaches(to.port.node))
      return { hops: [], obstacle: "no working links join their switches" };
    const isReactive = api.instance().options.fabric?.routing === "reactive";
    return { hops: (isReactive ? reactiveLinks : proactiveLinks)(network, from, to).map(hopView) };
  },
});
