/** What the scripts share. They run before `npm ci`, so they import nothing but Node itself. */
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

export const inProject = (path) => ROOT + path;

export function say(message) {
  console.error(`banyan: ${message}`);
}

export function fail(message) {
  say(message);
  process.exit(1);
}

/** Runs a step of the setup, whose output belongs with the diagnostics. True if it succeeded. */
export function run([command, ...args], options = {}) {
  return spawnSync(command, args, { cwd: ROOT, stdio: ["inherit", 2, 2], ...options }).status === 0;
}

export function readIfPresent(path) {
  return existsSync(path) ? readFileSync(path, "utf8") : undefined;
}
