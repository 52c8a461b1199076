/**
 * Every user of a machine can reach its TCP ports. This decides which of them may do more than read:
 * root, whoever started this process, and those whom BANYAN_TRUSTED_USERS names.
 */
import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import type { Server, Socket } from "node:net";
import { promisify } from "node:util";
import { printable } from "../errors/printable.js";
import { UserError } from "../errors/user-error.js";
import { ownerOfPeer } from "./socket-owner.js";

const VARIABLE = "BANYAN_TRUSTED_USERS";
/** The ids that systemd gives to services with DynamicUser=yes. */
const DYNAMIC_USERS = { first: 61184, last: 65519 };
/** Some distributions run Open vSwitch under this account. */
const OVS_ACCOUNT = "openvswitch";

/** A peer on this machine whose user is not trusted. */
export interface Stranger {
  uid: number | "unknown";
}

const accounts = new Map<string, Promise<number | undefined>>();

/** Gives undefined for a trusted user, and for a peer on another machine. */
export async function strangerAt(socket: Socket): Promise<Stranger | undefined> {
  // Asked first, since the answer is lost once the peer closes.
  const uid = await ownerOfPeer(socket);
  const trusted = await trustedUsers();
  if (uid === "remote" || trusted === "all") return undefined;
  return uid !== "unknown" && trusted.includes(uid) ? undefined : { uid };
}

/** Whether it runs under an account that only root can start a switch or a controller in. */
export async function isService({ uid }: Stranger): Promise<boolean> {
  if (uid === "unknown") return false;
  if (uid >= DYNAMIC_USERS.first && uid <= DYNAMIC_USERS.last) return true;
  return uid === (await idOf(OVS_ACCOUNT));
}

/** The cause and the cure. `action` is what the stranger may not do to our `program`. */
export function explainDistrust({ uid }: Stranger, action: string, program: string): string {
  if (uid === "unknown") {
    return `a local peer may not ${action} when its user cannot be told: keep the connection open until it is answered, or start the ${program} with ${VARIABLE}=all`;
  }
  return `user ${uid} may not ${action}: use sudo or the account that started the ${program}, or start the ${program} with ${VARIABLE}=${uid}`;
}

/** Throws a UserError if the variable names a user that does not exist. */
export async function trustedUsers(): Promise<number[] | "all"> {
  const names = (process.env[VARIABLE] ?? "").split(/[\s,]+/).filter(Boolean);
  if (names.includes("all")) return "all";
  const named = names.map(async (name) => {
    const uid = /^\d+$/.test(name) ? Number(name) : await idOf(name);
    if (uid !== undefined) return uid;
    throw new UserError(
      `${VARIABLE} names "${printable(name)}", who is no user here: give names or ids with commas between, or all`,
    );
  });
  return [0, ...(await Promise.all(named)), ...(await starters())];
}

/**
 * Any local user can listen on a controller's port while the controller is down. So the address stays
 * with the first user who answered there, and with those who are trusted anyway. The check
 * rejects any other, and is for a socket on which the controller has spoken.
 */
export function sameControllerUser(program: string): (socket: Socket) => Promise<void> {
  let first: Stranger["uid"] | "trusted" = "unknown";
  return async (socket) => {
    const stranger = await strangerAt(socket);
    if (first === "unknown") first = stranger?.uid ?? "trusted";
    if (!stranger || stranger.uid === first || (await isService(stranger))) return;
    throw new UserError(
      explainDistrust(stranger, "take the place of another user's controller", program),
    );
  };
}

/** Closes a stranger's connection while `server` is over half full, so that none can lock us out. */
export function keepRoomForTrusted(server: Server, onRefusal: () => void): void {
  let open = 0;
  server.on("connection", (socket) => {
    socket.once("close", () => open--);
    if (++open <= server.maxConnections / 2) return;
    void strangerAt(socket).then((stranger) => {
      if (!stranger || socket.destroyed) return;
      socket.destroy();
      onRefusal();
    });
  });
}

let loginUser: Promise<string> | undefined;

/** Our own user, the one who ran sudo, and the one who logged in, whom su and doas leave as it is. */
async function starters(): Promise<number[]> {
  loginUser ??= readFile("/proc/self/loginuid", "latin1").catch(() => "");
  const ids = [process.getuid?.(), process.geteuid?.(), process.env.SUDO_UID, await loginUser];
  return ids.filter((id) => /^\d+$/.test(String(id))).map(Number);
}

/** Asks `id`, which also knows the accounts that are not in /etc/passwd. */
function idOf(name: string): Promise<number | undefined> {
  const uid =
    accounts.get(name) ??
    promisify(execFile)("id", ["-u", "--", name]).then(
      ({ stdout }) => Number(stdout),
      () => undefined,
    );
  accounts.set(name, uid);
  return uid;
}
