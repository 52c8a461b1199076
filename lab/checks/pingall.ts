import { UserError } from "../../src/errors/user-error.js";
import type { Host } from "../host.js";
import { inParallel } from "../parallel.js";
import { echo } from "../probes.js";
import { shareVlan } from "../vlans.js";

/**
 * Linux keeps one neighbour table for all namespaces, of about a thousand learnt entries. Beyond
 * this many hosts, ARP between every pair would crowd out the machine's own entries.
 */
const MOST_HOSTS_USING_ARP = 20;

/** How long a host tries those in other VLANs, which should answer only through a router. */
const OTHER_VLANS_MS = 600;

export interface PingAllResult {
  /** Counts the pairs that share a VLAN. */
  sent: number;
  dropped: number;
  /** The answers from another VLAN. Absent if all the hosts share one. */
  leaked?: number;
}

export interface PingAllOptions {
  /** How long a host repeats the requests that get no answer. */
  timeoutMs?: number;
  print?: (line: string) => void;
  /** Leaves out the hosts that have not had their turn yet. */
  signal?: AbortSignal;
}

/** Pings between every pair of hosts, prints the outcome as Mininet does, and counts failures. */
export async function pingAll(
  hosts: Host[],
  { timeoutMs = 3_000, print, signal }: PingAllOptions = {},
): Promise<PingAllResult> {
  if (hosts.length < 2) throw new UserError("pingall needs at least two hosts");
  const staticArp = hosts.length > MOST_HOSTS_USING_ARP;
  if (staticArp) await inParallel(hosts, (host) => learnNeighbours(host, hosts));
  const lines: (string | undefined)[] = [];
  let printed = 0;
  let sent = 0;
  let received = 0;
  let apart = 0;
  let leaked = 0;
  await inParallel(hosts, async (host, index) => {
    if (signal?.aborted) return;
    const targets = hosts.filter((other) => other !== host);
    const peers = targets.filter(({ vlans }) => shareVlan(host.vlans, vlans));
    const others = targets.filter(({ vlans }) => !shareVlan(host.vlans, vlans));
    const reached = await echo(host, peers, timeoutMs);
    const leaks = await echo(host, others, OTHER_VLANS_MS, true);
    sent += peers.length;
    received += reached.length;
    apart += others.length;
    leaked += leaks.length;
    const marks = targets.map((target) => {
      if (others.includes(target)) return leaks.includes(target) ? `${target.name}!` : "-";
      return reached.includes(target) ? target.name : "X";
    });
    lines[index] = `${host.name} -> ${marks.join(" ")}`;
    for (let line; (line = lines[printed]) !== undefined; printed++) print?.(line);
  });
  if (staticArp) await inParallel(hosts, forgetNeighbours);
  const dropped = sent - received;
  const percent = Math.ceil((100 * dropped) / Math.max(sent, 1));
  print?.(`Results: ${percent}% dropped (${received}/${sent} received)`);
  if (apart === 0) return { sent, dropped };
  print?.(
    `Between VLANs: ${leaked}/${apart} received${leaked > 0 ? ", and none should be" : ", as it should be"}`,
  );
  return { sent, dropped, leaked };
}

function learnNeighbours(host: Host, hosts: Host[]): Promise<void> {
  const lines = hosts
    .filter((other) => other !== host)
    .map(({ ipv4, mac }) => `neighbour replace ${ipv4} lladdr ${mac} dev eth0 nud permanent`);
  return host.namespace.batch("ip", lines);
}

function forgetNeighbours(host: Host): Promise<void> {
  return host.namespace.batch("ip", ["neighbour flush dev eth0 nud permanent"]);
}
