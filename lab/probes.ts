/** Packets that an ordinary socket cannot send. They go through the lab's addon. */
import { UserError } from "../src/errors/user-error.js";
import { packagePath } from "../src/files/package-path.js";
import type { Host } from "./host.js";
import { inParallel } from "./parallel.js";
import { program } from "./programs/index.js";
import { NO_ADDON } from "./programs/raw-socket.js";
import { encodeIgmp, type IgmpProbe } from "./traffic/igmp.js";

const COMMAND_NOT_FOUND = 127;
const BUILD_ADDON = `install gcc and run "node ${packagePath("scripts/build-native.js")}"`;

/**
 * The hosts among `targets` that answer an ICMP echo from `host`: with `direct`, other than through a
 * router. Falls back on `ping`.
 */
export async function echo(
  host: Host,
  targets: Host[],
  timeoutMs: number,
  direct: boolean = false,
): Promise<Host[]> {
  if (targets.length === 0) return [];
  const addresses = targets.map(({ ipv4 }) => ipv4);
  const output = await probe(host, program("echo", { addresses, timeoutMs, direct }));
  if (output !== undefined) {
    const answered = new Set(JSON.parse(output) as string[]);
    return targets.filter(({ ipv4 }) => answered.has(ipv4));
  }
  const answers = await inParallel(addresses, (address) => ping(host, address, timeoutMs, direct));
  return targets.filter((_, index) => answers[index]);
}

/** Sends one IGMP message, which the host's kernel knows nothing of and will not repeat. */
export async function sendIgmp(host: Host, igmp: IgmpProbe): Promise<void> {
  const { destination, message } = encodeIgmp(igmp);
  const command = program("igmp", { destination, message: message.toString("hex") });
  if ((await probe(host, command)) !== undefined) return;
  throw new UserError(`igmp needs Banyan's addon: ${BUILD_ADDON}, or use join --igmp`);
}

/** The probe's output, or undefined when the addon has not been built. */
async function probe(host: Host, command: string[]): Promise<string | undefined> {
  const { code, stdout, stderr } = await host.namespace.attempt(command);
  if (code === NO_ADDON) return undefined;
  if (code === 0) return stdout;
  throw new UserError(`${host.name} could not send its probe: ${stderr.trim()}`);
}

async function ping(
  host: Host,
  address: string,
  timeoutMs: number,
  direct: boolean,
): Promise<boolean> {
  const seconds = Math.ceil(timeoutMs / 1000);
  // No router passes on a request whose TTL is 1.
  const flags = ["-c1", "-i0.25", `-w${seconds}`, ...(direct ? ["-t1"] : [])];
  const { code } = await host.namespace.attempt(["ping", ...flags, address]);
  if (code !== COMMAND_NOT_FOUND) return code === 0;
  throw new UserError(`pingall needs ping or Banyan's addon: ${BUILD_ADDON}`);
}
