/**
 * Frames that make one host speak, and teach it nothing. They come from the loop probes' address, so
 * a bridge that hands one back is noticed, and no port learns a host from it.
 */
import { buildPacket } from "../../src/packet/library/build.js";
import { buildMldQuery, LAST_LINK_LOCAL } from "../../src/packet/mld.js";
import type { Host, Port } from "../network/model.js";
import { LOOP_PROBE_MAC } from "../network/probes.js";
import { sendFrame } from "./exits.js";

/** An ARP probe (RFC 5227, section 2.1.1), if the host's address is known. Returns whether it is. */
export function askByArp({ mac, vlan, ipv4 }: Host, port: Port): boolean {
  if (ipv4 === undefined) return false;
  const frame = buildPacket({
    ethernet: { src: LOOP_PROBE_MAC, dst: mac },
    arp: { srcMac: LOOP_PROBE_MAC, srcIp: 0, dstIp: ipv4 },
  });
  sendFrame(frame, [{ port, vlan }]);
  return true;
}

/** A general query to the host alone. Any IPv6 host has a group to report, whatever its address. */
export function askByMld({ mac, vlan }: Host, port: Port): void {
  const frame = buildMldQuery(
    { mac: LOOP_PROBE_MAC, tags: new Uint8Array() },
    // With no robustness and no interval, the host keeps those that it has.
    {
      type: "query",
      from: LAST_LINK_LOCAL,
      group: undefined,
      responseTime: 1,
      robustness: 0,
      interval: 0,
    },
  );
  frame.writeUIntBE(mac, 0, 6);
  sendFrame(frame, [{ port, vlan }]);
}
