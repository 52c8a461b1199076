/** The stored state as two files in the state folder. */
import { existsSync } from "node:fs";
import { readFile, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, messageOf, UserError } from "../../src/errors/user-error.js";
import { MAX_SNAPSHOT_BYTES } from "../limits.js";
import { syncFolder, writeAtomically } from "./durable-files.js";
import { FolderLock } from "./folder-lock.js";
import { JournalFile, journalLines } from "./journal-file.js";
import {
  DamagedSnapshot,
  decodeSnapshot,
  replayJournal,
  withSerial,
  type EncodedSnapshot,
  type Snapshot,
  type SnapshotId,
} from "./snapshot-format.js";
import type { StateStore } from "./state-keeper.js";

/** The state, and what a snapshot puts round it. */
const MAX_FILE_BYTES = MAX_SNAPSHOT_BYTES + 256;

export const snapshotPath = (folder: string): string => join(folder, "snapshot.json");

/** Locks the folder and reads it. Damage throws a UserError, and the files are left as they are. */
export async function openSnapshotFile(folder: string): Promise<SnapshotFile> {
  const store = new SnapshotFile(folder);
  try {
    await store.open();
    return store;
  } catch (error) {
    await store.close();
    if (codeOf(error) === undefined) throw error;
    throw new UserError(
      `cannot keep state in ${folder} (${messageOf(error)}): give --state-dir a writable folder`,
    );
  }
}

export class SnapshotFile implements StateStore {
  loaded: Snapshot = {};
  readonly #path: string;
  readonly #journalPath: string;
  readonly #lock: FolderLock;
  #serial = 0;
  /** The snapshot that this run last saved. */
  #saved: { ino: number; journal: JournalFile } | undefined;
  #writing: Promise<void> = Promise.resolve();
  #closed = false;

  constructor(readonly folder: string) {
    this.#path = snapshotPath(folder);
    this.#journalPath = join(folder, "snapshot.journal");
    this.#lock = new FolderLock(folder);
  }

  async open(): Promise<void> {
    await this.#lock.hold();
    const snapshot = await this.#readSnapshot();
    const journal = await readFile(this.#journalPath).catch(unlessMissing);
    this.#serial = snapshot?.serial ?? 0;
    if (!journal) return;
    try {
      if (!snapshot) throw new DamagedSnapshot(`${this.#path}, which it continues, is missing`);
      replayJournal(this.loaded, journalLines(journal, snapshot));
    } catch (error) {
      if (!(error instanceof DamagedSnapshot)) throw error;
      const cure = "restore the folder from a backup, or move this file away";
      throw new UserError(
        `${this.#journalPath} is damaged (${error.message}): ${cure} to start without the changes in it`,
      );
    }
  }

  damaged(reason: string, suspects: string[] = this.#files()): UserError {
    const cure = `restore the folder from a backup, or move ${this.#files().join(" and ")} away`;
    return new UserError(
      `${suspects.join(" or ")} is damaged (${reason}): ${cure} to start with nothing stored`,
    );
  }

  save(snapshot: EncodedSnapshot): Promise<void> {
    return this.#write(async () => {
      const id = { checksum: snapshot.checksum, serial: ++this.#serial };
      await writeAtomically(this.#path, withSerial(snapshot, id.serial));
      // A crash before this leaves the old journal, which names the snapshot that it belongs to.
      if (existsSync(this.#journalPath)) {
        await rm(this.#journalPath);
        await syncFolder(this.folder);
      }
      const { ino } = await stat(this.#path);
      this.#saved = { ino, journal: new JournalFile(this.#journalPath, id) };
    });
  }

  append(lines: string): Promise<void> {
    return this.#write(async () => {
      const { ino } = await stat(this.#path);
      if (ino !== this.#saved?.ino) throw new Error(`${this.#path} has been replaced`);
      await this.#saved.journal.append(lines);
    });
  }

  /** Lets another controller have the folder, once any write has ended. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#writing.catch(() => undefined);
    await this.#lock.release();
  }

  #write(write: () => Promise<void>): Promise<void> {
    if (this.#closed) return Promise.reject(new Error("the controller has stopped"));
    return (this.#writing = this.#lock.hold().then(write));
  }

  #files(): string[] {
    return [this.#path, this.#journalPath].filter((path) => existsSync(path));
  }

  async #readSnapshot(): Promise<SnapshotId | undefined> {
    const file = await stat(this.#path).catch(unlessMissing);
    if (!file) return undefined;
    try {
      if (file.size > MAX_FILE_BYTES) throw new DamagedSnapshot("it is too large");
      const { state, ...id } = decodeSnapshot(await readFile(this.#path, "utf8"), this.#path);
      this.loaded = state;
      return id;
    } catch (error) {
      throw error instanceof DamagedSnapshot ? this.damaged(error.message, [this.#path]) : error;
    }
  }
}

function unlessMissing(error: unknown): undefined {
  if (codeOf(error) === "ENOENT") return undefined;
  throw error;
}
