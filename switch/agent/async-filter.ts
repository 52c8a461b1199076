/** Which unasked messages a connection gets (OpenFlow 1.3, "Set Asynchronous Configuration"). */
import type {
  AsyncConfig,
  FlowRemoved,
  PacketIn,
  PortStatus,
  Role,
} from "../../src/openflow/messages.js";

export type AsyncMasks = Omit<AsyncConfig, "type">;

const PACKET_IN = { noMatch: 1, action: 2, invalidTtl: 4 };
const PORT_STATUS = { add: 1, delete: 2, modify: 4 };
// OpenFlow 1.3 has no bit for a meter's deletion, so that counts as a plain one.
const FLOW_REMOVED = { idleTimeout: 1, hardTimeout: 2, delete: 4, groupDelete: 8, meterDelete: 4 };

/** Slaves get port status alone, and nobody gets invalid TTLs without asking. */
export const DEFAULT_MASKS: AsyncMasks = {
  packetInMask: [PACKET_IN.noMatch | PACKET_IN.action, 0],
  portStatusMask: [0b111, 0b111],
  flowRemovedMask: [0b1111, 0],
};

export interface Subscriber {
  role: Role;
  masks: AsyncMasks;
}

function has(mask: readonly [number, number], role: Role, bit: number): boolean {
  return (mask[role === "slave" ? 1 : 0] & bit) !== 0;
}

export function wantsPacketIn({ role, masks }: Subscriber, reason: PacketIn["reason"]): boolean {
  return has(masks.packetInMask, role, PACKET_IN[reason]);
}

export function wants({ role, masks }: Subscriber, event: PortStatus | FlowRemoved): boolean {
  return event.type === "portStatus"
    ? has(masks.portStatusMask, role, PORT_STATUS[event.reason])
    : has(masks.flowRemovedMask, role, FLOW_REMOVED[event.reason]);
}
