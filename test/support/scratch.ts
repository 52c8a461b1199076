import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";

/** A folder that is removed after the file's tests. Call it outside tests and hooks. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "banyan-test-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return {
    folder,
    path: (name: string) => join(folder, name),
    /** Writes a file and returns its path. */
    write(name: string, content: string | Uint8Array) {
      const path = join(folder, name);
      mkdirSync(dirname(path), { recursive: true });
      // Writing over a file makes ext4 flush it, which is slow.
      rmSync(path, { force: true });
      writeFileSync(path, content);
      return path;
    },
  };
}
