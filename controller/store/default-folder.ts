/** Where a controller keeps its state when it is given no folder. */
import { hash } from "node:crypto";
import { existsSync, readdirSync, statSync, type Stats } from "node:fs";
import { homedir, userInfo } from "node:os";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { formatHostAndPort, parsePassiveAddress } from "../../src/channel/address.js";
import { snapshotPath } from "./snapshot-file.js";

const NAMED_NAMESPACES = "/run/netns";

/**
 * Each listening address has a folder of its own. Of several addresses, one that has a snapshot
 * already decides, so adding a listener loses nothing. Port 0 is another address at each start, and
 * has none. Throws if the user has no home.
 */
export function defaultStateFolder(listen: readonly string[]): string | undefined {
  const names = listen.flatMap((address) => folderName(address) ?? []);
  const folders = names.map((name) => join(stateRoot(), name));
  return folders.toSorted().find((folder) => existsSync(snapshotPath(folder))) ?? folders.at(0);
}

/** The folder of all the user's state folders, by the XDG Base Directory Specification. */
export function stateRoot(): string {
  const [given, caller] = [process.env.XDG_STATE_HOME ?? "", Number(process.env.SUDO_UID)];
  const under = (home: string): string => join(home, ".local/state");
  const root = isAbsolute(given) ? given : under(homedir());
  // sudo may pass its caller's variables on, and root's files would lock the caller out of their own.
  const isCallers = process.getuid?.() === 0 && caller > 0 && caller === ownerOf(root);
  return join(isCallers || !isAbsolute(root) ? under(userInfo().homedir) : root, "banyan");
}

function folderName(spelling: string): string | undefined {
  const address = parsePassiveAddress(spelling);
  if (address.scheme === "unix")
    return `unix-${hash("sha256", resolve(address.path)).slice(0, 16)}`;
  if (address.port === 0) return undefined;
  // A URL has one spelling for each address.
  const url = `http://${formatHostAndPort(address.host, address.port)}`;
  const hostname = URL.canParse(url) ? new URL(url).hostname : encodeURIComponent(address.host);
  const host = hostname === "localhost" ? "127.0.0.1" : hostname.replace(/[[\]]/g, "");
  return `${host}-${address.port}${namespaceSuffix()}`;
}

/** The same address in another network namespace is another controller's. */
function namespaceSuffix(): string {
  // Unlike /proc/1/ns/net, this file is open to all users. It too has an inode for each namespace.
  const [first, ours] = ["1", "self"].map((pid) => statOf(`/proc/${pid}/net/dev`));
  const namespace = statOf("/proc/self/ns/net");
  if (!first || !namespace || first.ino === ours?.ino) return "";
  // A name outlasts a reboot, and the inode's number does not.
  const names = existsSync(NAMED_NAMESPACES) ? readdirSync(NAMED_NAMESPACES).sort() : [];
  const name = names.find((each) => {
    const named = statOf(join(NAMED_NAMESPACES, each));
    return named?.ino === namespace.ino && named.dev === namespace.dev;
  });
  return `@${name ?? namespace.ino}`;
}

/** The owner of a path, or of the nearest folder above it that exists. */
function ownerOf(path: string): number | undefined {
  return statOf(path)?.uid ?? (path === dirname(path) ? undefined : ownerOf(dirname(path)));
}

function statOf(path: string): Stats | undefined {
  return existsSync(path) ? statSync(path) : undefined;
}
