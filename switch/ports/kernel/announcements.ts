import { networkInterfaces } from "node:os";
import { BROADCAST_MAC, parseMac } from "../../../src/packet/addresses.js";
import { Frame } from "../../../src/packet/frame.js";
import { buildPacket } from "../../../src/packet/library/build.js";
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
    .map(({ mac, address }) =>
      buildPacket({
        ethernet: { src: mac, dst: BROADCAST_MAC },
        arp: { srcMac: mac, srcIp: address, dstIp: address },
      }),
    )
    .map((packet) => Frame.from(packet));
}
