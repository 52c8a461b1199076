import { once } from "node:events";
import { accessSync, constants } from "node:fs";
import { UserError } from "../../src/errors/user-error.js";
import { Process, type Exit } from "./process.js";

/** A program and its arguments, or a line for `sh`. */
export type Command = string | readonly string[];

export interface RunOptions {
  input?: string;
  environment?: NodeJS.ProcessEnv;
}

export interface Outcome extends Exit {
  stdout: string;
  stderr: string;
}

export interface NamespaceOptions {
  /** Whether interfaces added later speak IPv6. */
  ipv6?: boolean;
  /** A folder to remove when the namespace ends. */
  folder?: string;
}

/** This user may make no network namespace. Root might. */
export class NamespaceForbidden extends UserError {}

/**
 * Only the holder process keeps a namespace alive: nothing is named or mounted on the machine. Its input
 * closes however its owner ends, kill -9 included. It then kills whatever else is inside, daemons
 * too, and the kernel takes back the namespace with its interfaces.
 */
const HOLDER = `
  trap '' INT TERM HUP PIPE
  ip link set lo up || exit
  mount -n -t sysfs sysfs /sys
  echo "$1" >/proc/sys/net/ipv6/conf/default/disable_ipv6
  # Each of a hundred hosts would ask every link for a router, again and again.
  echo 0 >/proc/sys/net/ipv6/conf/default/router_solicitations
  echo ready
  read -r _
  for _ in 1 2 3 4 5 6 7 8; do
    clean=true
    for entry in /proc/[0-9]*; do
      pid=\${entry#/proc/}
      [ "$entry/ns/net" -ef /proc/self/ns/net ] && [ "$pid" != $$ ] && kill -9 "$pid" && clean=false
    done
    $clean && break
  done
  [ -z "$FOLDER" ] || rm -rf "$FOLDER"`;

/** A network namespace that lasts until it is closed or this process ends. */
export class Namespace {
  private constructor(
    readonly name: string,
    private readonly holder: Process,
    private readonly unprivileged: boolean,
  ) {}

  /** Makes a namespace with this process's privilege, or failing that inside a user namespace. */
  static async create(name: string, options: NamespaceOptions = {}): Promise<Namespace> {
    const direct = await hold(name, ["unshare"], options);
    if (direct.running) return new Namespace(name, direct, false);
    const mapped = await hold(name, ["unshare", "--user", "--map-root-user"], options);
    if (mapped.running) return new Namespace(name, mapped, true);
    if (/ENOENT|not found/.test(mapped.stderr)) {
      throw new UserError("the lab needs unshare and ip: sudo apt install util-linux iproute2");
    }
    const cure = process.getuid?.() === 0 ? "start the container with --privileged" : "use sudo";
    throw new NamespaceForbidden(
      `cannot make a network namespace (${mapped.stderr.trim()}): ${cure}`,
    );
  }

  /** Makes another namespace under the same privilege, so that a veth can join the two. */
  async createSibling(name: string, options: NamespaceOptions = {}): Promise<Namespace> {
    const unshare = this.unprivileged ? [...this.nsenter(), "unshare"] : ["unshare"];
    const holder = await hold(name, unshare, options);
    holder.checkRunning();
    return new Namespace(name, holder, this.unprivileged);
  }

  /** The process that holds the namespace, as `ip link set ... netns PID` wants it. */
  get pid(): number {
    return this.holder.pid;
  }

  /** The command line that runs `command` inside. It execs, so the pid is the command's own. */
  wrap(command: Command): string[] {
    const argv = typeof command === "string" ? ["sh", "-c", command] : command;
    const folder = `--wd=/proc/${this.pid}/root${workingFolder()}`;
    return [...this.nsenter(), "--net", "--mount", folder, "--", ...argv];
  }

  /** Starts a command in the background. It ends with the namespace at the latest. */
  spawn(
    command: Command,
    options: { name?: string; environment?: NodeJS.ProcessEnv } = {},
  ): Process {
    return new Process(options.name ?? describe(command), this.wrap(command), options.environment);
  }

  /** Runs a command to its end, whatever its exit code. */
  async attempt(command: Command, { input, environment }: RunOptions = {}): Promise<Outcome> {
    const running = this.spawn(command, { environment });
    running.child.stdin.end(input);
    const exit = await running.exited;
    return { ...exit, stdout: running.stdout, stderr: running.stderr };
  }

  /** Runs a command and returns its output. Throws if it fails. */
  async run(command: Command, options?: RunOptions): Promise<string> {
    const { code, stdout, stderr } = await this.attempt(command, options);
    if (code === 0) return stdout;
    const message = (stderr.trim() || stdout.trim()).replaceAll("\n", "; ");
    throw new UserError(`${describe(command)} failed in ${this.name}: ${message}`);
  }

  /** Runs many `ip` or `tc` commands in one process. */
  async batch(tool: "ip" | "tc", lines: readonly string[]): Promise<void> {
    if (lines.length > 0) await this.run([tool, "-batch", "-"], { input: `${lines.join("\n")}\n` });
  }

  async close(): Promise<void> {
    this.holder.child.stdin.end();
    await this.holder.exited;
  }

  private nsenter(): string[] {
    // The number of an ended holder may come to mean another process, in another namespace.
    this.holder.checkRunning();
    const user = this.unprivileged ? ["--user", "--preserve-credentials"] : [];
    return ["nsenter", "--target", String(this.pid), ...user];
  }
}

function describe(command: Command): string {
  return typeof command === "string" ? command : command.join(" ");
}

/** This process's folder, unless it is gone or closed to this user. */
function workingFolder(): string {
  try {
    accessSync(process.cwd(), constants.R_OK | constants.X_OK);
    return process.cwd();
  } catch {
    return "/";
  }
}

/**
 * Starts a holder, and returns it once it is ready or has failed. Its command line does not say
 * "banyan", so that it outlives a `pkill -9 -f banyan` and cleans up after it.
 */
async function hold(name: string, unshare: string[], options: NamespaceOptions): Promise<Process> {
  const holder = new Process(
    `namespace ${name}`,
    [
      ...[...unshare, "--net", "--mount", "--propagation", "slave"],
      ...["sh", "-c", HOLDER, "holder", options.ipv6 ? "0" : "1"],
    ],
    { FOLDER: options.folder ?? "" },
  );
  await Promise.race([once(holder.child.stdout, "data"), holder.exited]);
  return holder;
}
