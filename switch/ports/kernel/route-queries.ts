/** Questions to rtnetlink. They run off the main thread, since each may wait for a lock in the kernel. */
import { closeSync, read, write } from "node:fs";
import { promisify } from "node:util";
import { type Addon, errorName } from "../../native/addon.js";
import { Protocol, takeReplies } from "./netlink.js";

/** The most that the kernel puts in one datagram. */
const DATAGRAM_BYTES = 32_768;

/** Returns the bodies of the replies, and none if the kernel refuses. */
export type Ask = (request: Uint8Array) => Promise<Buffer[]>;

/** `use` must wait for each answer before it asks again. */
export async function withRouteQueries<T>(addon: Addon, use: (ask: Ask) => Promise<T>): Promise<T> {
  const fd = addon.openNetlink(Protocol.route, 0);
  if (fd < 0) throw new Error(errorName(fd));
  const buffer = Buffer.allocUnsafe(DATAGRAM_BYTES);
  const next = (): Promise<Buffer> =>
    new Promise((resolve) => {
      read(fd, buffer, (error, length) => resolve(buffer.subarray(0, error ? 0 : length)));
    });
  try {
    return await use(async (request) => {
      await promisify(write)(fd, request);
      const bodies: Buffer[] = [];
      while (takeReplies(await next(), bodies));
      return bodies;
    });
  } finally {
    closeSync(fd);
  }
}
