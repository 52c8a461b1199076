/** A simulated ring whose hosts and ports are given in a few words each. */
import { loadTopology } from "../../src/topology/index.js";
import { MulticastNetwork } from "../multicast/network.js";

/**
 * `hosts` maps each name to its `switch` number, and optionally the `vid` that it tags with, its
 * `mac`, and its port's settings. Host n is on port 10 + n. A host that tags has a trunk by default.
 */
export function campus(hosts, { size = 3, multicast = {}, settings = {}, ...more } = {}) {
  const ring = loadTopology(`ring:${size}`);
  const entries = Object.entries(hosts).map(([name, host], n) => ({
    name,
    mac: n + 1,
    ip: 0x0a000001 + n,
    port: 11 + n,
    ...(host.vid !== undefined && host.nativeVlan === undefined && { taggedVlans: "all" }),
    ...host,
  }));
  const ports = entries.map(
    ({ switch: n, port, nativeVlan, taggedVlans, edge, onViolation, maxMacs }) => {
      return { dpid: BigInt(n), portNo: port, nativeVlan, taggedVlans, edge, onViolation, maxMacs };
    },
  );
  const topology = {
    ...ring,
    hosts: entries.map((host) => ({ ...host, switch: `s${host.switch}` })),
  };
  return MulticastNetwork.start(topology, multicast, { ports, ...settings }, more);
}

/** The hosts that have been sent anything with `text` in it since `forget`, whatever its tags. */
export const whoSaw = (network, text) =>
  [...network.hosts.values()]
    .filter(({ received }) => received.some((it) => it.includes(text)))
    .map(({ name }) => name);

export const roleOf = (network, dpid, portNo) =>
  network.fabric.network.graph.port({ dpid, portNo }).role;
export const noticesOf = (network, kind) =>
  network.notices.filter((it) => it.kind === kind).map((it) => it.summary);
