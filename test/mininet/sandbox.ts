import { join } from "node:path";
import { PROJECT_ROOT, spawnProgram } from "../support/cli.js";

const SANDBOX = "unshare --pid --mount --net --fork --kill-child --mount-proc".split(" ");

/** Runs a shell script in which `banyan` and `mn` are as a user has them, from the package in `root`. */
export async function inSandbox(script: string, root = PROJECT_ROOT) {
  const prelude = `
    exec 2>&1
    # The sandbox has its own /run and /tmp, so a folder from outside is not there.
    unset OVS_RUNDIR
    banyan() { "${process.execPath}" "${root}/dist/cli/main.js" "$@"; }
    mn() { command mn --custom "$(banyan mininet)" --switch banyan "$@"; }`;
  const words = [
    ...SANDBOX,
    "sh",
    join(import.meta.dirname, "sandbox.sh"),
    "bash",
    "-c",
    `${prelude}\n${script}`,
  ];
  const { stdout, stderr } = await spawnProgram(words, { cwd: root }).exited;
  return (stdout + stderr).replaceAll("\r", "");
}
