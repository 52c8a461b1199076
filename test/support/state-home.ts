/** Runs before every test file, so that no controller finds the user's state or another test's. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeEach } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "banyan-state-"));
let tests = 0;

process.env.XDG_STATE_HOME = join(folder, "hooks");
beforeEach(() => void (process.env.XDG_STATE_HOME = join(folder, `test-${++tests}`)));
afterAll(() => rmSync(folder, { recursive: true, force: true }));
