import { existsSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fail, inProject, readIfPresent, run, say } from "./project.js";
import { systemPackages } from "./system-packages.js";

/** The optional npm packages, with the Debian packages that compiling each one takes. */
const ADDONS = {
  "raw-socket": ["g++", "make", "python3"],
  pcap: ["g++", "make", "python3", "libpcap-dev"],
};

const packagesOf = (lockfile) => JSON.parse(readIfPresent(inProject(lockfile)) ?? "{}").packages;

function matchesLockfile() {
  const installed = packagesOf("node_modules/.package-lock.json") ?? {};
  return Object.entries(packagesOf("package-lock.json")).every(([path, { version, optional }]) => {
    const present = existsSync(inProject(path)) && path in installed;
    return path === "" || (present ? installed[path].version === version : optional);
  });
}

/** Addons that do not load but could be compiled, as after a new Node or a new libpcap-dev. */
function addonsToCompile() {
  return Object.keys(ADDONS).filter(
    (name) =>
      ADDONS[name].every((needed) => systemPackages[needed]()) &&
      !run([process.execPath, "-e", `require("${name}")`], { stdio: "ignore" }),
  );
}

/** Spares node-gyp a download where Node came with its headers. */
function npmEnvironment() {
  const prefix = dirname(dirname(process.execPath));
  const hasHeaders = existsSync(join(prefix, "include/node/common.gypi"));
  return { ...(hasHeaders && { npm_config_nodedir: prefix }), ...process.env };
}

function npmInstall() {
  const verb = existsSync(inProject("node_modules")) ? ["install", "--no-save"] : ["ci"];
  const flags = ["--include=dev", "--include=optional", "--no-audit", "--no-fund"];
  say(`installing npm packages (npm ${verb[0]})`);
  if (!run(["npm", ...verb, ...flags], { env: npmEnvironment() })) {
    fail("npm could not install the packages: mend what it reports above, and try again");
  }
}

export function installNpmPackages() {
  if (!matchesLockfile()) npmInstall();
  const addons = addonsToCompile();
  if (addons.length === 0) return;

  // One that fails to compile is not tried again at every start.
  const record = inProject("node_modules/.banyan-failed-addons");
  const attempt = `${addons.join(" ")} for Node ${process.version}`;
  if (readIfPresent(record) !== attempt) {
    for (const name of addons) {
      rmSync(inProject(`node_modules/${name}`), { recursive: true, force: true });
    }
    npmInstall();
    if (addonsToCompile().length === 0) return;
    writeFileSync(record, attempt);
  }
  say(`going on without ${attempt}: "npm ci --foreground-scripts" shows why it does not compile`);
}
