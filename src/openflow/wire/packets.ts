/** The two messages that carry frames. */
import type { PacketIn, PacketOut } from "../messages.js";
import { readActions, writeActions } from "./actions.js";
import { choice, type Codec, u8 } from "./layout.js";
import { readMatch, writeMatch } from "./oxm.js";

const packetInReason = choice(u8, ["noMatch", "action", "invalidTtl"], "BAD_REQUEST.BAD_TYPE");

export const packetIn: Codec<PacketIn> = {
  read(reader) {
    const bufferId = reader.u32();
    const totalLength = reader.u16();
    const reason = packetInReason.read(reader);
    const tableId = reader.u8();
    const cookie = reader.u64();
    const match = readMatch(reader, "report");
    reader.skip(2);
    const data = reader.rest();
    return { type: "packetIn", bufferId, totalLength, reason, tableId, cookie, match, data };
  },
  write(writer, packet) {
    writer.u32(packet.bufferId);
    writer.u16(packet.totalLength);
    packetInReason.write(writer, packet.reason);
    writer.u8(packet.tableId);
    writer.u64(packet.cookie);
    writeMatch(writer, packet.match);
    writer.pad(2);
    writer.data(packet.data);
  },
};

export const packetOut: Codec<PacketOut> = {
  read(reader) {
    const bufferId = reader.u32();
    const inPort = reader.u32();
    const actionBytes = reader.u16();
    reader.skip(6);
    const actions = readActions(reader.window(actionBytes), "request");
    return { type: "packetOut", bufferId, inPort, actions, data: reader.rest() };
  },
  write(writer, packet) {
    writer.u32(packet.bufferId);
    writer.u32(packet.inPort);
    writer.pad(8);
    const start = writer.length;
    writeActions(writer, packet.actions);
    writer.setLength(start, -8);
    writer.data(packet.data);
  },
};
