// Installs and builds whatever is missing or stale.
//   node scripts/setup.js demo|bench|tests
import { installNpmPackages } from "./install-npm.js";
import { installSystemPackages } from "./install-system.js";
import { fail, inProject, readIfPresent, run } from "./project.js";
import { packagesFor } from "./system-packages.js";

function checkPlatform() {
  if (process.platform !== "linux") fail("Banyan needs Linux: run it in a virtual machine");
  const oldest = JSON.parse(readIfPresent(inProject("package.json"))).engines.node.slice(2);
  if (process.versions.node.localeCompare(oldest, "en", { numeric: true }) < 0) {
    fail(`Node ${process.versions.node} is too old: install ${oldest} or later`);
  }
}

checkPlatform();
// System packages come first, because npm compiles against them.
installSystemPackages(packagesFor[process.argv[2]]);
installNpmPackages();
if (!run([process.execPath, inProject("scripts/build.js")])) process.exit(1);
