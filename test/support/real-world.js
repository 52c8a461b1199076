/** Tells the test files that touch the real world from the pure ones, by what they import. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

const TESTS = join(import.meta.dirname, "..");
const IMPORT = /^import (?!type )[^;]*?"([^"]+)";|^export [^;=(]*? from "([^"]+)";/gm;
/** An import statement that gives a test processes, namespaces, sockets, a browser or real time. */
const REAL = [
  /"node:(child_process|dgram|http|http2|https|net|tls|worker_threads)"|"playwright-core"/,
  /\/lab\/(lab|wait|network\/[\w-]+)\.js"/,
  /\b(systemClock|setTimeout|startSwitch|startController)\b/,
];

/** Follows imports through the tests' own helpers. The product's are no sign: it can do all this. */
export function touchesRealWorld(file, seen = new Set()) {
  if (seen.has(file)) return false;
  seen.add(file);
  return [...readFileSync(file, "utf8").matchAll(IMPORT)].some(([statement, from, again]) => {
    if (REAL.some((sign) => sign.test(statement))) return true;
    const path = join(dirname(file), from ?? again);
    const helper = [path.replace(/\.js$/, ".ts"), path].find(existsSync);
    return helper?.startsWith(`${TESTS}/`) && touchesRealWorld(helper, seen);
  });
}

/** Their paths from the project's root. */
export function realWorldTests() {
  return readdirSync(TESTS, { recursive: true })
    .map((name) => join(TESTS, name))
    .filter((file) => file.endsWith(".test.ts") && touchesRealWorld(file))
    .map((file) => relative(dirname(TESTS), file));
}
