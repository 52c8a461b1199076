import { networkInterfaces } from "node:os";
import { BROADCAST_MAC, parseIpv4, parseMac } from "../../../src/packet/addresses.js";
import { buildArpRequest } from "../../../src/packet/arp.js";
import { Frame } from "../../../src/packet/frame.js";
import type { Upper } from "./survey.js";

/**
 * Until it became a port, an interface answered ARP for the macvlans above it too. Neighbours may so
 * hold its own MAC address, where the machine now receives nothing. These frames correct them.
 */
export function announcementsFor(uppers: readonly Upper[], portMac: number): Frame[] {
  const macs = uppers.flatMap(({ mac, vid }) => (vid === undefined && mac !== portMac ? mac : []));
  if (macs.length === 0) return [];
  return Object.values(networkInterfaces())
    .flatMap((addresses = []) => addresses)
    .filter(({ family, mac }) => family === "IPv4" && macs.includes(parseMac(mac)))
    .map(({ mac, address }) => ({ mac: parseMac(mac), ipv4: parseIpv4(address) }))
    .map((sender) => Frame.from(buildArpRequest(sender, BROADCAST_MAC, sender.ipv4)));
}
