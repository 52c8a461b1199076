// Brings dist/ and the addon up to date. Quick when they already are.
import { createHash } from "node:crypto";
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fail, inProject, readIfPresent, run, say } from "./project.js";

const FOLDERS = JSON.parse(readIfPresent(inProject("tsconfig.json"))).include;
/** Each tsconfig, and where it notes what it has compiled. The dashboard has the DOM, not Node. */
const PROJECTS = { ".": "dist/.tsbuildinfo", "controller/web": "dist/.web.tsbuildinfo" };
const STAMP = inProject("dist/.built");

function filesIn(folder) {
  if (!existsSync(inProject(folder))) return [];
  return readdirSync(inProject(folder), { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(inProject(path), { throwIfNoEntry: false })?.isFile())
    .sort();
}

const sources = FOLDERS.flatMap(filesIn);
const assets = filesIn("controller/web").filter((path) => !/\.(tsx?|json)$/.test(path));
const compiled = sources
  .filter((path) => /(?<!\.d)\.tsx?$/.test(path))
  .flatMap((path) => [".js", ".d.ts"].map((ending) => `dist/${path.replace(/\.tsx?$/, ending)}`));
const outputs = () => FOLDERS.flatMap((folder) => filesIn(`dist/${folder}`));

function fingerprint() {
  const hash = createHash("sha256").update(outputs().join());
  for (const path of [...sources, "tsconfig.json", "package-lock.json"]) {
    hash.update(path).update(readIfPresent(inProject(path)) ?? "");
  }
  return hash.digest("hex");
}

/** The compiler neither removes the output of a deleted source nor restores a deleted output. */
function tidyOutputs() {
  const expected = new Set(compiled);
  for (const path of outputs()) if (!expected.has(path)) rmSync(inProject(path));
  if (!compiled.every((path) => existsSync(inProject(path)))) {
    for (const memo of Object.values(PROJECTS)) rmSync(inProject(memo), { force: true });
  }
}

function compile() {
  if (!existsSync(inProject("node_modules/typescript"))) fail('run "npm ci" before building');
  say("compiling");
  tidyOutputs();
  const compiler = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  for (const project of Object.keys(PROJECTS)) {
    if (!run([process.execPath, compiler, "-p", project]))
      fail("the source does not compile: see above");
  }
  for (const path of assets) cpSync(inProject(path), inProject(`dist/${path}`));
  chmodSync(inProject("dist/cli/main.js"), 0o755);
  writeFileSync(STAMP, fingerprint());
}

if (readIfPresent(STAMP) !== fingerprint()) compile();
// The addon's script names the cure itself. An install goes on, since the controller needs no addon.
const built = run([process.execPath, inProject("scripts/build-native.js")]);
if (!built && process.env.npm_lifecycle_event !== "prepare") process.exit(1);
