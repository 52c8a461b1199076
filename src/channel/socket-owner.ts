/** Finds the user who holds the other end of a TCP connection, in the kernel's tables of sockets. */
import { readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { isIPv4, type Socket } from "node:net";
import { endianness, networkInterfaces } from "node:os";
import { parseIpv6 } from "../packet/addresses.js";
import { isLoopback } from "./address.js";

/** A user id; or the peer is on another machine; or it is on this one, but nothing names its user. */
export type Owner = number | "remote" | "unknown";

const TABLES = ["/proc/self/net/tcp", "/proc/self/net/tcp6"];
/** The kernel lists sockets a page at a time, and can skip one while others come and go. */
const READINGS = 3;
/** ::ffff:0:0/96 as the tables spell it. An IPv4 address is looked up in this mapped form. */
const MAPPED_PREFIX = spellAddress("0.0.0.0").slice(0, -8);

/** Callbacks by connection, for the next reading. One reading serves any number of them. */
let waiting = new Map<string, ((uid: number | undefined) => void)[]>();
let reading = false;

export async function ownerOfPeer(socket: Socket): Promise<Owner> {
  const { remoteAddress, remotePort, localAddress, localPort } = socket;
  // A socket that was reset has no peer, but may still hold what the peer sent.
  if (!remoteAddress || !remotePort || !localAddress || !localPort) return "unknown";
  const ends = `${spellEnd(remoteAddress, remotePort)} ${spellEnd(localAddress, localPort)}`;
  for (let count = 0; count < READINGS; count++) {
    const uid = await lookUp(ends);
    if (uid !== undefined) return standsForAnyone(uid) ? "unknown" : uid;
    if (!isLoopback(localAddress) && !isOwnAddress(remoteAddress)) return "remote";
  }
  return "unknown";
}

function lookUp(ends: string): Promise<number | undefined> {
  return new Promise((resolve) => {
    waiting.set(ends, [...(waiting.get(ends) ?? []), resolve]);
    if (!reading) void readWhileWanted();
  });
}

async function readWhileWanted(): Promise<void> {
  reading = true;
  while (waiting.size > 0) {
    const wanted = waiting;
    waiting = new Map();
    for (const table of TABLES) {
      // A kernel without IPv6 has no second table. A peer that is not found is not trusted.
      if (wanted.size > 0) await answerFrom(table, wanted).catch(() => undefined);
    }
    for (const resolve of [...wanted.values()].flat()) resolve(undefined);
  }
  reading = false;
}

/** Answers and removes each of `wanted` that the table lists. */
async function answerFrom(table: string, wanted: typeof waiting): Promise<void> {
  const prefix = table.endsWith("6") ? "" : MAPPED_PREFIX;
  const file = await open(table);
  try {
    for await (const line of file.readLines({ autoClose: false })) {
      const [, local, remote, , , , , uid, , inode] = line.trim().split(/ +/);
      const ends = `${prefix}${local} ${prefix}${remote}`;
      // A socket that its process has closed has no inode, and is listed as root's.
      if (inode === "0") continue;
      for (const resolve of wanted.get(ends) ?? []) resolve(Number(uid));
      if (wanted.delete(ends) && wanted.size === 0) return;
    }
  } finally {
    await file.close();
  }
}

/** A user namespace shows every user that it does not map under one id. */
function standsForAnyone(uid: number): boolean {
  const read = (path: string, otherwise: string): string => {
    try {
      return readFileSync(path, "latin1");
    } catch {
      return otherwise;
    }
  };
  if (uid !== Number(read("/proc/sys/kernel/overflowuid", "65534"))) return false;
  const everyUser = "4294967295";
  return !read("/proc/self/uid_map", everyUser).includes(everyUser);
}

function isOwnAddress(host: string): boolean {
  if (isLoopback(host)) return true;
  try {
    const own = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
    return own.some(({ address }) => spellAddress(address) === spellAddress(host));
  } catch {
    // A sandbox may forbid netlink. A local peer that is still connected is found without it.
    return false;
  }
}

function spellEnd(host: string, port: number): string {
  return `${spellAddress(host)}:${port.toString(16).toUpperCase().padStart(4, "0")}`;
}

/** Four 32-bit words, each in the machine's byte order. */
function spellAddress(host: string): string {
  const address = parseIpv6(isIPv4(host) ? `::ffff:${host}` : host.replace(/%.*/, ""));
  const bytes = Buffer.from(address.toString(16).padStart(32, "0"), "hex");
  return (endianness() === "LE" ? bytes.swap32() : bytes).toString("hex").toUpperCase();
}
