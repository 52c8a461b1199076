import { inProject, run, say } from "./project.js";
import { hasProgram, systemPackages } from "./system-packages.js";

const missingAmong = (names) => names.filter((name) => !systemPackages[name]());

/** The words that run a command as root, if there are any. */
function asRoot() {
  if (process.getuid() === 0) return [];
  if (!hasProgram("sudo")) return undefined;
  // Without a terminal, nobody is there to type a password.
  const sudo = process.stdin.isTTY ? ["sudo"] : ["sudo", "--non-interactive"];
  return run([...sudo, "true"]) ? sudo : undefined;
}

function install(names) {
  if (!hasProgram("apt-get")) return "this system has no apt-get";
  say(`installing Debian packages: ${names.join(" ")}`);
  const prefix = asRoot();
  if (!prefix) return "that takes root or sudo";
  run([...prefix, "sh", inProject("scripts/apt-install.sh"), ...names]);
  return "apt-get failed";
}

/** Installs those of the Debian packages that are missing, and says which it could not. */
export function installSystemPackages(names) {
  const wanted = missingAmong(names);
  if (wanted.length === 0) return;
  const reason = install(wanted);
  const missing = missingAmong(wanted).join(" ");
  if (missing === "") return;
  say(`going on without ${missing}, since ${reason}: as root, run "apt-get install ${missing}"`);
}
