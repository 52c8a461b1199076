import type { Channel } from "../../src/channel/channel.js";

/** Listens to a channel, and keeps all that it reports. */
export function record(channel: Channel) {
  const seen = {
    xids: [] as number[],
    malformed: [] as string[],
    drains: 0,
    closed: [] as string[],
  };
  channel.listen({
    message: (_, xid) => seen.xids.push(xid),
    malformed: (error) => seen.malformed.push(error.reason),
    drained: () => seen.drains++,
    closed: (reason) => seen.closed.push(reason),
  });
  return seen;
}
