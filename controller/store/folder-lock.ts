import { spawn } from "node:child_process";
import { once } from "node:events";
import { open, stat, type FileHandle } from "node:fs/promises";
import { text } from "node:stream/consumers";
import { messageOf, UserError } from "../../src/errors/user-error.js";
import { makeFolder } from "./durable-files.js";

/**
 * Keeps other controllers out of a state folder. It is an flock(2) on the folder itself, so the
 * kernel ends it with the process, and it holds across namespaces and for every path to the folder.
 */
export class FolderLock {
  #handle: FileHandle | undefined;

  constructor(private readonly folder: string) {}

  /** Takes the lock, unless it is held already. A folder that was removed is made and locked anew. */
  async hold(): Promise<void> {
    const { folder } = this;
    const [held, named] = [await this.#handle?.stat(), await stat(folder).catch(() => undefined)];
    if (held && held.ino === named?.ino && held.dev === named.dev) return;
    await this.release();
    await makeFolder(folder, held && held.mode & 0o777);
    const handle = await open(folder, "r");
    try {
      await flock(handle.fd, folder);
    } catch (error) {
      await handle.close();
      throw error;
    }
    this.#handle = handle;
  }

  async release(): Promise<void> {
    await this.#handle?.close();
    this.#handle = undefined;
  }
}

/**
 * Node lacks the system call, and the controller must run without a C compiler. The lock belongs to
 * the open file, which flock(1) shares with this process, so it outlasts that program.
 */
async function flock(fd: number, folder: string): Promise<void> {
  const env = { PATH: ["/usr/bin", "/bin", process.env.PATH ?? []].flat().join(":") };
  const child = spawn("flock", ["-n", "3"], { env, stdio: ["ignore", "ignore", "pipe", fd] });
  const [[code], complaint] = await Promise.all([
    once(child, "close") as Promise<unknown[]>,
    child.stderr ? text(child.stderr) : "",
  ]).catch((error: unknown) => {
    throw new UserError(`cannot lock ${folder} (${messageOf(error)}): install util-linux`);
  });
  if (code === 0) return;
  throw new UserError(
    code === 1 && complaint === ""
      ? `${folder} is in use by another controller: stop that one, or give this one its own --listen and --state-dir`
      : `cannot lock ${folder} (${complaint.trim()}): give --state-dir a folder on a local disk`,
  );
}
