import { formatDpid, formatIpv4, formatMac } from "../packet/addresses.js";
import { FORMAT_VERSION } from "./file-schema.js";
import type { Attachment, Topology, TopologyLink } from "./topology.js";

/** The text of a topology file that describes the same network. */
export function formatTopology(topology: Topology): string {
  const { description, switches, hosts } = topology;
  const file = {
    version: FORMAT_VERSION,
    description,
    switches: linkTable(topology, (_link, near) => near.port),
    dpids: Object.fromEntries(switches.map(({ name, dpid }) => [name, formatDpid(dpid)])),
    hosts: Object.fromEntries(
      hosts.map(({ name, ip, prefixLength, mac, ...attachment }) => [
        name,
        { ...attachment, ip: `${formatIpv4(ip)}/${prefixLength}`, mac: formatMac(mac) },
      ]),
    ),
    bw: linkTable(topology, (link) => link.bandwidth),
    costs: linkTable(topology, (link) => link.cost),
  };
  return `${JSON.stringify(file, null, 2)}\n`;
}

function linkTable(
  { switches, links }: Topology,
  valueOf: (link: TopologyLink, near: Attachment) => number | undefined,
): object {
  const rows = new Map(switches.map(({ name }) => [name, new Map<string, number[]>()]));
  const add = (link: TopologyLink, near: Attachment, far: Attachment): void => {
    const row = rows.get(near.switch);
    const value = valueOf(link, near);
    if (value !== undefined) row?.set(far.switch, [...(row.get(far.switch) ?? []), value]);
  };
  for (const link of links) {
    add(link, link.a, link.b);
    add(link, link.b, link.a);
  }
  return Object.fromEntries([...rows].map(([name, row]) => [name, Object.fromEntries(row)]));
}
