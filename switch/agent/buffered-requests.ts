/** The two requests that may name a buffered packet. A backend never sees a buffer id in use. */
import { output, packetOut } from "../../src/openflow/builders.js";
import { NO_BUFFER, PortNumber } from "../../src/openflow/constants.js";
import type { FlowMod, PacketOut } from "../../src/openflow/messages.js";
import type { Awaitable, Backend } from "../backend.js";
import { andThen, done } from "./awaitable.js";
import type { PacketBuffers } from "./packet-buffers.js";

export function applyFlowMod(
  request: FlowMod,
  backend: Backend,
  buffers: PacketBuffers,
): Awaitable<undefined> {
  const { bufferId, command } = request;
  if (bufferId === NO_BUFFER || command === "delete" || command === "deleteStrict") {
    return done(backend.flowMod(request));
  }
  // Looked up first: a flow-mod that is refused for its buffer must not have changed a flow.
  const { inPort, data } = buffers.peek(bufferId);
  return andThen(backend.flowMod(request), () => {
    buffers.release(bufferId);
    return done(backend.packetOut(packetOut(data, [output(PortNumber.table)], inPort)));
  });
}

export function applyPacketOut(
  request: PacketOut,
  backend: Backend,
  buffers: PacketBuffers,
): Awaitable<undefined> {
  const { bufferId, actions, inPort } = request;
  if (bufferId === NO_BUFFER) {
    // Programs that expect buffers send back no frame at all, and Open vSwitch lets that pass.
    return request.data.length === 0 ? undefined : done(backend.packetOut(request));
  }
  const sent = backend.packetOut(packetOut(buffers.peek(bufferId).data, actions, inPort));
  return done(sent, () => buffers.release(bufferId));
}
