/** The messages and statistics that concern queues. */
import type { QueueConfigReply, QueueConfigRequest } from "../messages.js";
import type { QueueStats } from "../statistics.js";
import type { QueueConfig } from "../structures.js";
import { duration, implied, list, padded, sized, struct, u16, u32, u64 } from "./layout.js";

const rateProperties = [
  { code: 1, key: "minRate" },
  { code: 2, key: "maxRate" },
] as const;
const RATE_PROPERTY_BYTES = 16;
const rate = padded(u16, 6, 4);

const queueConfig = sized<QueueConfig>(
  {
    read(reader) {
      const queue: QueueConfig = { queueId: reader.u32(), portNo: reader.u32() };
      reader.skip(8);
      while (reader.remaining > 0) {
        const body = reader.structure(2);
        const code = body.u16();
        body.skip(2);
        const known = rateProperties.find((property) => property.code === code);
        if (known) queue[known.key] = rate.read(body);
      }
      return queue;
    },
    write(writer, queue) {
      writer.u32(queue.queueId);
      writer.u32(queue.portNo);
      writer.pad(8);
      for (const { code, key } of rateProperties) {
        const value = queue[key];
        if (value === undefined) continue;
        writer.u16(code);
        writer.u16(RATE_PROPERTY_BYTES);
        rate.write(writer, value);
      }
    },
  },
  8,
);

export const queueConfigRequest = struct<QueueConfigRequest>({
  type: implied("queueConfigRequest"),
  portNo: padded(u32, 4),
});

export const queueConfigReply = struct<QueueConfigReply>({
  type: implied("queueConfigReply"),
  portNo: padded(u32, 4),
  queues: list(queueConfig),
});

export const queueQuery = struct({ portNo: u32, queueId: u32 });

export const queueStats = struct<QueueStats>({
  portNo: u32,
  queueId: u32,
  txBytes: u64,
  txPackets: u64,
  txErrors: u64,
  ...duration,
});
