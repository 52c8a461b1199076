/**
 * Drops traffic without a sign: the carrier stays up, and the sender's call succeeds. A drop on
 * arrival would not do, since Open vSwitch's packet sockets see a frame before tc does.
 */
import type { Namespace } from "./namespace.js";

/** Each cause has a filter of its own, so that ending one failure leaves the other. */
const PRIORITY = { link: 1, switch: 2 };
export type DropCause = keyof typeof PRIORITY;

/** Classic BPF, which needs no privilege. It returns TC_ACT_STOLEN, or -1 for the next filter. */
const STEAL = "6 0 0 4";
const PASS = "6 0 0 4294967295";
const LOAD_IPV4_DESTINATION = "32 0 0 30";

const NO_SUCH_INTERFACE = 2 ** 31 - 1;

function addFilter(name: string, priority: number, protocol: string, code: string[]): string[] {
  const filter = `pref ${priority} protocol ${protocol} handle 1 bpf direct-action`;
  return [
    `qdisc replace dev ${name} clsact`,
    `filter replace dev ${name} egress ${filter} bytecode "${[code.length, ...code].join(",")}"`,
  ];
}

function removeFilter(name: string, priority: number): string {
  return `filter delete dev ${name} egress pref ${priority}`;
}

/** Starts or ends the loss of every frame that these interfaces send. */
export async function dropFrames(
  namespace: Namespace,
  interfaces: readonly string[],
  cause: DropCause,
  dropping: boolean,
): Promise<void> {
  const priority = PRIORITY[cause];
  const lines = interfaces.flatMap((name) =>
    dropping ? addFilter(name, priority, "all", [STEAL]) : removeFilter(name, priority),
  );
  await namespace.batch("tc", lines);
  if (lines.length === 0) return;
  // A packet socket with PACKET_QDISC_BYPASS skips tc, and only nftables can stop it. Few senders
  // use that option, so the lab does without nftables where it is missing.
  const rules = interfaces.map((name) => nftablesRule(name, cause, dropping));
  await namespace.attempt(["nft", "-f", "-"], { input: `${rules.join("\n")}\n` });
}

/** `drop` would report an error to the sender. Forwarding to nowhere does not. */
function nftablesRule(name: string, cause: DropCause, dropping: boolean): string {
  const table = `table netdev ${cause}-${name}`;
  if (!dropping) return `delete ${table}`;
  const hook = `type filter hook egress device "${name}" priority 0`;
  return `${table} { chain lose { ${hook}; fwd to ${NO_SUCH_INTERFACE}; }; }`;
}

/** Starts or ends the loss of every packet to one address of 127.1.0.0/16. */
export async function dropLoopbackPackets(
  namespace: Namespace,
  address: number,
  dropping: boolean,
): Promise<void> {
  const priority = address & 0xffff;
  const code = [LOAD_IPV4_DESTINATION, `21 0 1 ${address}`, STEAL, PASS];
  const lines = dropping ? addFilter("lo", priority, "ip", code) : [removeFilter("lo", priority)];
  await namespace.batch("tc", lines);
}
