/** Writes that are on the disk when they return, and so survive a power cut. */
import { mkdir, open, rename, rm, writeFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";

/** Makes a folder and any that are missing above it. */
export async function makeFolder(folder: string, mode: number = 0o755): Promise<void> {
  const first = await mkdir(resolve(folder), { recursive: true, mode });
  if (first === undefined) return;
  for (let made = resolve(folder); made.startsWith(first); made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** Replaces a file wholly or not at all. */
export async function writeAtomically(path: string, pieces: readonly string[]): Promise<void> {
  const draft = `${path}.new`;
  try {
    const file = await open(draft, "w", 0o644);
    await writeFile(file, pieces)
      .then(() => file.sync())
      .finally(() => file.close());
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

/** A name that was added or removed survives a power cut only once its folder has been synced. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
}
