import { loadTls, type TlsFiles } from "../src/channel/tls.js";
import { type Clock, systemClock } from "../src/clock.js";
import { type Logger, silentLogger } from "../src/log.js";
import { formatDpid } from "../src/packet/addresses.js";
import { Agent } from "./agent/agent.js";
import { type FailMode, Standalone } from "./agent/fail-mode.js";
import type { Backend, BackendFactory } from "./backend.js";
import { checkAddresses, Connections } from "./connections.js";
import { loadBackend } from "./load-backend.js";
import type { MetricsServer } from "./metrics-server.js";
import { type OpenPort, PortSet } from "./port-set.js";
import type { PortSettings } from "./port-settings.js";

/** The flags of `banyan switch`, which docs/switch.md describes. */
export interface SwitchOptions extends TlsFiles {
  dpid?: bigint;
  ports?: readonly PortSettings[];
  controllers?: readonly string[];
  listen?: readonly string[];
  failMode?: FailMode;
  flows?: string;
  /** A module's path, or what such a module would export. */
  backend?: string | BackendFactory;
  busyPoll?: boolean;
  metrics?: string;
  tokenFile?: string;
  log?: Logger;
  clock?: Clock;
}

export interface RunningSwitch {
  readonly dpid: bigint;
  /** Where to dial the switch, one address for each of `listen`. */
  readonly listeners: readonly string[];
  readonly metricsUrl: string | undefined;
  /** Only for a run over capture files: resolves at their end, and rejects if one is damaged. */
  readonly finished: Promise<void> | undefined;
  stop(): Promise<void>;
}

type Cleanup = () => unknown;

/** Starts a switch. If that fails, nothing is left open. Any number may share a process. */
export async function startSwitch(options: SwitchOptions): Promise<RunningSwitch> {
  const cleanups: Cleanup[] = [];
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    (stopping ??= (async () => {
      for (const cleanup of cleanups.reverse()) await cleanup();
    })());
  try {
    return { ...(await assemble(options, cleanups)), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function assemble(
  options: SwitchOptions,
  cleanups: Cleanup[],
): Promise<Omit<RunningSwitch, "stop">> {
  const { controllers = [], listen = [], log = silentLogger, clock = systemClock } = options;
  const tls = await loadTls(options);
  checkAddresses(controllers, listen, tls);
  const backend = await createBackend(options.backend, { clock, log });

  const ports = new PortSet(backend, { clock, log, busyPoll: options.busyPoll });
  cleanups.push(() => ports.close());
  const opened = await ports.open(options.ports ?? []);
  const dpid = options.dpid ?? defaultDpid(opened);
  const agent: Agent = new Agent({
    dpid,
    backend,
    clock,
    log,
    administration: {
      addPort: (spec, portNo) => ports.add({ spec, portNo }),
      removePort: (portNo) => ports.remove(portNo),
      addController: (target) => connections.addController(target),
      removeController: (target) => connections.removeController(target),
      controllers: () => connections.controllers(),
    },
  });
  const standalone = options.failMode === "standalone" ? new Standalone(backend) : undefined;
  const connections = new Connections(agent, { clock, log, tls }, standalone);
  await agent.start();
  cleanups.push(
    () => agent.stop(),
    () => connections.close(),
  );

  // A capture file starts to flow once attached, so it waits for its flows and its outputs.
  const inputs = opened.filter(({ port }) => port.exhausted !== undefined);
  for (const each of opened) if (!inputs.includes(each)) ports.attach(each);
  await standalone?.update({ configured: controllers.length, connected: 0 });
  if (options.flows !== undefined) await loadFlows(options.flows, opened, backend);
  for (const each of inputs) ports.attach(each);

  let metrics: MetricsServer | undefined;
  if (options.metrics !== undefined) {
    const { serveMetrics } = await import("./metrics-server.js");
    const where = { address: options.metrics, tokenFile: options.tokenFile, log };
    metrics = await serveMetrics(where, { agent, backend, connections });
    cleanups.push(() => metrics?.close());
  }
  for (const address of listen) await connections.listen(address);
  for (const target of controllers) await connections.addController(target);
  log.info({ dpid: formatDpid(dpid), ports: opened.length }, "switch started");

  return {
    dpid,
    listeners: connections.listeners.map(({ address }) => address),
    metricsUrl: metrics?.url,
    finished: inputs.length > 0 && endsByItself(options) ? usedUp(inputs) : undefined,
  };
}

async function createBackend(
  choice: SwitchOptions["backend"],
  context: Parameters<BackendFactory>[0],
): Promise<Backend> {
  if (typeof choice === "string") return loadBackend(choice, context);
  if (choice) return choice(context);
  const { UserspaceBackend } = await import("./userspace/userspace-backend.js");
  return new UserspaceBackend(context);
}

async function loadFlows(path: string, ports: OpenPort[], backend: Backend): Promise<void> {
  const { installFlowFile } = await import("./initial-flows.js");
  const names = new Map(ports.map(({ port, portNo }) => [port.name, portNo]));
  await installFlowFile(path, names, backend);
}

/** A port's MAC address, as the specification suggests, so that switches differ by default. */
function defaultDpid(ports: readonly OpenPort[]): bigint {
  return BigInt(ports.find(({ port }) => port.status.mac !== 0)?.port.status.mac ?? 1);
}

async function usedUp(inputs: readonly OpenPort[]): Promise<void> {
  await Promise.all(inputs.flatMap(({ port }) => port.exhausted ?? []));
}

/** A switch of capture files ends with its inputs, unless someone may yet come to talk to it. */
function endsByItself({
  ports = [],
  controllers = [],
  listen = [],
  metrics,
}: SwitchOptions): boolean {
  const reachable = controllers.length > 0 || listen.length > 0 || metrics !== undefined;
  return !reachable && ports.every(({ spec }) => spec.startsWith("file:"));
}
