import { MIN_FRAME_BYTES } from "./frame.js";
import { ARP_KIND } from "./library/headers.js";
import { ARP_ETH_TYPE } from "./sender.js";

const ARP_REQUEST = 1;

/** An untagged request for `target`, sent to the MAC address `to`. */
export function buildArpRequest(
  sender: { mac: number; ipv4: number },
  to: number,
  target: number,
): Buffer {
  const frame = Buffer.alloc(MIN_FRAME_BYTES);
  frame.writeUIntBE(to, 0, 6);
  frame.writeUIntBE(sender.mac, 6, 6);
  frame.writeUInt16BE(ARP_ETH_TYPE, 12);
  frame.writeUIntBE(ARP_KIND, 14, 6);
  frame.writeUInt16BE(ARP_REQUEST, 20);
  frame.writeUIntBE(sender.mac, 22, 6);
  frame.writeUInt32BE(sender.ipv4, 28);
  frame.writeUInt32BE(target, 38);
  return frame;
}
