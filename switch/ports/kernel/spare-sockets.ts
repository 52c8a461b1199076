/**
 * The kernel takes tens of milliseconds to make a ring, and a new hook on a port should apply sooner.
 * So the process keeps the sockets for one detour ready, for as long as it has ports.
 */
import type { Addon } from "../../native/addon.js";
import { RING_SLOT_BYTES, RING_SLOTS, SOCKET_BUFFER_BYTES } from "../limits.js";
import { RING_RESERVE } from "./receive-ring.js";

/** One for the TAP, and one for an ifb device. */
const SPARES = 2;
export const SPARE_RING_BYTES = RING_SLOTS.shallow * RING_SLOT_BYTES;

const spares: Promise<number>[] = [];
let users = 0;

async function open(addon: Addon): Promise<number> {
  const fd = addon.openPacketSocket(SOCKET_BUFFER_BYTES, RING_RESERVE);
  if (fd < 0) return fd;
  const result = await addon.createRing(fd, true, SPARE_RING_BYTES, RING_SLOT_BYTES);
  if (result < 0) addon.closeInBackground(fd);
  return result < 0 ? result : fd;
}

/** Returns what ends this need for them. */
export function keepSpareSockets(addon: Addon): () => void {
  users++;
  while (spares.length < SPARES) spares.push(open(addon));
  return () => {
    if (--users > 0) return;
    for (const spare of spares.splice(0)) {
      void spare.then((fd) => fd >= 0 && addon.closeInBackground(fd));
    }
  };
}

/** An unbound packet socket with a receive ring, or minus an errno. */
export function takeSpareSocket(addon: Addon): Promise<number> {
  spares.push(open(addon));
  return spares.shift() ?? open(addon);
}
