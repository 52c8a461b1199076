// Compiles switch/native/*.c into build/banyan.node with the system's C compiler.
//   --force     build even if nothing changed
//   --sanitize  build build/banyan-sanitized.node, with AddressSanitizer and UBSan
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import headers from "node-api-headers";

const { force, sanitize } = parseArgs({
  options: { force: { type: "boolean" }, sanitize: { type: "boolean" } },
}).values;

const root = fileURLToPath(new URL("..", import.meta.url));
const folder = join(root, "switch/native");
const target = join(root, "build", sanitize ? "banyan-sanitized.node" : "banyan.node");
const [compiler, ...compilerFlags] = (process.env.CC || "cc").trim().split(/\s+/);
const flags = [
  ...compilerFlags,
  ...["-std=gnu11", "-Wall", "-Wextra", "-shared", "-fPIC", "-fvisibility=hidden", "-pthread"],
  // Threads that close sockets may outlive the worker that loaded the addon.
  "-Wl,-z,nodelete",
  ...(sanitize ? ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"] : ["-O2"]),
];
const files = readdirSync(folder)
  .filter((name) => /\.[ch]$/.test(name))
  .map((name) => join(folder, name));

function fingerprint() {
  const hash = createHash("sha256").update([process.arch, compiler, ...flags].join(" "));
  for (const file of files) hash.update(readFileSync(file));
  return hash.digest("hex");
}

function compile() {
  // Writing over the addon in place would crash a switch that is running it.
  const draft = `${target}.${process.pid}`;
  const sources = files.filter((file) => file.endsWith(".c"));
  mkdirSync(join(root, "build"), { recursive: true });
  const { error, status } = spawnSync(
    compiler,
    [...flags, "-I", headers.include_dir, "-o", draft, ...sources],
    { stdio: "inherit" },
  );
  if (status !== 0) {
    console.error(
      `banyan: ${error ? `cannot run "${compiler}"` : "the addon did not compile"}: ` +
        `install a C compiler and the C library's headers (on Debian, "apt install gcc libc6-dev")`,
    );
    process.exit(1);
  }
  renameSync(draft, target);
}

const stamp = `${target}.sha256`;
const wanted = fingerprint();
const isCurrent = existsSync(target) && existsSync(stamp) && readFileSync(stamp, "utf8") === wanted;
if (force || !isCurrent) {
  compile();
  writeFileSync(stamp, wanted);
}
