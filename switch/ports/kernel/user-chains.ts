/** Follows the nftables chains that others have put on interfaces. One watcher serves the process. */
import { writeSync } from "node:fs";
import { constants } from "node:os";
import type { Addon, Watcher } from "../../native/addon.js";
import { messagesIn, messageType, Protocol, takeReplies } from "./netlink.js";
import { CHAIN_EVENTS, decodeDeviceChain, type DeviceChain } from "./nftables-messages.js";
import { encodeChainDump, Family } from "./nftables-messages.js";
import { OWN_TABLE } from "./own-tables.js";

const NFTABLES_EVENTS = 1 << 6;

const buffer = Buffer.alloc(32_768);
const listeners = new Set<() => void>();
let chains: DeviceChain[] = [];
let watching: { sockets: number[]; watcher: Watcher } | undefined;

/** The names of the chains on one of an interface's hooks. It is current while anyone watches. */
export function userChainsOn(device: string, direction: "in" | "out"): string[] {
  return chains
    .filter((chain) => chain.direction === direction && chain.covers(device))
    .map(({ table, name }) => `the nftables chain ${name} of table ${table}`);
}

/** Returns what stops the watching. Without CAP_NET_ADMIN no chain is seen. */
export function watchUserChains(addon: Addon, onChange: () => void): () => void {
  listeners.add(onChange);
  if (listeners.size === 1) start(addon);
  return () => {
    if (!listeners.delete(onChange) || listeners.size > 0 || !watching) return;
    addon.unwatch(watching.watcher);
    for (const fd of watching.sockets) addon.closeInBackground(fd);
    watching = undefined;
  };
}

function start(addon: Addon): void {
  const events = addon.openNetlink(Protocol.netfilter, NFTABLES_EVENTS);
  if (events < 0) return;
  const questions = addon.openNetlink(Protocol.netfilter, 0);
  const watcher = addon.watch(events, (failed) => {
    if (failed) addon.setWatching(watcher, true);
    if (!takeEvents(addon, events) && !failed) return;
    chains = readChains(addon, questions);
    for (const listener of listeners) listener();
  });
  watching = { sockets: [events, questions].filter((fd) => fd >= 0), watcher };
  chains = readChains(addon, questions);
}

/** Returns whether a chain may have come or gone. */
function takeEvents(addon: Addon, fd: number): boolean {
  for (let matters = false; ;) {
    const length = addon.read(fd, buffer, 0, buffer.length);
    if (length === -constants.errno.ENOBUFS) matters = true;
    else if (length <= 0) return matters;
    for (const message of messagesIn(buffer.subarray(0, Math.max(0, length)))) {
      matters ||= CHAIN_EVENTS.includes(messageType(message));
    }
  }
}

function readChains(addon: Addon, fd: number): DeviceChain[] {
  const next = (): Buffer =>
    buffer.subarray(0, Math.max(0, addon.read(fd, buffer, 0, buffer.length)));
  const bodies: Buffer[] = [];
  for (const family of fd < 0 ? [] : [Family.netdev, Family.inet]) {
    writeSync(fd, encodeChainDump(family));
    while (takeReplies(next(), bodies));
  }
  const all = bodies.flatMap((body) => decodeDeviceChain(body) ?? []);
  return all.filter(({ table }) => !OWN_TABLE.test(table));
}
