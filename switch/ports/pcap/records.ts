/** The records of a little-endian pcap file. They also carry frames to and from libpcap's process. */

export interface CapturedFrame {
  data: Buffer;
  /** Milliseconds since 1970. */
  time: number;
  /** More than `data` holds when the capture kept only the frame's beginning. */
  wireLength: number;
}

/** libpcap's own limit on a frame. */
export const SNAP_LENGTH = 262_144;
const HEADER_BYTES = 16;

export function encodeRecord(data: Uint8Array, time: number, wireLength = data.length): Buffer {
  const record = Buffer.allocUnsafe(HEADER_BYTES + data.length);
  const microseconds = Math.round(time * 1000);
  record.writeUInt32LE(Math.floor(microseconds / 1e6) >>> 0, 0);
  record.writeUInt32LE(microseconds % 1e6, 4);
  record.writeUInt32LE(data.length, 8);
  record.writeUInt32LE(wireLength, 12);
  record.set(data, HEADER_BYTES);
  return record;
}

/** Yields the frames that each chunk completes. */
export async function* decodeRecords(
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<CapturedFrame[]> {
  let rest = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([rest, chunk]);
    const frames: CapturedFrame[] = [];
    let at = 0;
    while (at + HEADER_BYTES <= bytes.length) {
      const end = at + HEADER_BYTES + bytes.readUInt32LE(at + 8);
      if (end > bytes.length) break;
      frames.push({
        data: bytes.subarray(at + HEADER_BYTES, end),
        time: bytes.readUInt32LE(at) * 1000 + bytes.readUInt32LE(at + 4) / 1000,
        wireLength: bytes.readUInt32LE(at + 12),
      });
      at = end;
    }
    rest = bytes.subarray(at);
    if (frames.length > 0) yield frames;
  }
}
