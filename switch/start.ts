import { loadTls, type TlsFiles } from "../src/channel/tls.js";
import { type Clock, systemClock } from "../src/time/clock.js";
import { type Logger, silentLogger } from "../src/log/logger.js";
import type { FastPathMode } from "../src/openflow/fast-path.js";
import { formatDpid } from "../src/packet/addresses.js";
import { UserError } from "../src/errors/user-error.js";
import { Agent } from "./agent/agent.js";
import { type FailMode, Standalone } from "./agent/fail-mode.js";
import type { Administration } from "./agent/management.js";
import { parseProtocols, PROTOCOL_NAMES, type ProtocolName } from "./agent/protocol-names.js";
import { PROTOCOLS } from "./agent/protocols.js";
import { awaitRules } from "./await-rules.js";
import type { Backend, BackendFactory } from "./backend.js";
import { checkAddresses, Connections } from "./connections.js";
import { deferInfo } from "./defer-info.js";
import { startFastPath } from "./fast-path/start.js";
import type { InitialFlows } from "./initial-flows.js";
import { loadBackend } from "./load-backend.js";
import { type OpenPort, PortSet } from "./port-set.js";
import type { PortSettings } from "./port-settings.js";
import { BusyPoller } from "./ports/busy-poller.js";

/** The flags of `banyan switch`, which docs/switch.md describes. */
export interface SwitchOptions extends TlsFiles {
  dpid?: bigint;
  ports?: readonly PortSettings[];
  /** A port whose interface is missing waits for it, as one in a config file does. */
  waitForInterfaces?: boolean;
  controllers?: readonly string[];
  listen?: readonly string[];
  /** Like `listen`, but always in OpenFlow 1.3, so that `banyan ctl` gets in. */
  ctlListen?: readonly string[];
  protocols?: readonly ProtocolName[];
  failMode?: FailMode;
  flows?: string;
  /** A module's path, or what such a module would export. */
  backend?: string | BackendFactory;
  /** By default what BANYAN_FAST_PATH says, or else "auto". */
  fastPath?: FastPathMode;
  busyPoll?: boolean;
  metrics?: string;
  tokenFile?: string;
  log?: Logger;
  clock?: Clock;
}

export interface RunningSwitch {
  readonly dpid: bigint;
  /** Where to dial the switch, one address for each of `listen` and then of `ctlListen`. */
  readonly listeners: readonly string[];
  readonly metricsUrl: string | undefined;
  /** Only for a run over capture files: resolves at their end, and rejects if one is damaged. */
  readonly finished: Promise<void> | undefined;
  stop(): Promise<void>;
}

interface Parts {
  dpid: bigint;
  agent: Agent;
  backend: Backend;
  ports: PortSet;
  opened: OpenPort[];
  connections: Connections;
  standalone: Standalone | undefined;
}

/** What undoes each step so far. They run last first. */
type Cleanups = (() => unknown)[];

/** Starts a switch. If that fails, nothing is left open. Any number may share a process. */
export async function startSwitch(options: SwitchOptions): Promise<RunningSwitch> {
  const cleanups: Cleanups = [];
  const { log, release } = deferInfo(options.log ?? silentLogger);
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => (stopping ??= undo(cleanups));
  try {
    const parts = await assemble(options, log, cleanups);
    await startFastPath(parts.backend, options.fastPath, log);
    const inputs = await startForwarding(options, parts);
    checkHasWork(options);
    const addresses = await openToPeers(options, parts, log, cleanups);
    release();
    log.info({ dpid: formatDpid(parts.dpid), ports: parts.opened.length }, "switch started");
    const finished = inputs.length > 0 && endsByItself(options) ? usedUp(parts) : undefined;
    return { dpid: parts.dpid, ...addresses, finished, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function undo(cleanups: Cleanups): Promise<void> {
  for (const cleanup of cleanups.toReversed()) await cleanup();
}

async function assemble(options: SwitchOptions, log: Logger, cleanups: Cleanups): Promise<Parts> {
  const { clock = systemClock, busyPoll } = options;
  const tls = await loadTls(options);
  checkAddresses(options.controllers ?? [], listenAddresses(options), tls);
  const protocols = new Set(parseProtocols(String(options.protocols ?? PROTOCOL_NAMES)));
  const formats = [...protocols].map((name) => PROTOCOLS[name]);
  const backend = await createBackend(options.backend, { clock, log });
  const standalone = options.failMode === "standalone" ? new Standalone(backend) : undefined;

  const busyPoller = busyPoll ? new BusyPoller(clock) : undefined;
  const ports = new PortSet(backend, { clock, log, spinner: busyPoller });
  cleanups.push(() => ports.close());
  const stopping = new AbortController();
  cleanups.push(() => stopping.abort());
  const isConnected = (): boolean => connections.controllers().some((it) => it.connected);
  const ready = (): Promise<void> => {
    log.info({}, "the capture waits for a controller to install its flows");
    return awaitRules(backend, isConnected, clock, stopping.signal);
  };
  const opened = await ports.open(options.ports ?? [], {
    waits: options.waitForInterfaces,
    ready: needsController(options) ? ready : undefined,
  });
  const dpid = options.dpid ?? defaultDpid(opened, options);
  const administration: Administration = {
    addPort: (spec, portNo) => ports.add({ spec, portNo }),
    removePort: (portNo) => ports.remove(portNo),
    addController: (target) => connections.addController(target),
    removeController: (target) => connections.removeController(target),
    controllers: () => connections.controllers(),
  };
  const agent = new Agent({ dpid, backend, clock, log, administration });
  const connections = new Connections(agent, { clock, log, tls, formats }, standalone);
  backend.listLocalPort?.({ name: "local", mac: localMac(dpid) });
  await agent.start();
  cleanups.push(
    () => agent.stop(),
    () => connections.close(),
  );
  return { dpid, agent, backend, ports, opened, connections, standalone };
}

/** Attaches the ports and installs the flows. Returns the ports that have an input file. */
async function startForwarding(options: SwitchOptions, parts: Parts): Promise<OpenPort[]> {
  const { backend, ports, opened, standalone } = parts;
  // Read first, so that no frame gets a turn between a port's start and its flows.
  const flows = options.flows === undefined ? undefined : await readFlows(options.flows, opened);
  // A capture starts to flow once attached, so it waits for its flows and its outputs.
  const inputs = opened.filter(({ port }) => port.exhausted !== undefined);
  for (const each of opened) if (!inputs.includes(each)) ports.attach(each);
  await standalone?.update({ configured: options.controllers?.length ?? 0, connected: 0 });
  await flows?.install(backend);
  for (const each of inputs) ports.attach(each);
  return inputs;
}

async function openToPeers(
  { metrics: address, tokenFile, listen = [], ctlListen = [], controllers = [] }: SwitchOptions,
  parts: Parts,
  log: Logger,
  cleanups: Cleanups,
): Promise<Pick<RunningSwitch, "listeners" | "metricsUrl">> {
  const { connections } = parts;
  let metricsUrl: string | undefined;
  if (address !== undefined) {
    const { serveMetrics } = await import("./metrics-server.js");
    const server = await serveMetrics({ address, tokenFile, log }, parts);
    cleanups.push(() => server.close());
    metricsUrl = server.url;
  }
  for (const each of listen) await connections.listen(each);
  for (const each of ctlListen) await connections.listen(each, [PROTOCOLS.OpenFlow13]);
  for (const target of controllers) await connections.addController(target);
  return { listeners: connections.listeners.map((listener) => listener.address), metricsUrl };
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

async function readFlows(path: string, ports: readonly OpenPort[]): Promise<InitialFlows> {
  const { InitialFlows } = await import("./initial-flows.js");
  return new InitialFlows(path, new Map(ports.map(({ port, portNo }) => [port.name, portNo])));
}

/** A port's MAC address, as the specification suggests, so that switches differ by default. */
function defaultDpid(ports: readonly OpenPort[], { controllers }: SwitchOptions): bigint {
  for (const { name, status } of ports.map(({ port }) => port)) {
    if (status.mac !== 0) return BigInt(status.mac);
    // Under another port's address, a controller would take it for a switch with no settings.
    if (!status.present && controllers?.length) {
      throw new UserError(`the datapath id is the address of ${name}, which is missing: set dpid`);
    }
  }
  return 1n;
}

/** A locally administered address that holds the low 40 bits of the datapath id. */
function localMac(dpid: bigint): number {
  return Number((0xban << 40n) | BigInt.asUintN(40, dpid));
}

async function usedUp({ opened, backend }: Parts): Promise<void> {
  await Promise.all(opened.flatMap(({ port }) => port.exhausted ?? []));
  await backend.drained?.();
  for (const { port } of opened) if (port.fault) throw port.fault;
}

function listenAddresses({ listen = [], ctlListen = [] }: SwitchOptions): string[] {
  return [...listen, ...ctlListen];
}

function isReachable(options: SwitchOptions): boolean {
  const { controllers = [], metrics } = options;
  return controllers.length > 0 || listenAddresses(options).length > 0 || metrics !== undefined;
}

/** Whether every frame would be dropped until a controller has installed flows. */
function needsController({ controllers = [], flows, failMode }: SwitchOptions): boolean {
  return controllers.length > 0 && flows === undefined && failMode !== "standalone";
}

function checkHasWork(options: SwitchOptions): void {
  if (options.ports?.length || options.backend || isReachable(options)) return;
  throw new UserError("the switch has nothing to do: give it --port, --controller or --listen");
}

/** A switch of capture files ends with its inputs, unless someone may yet come to talk to it. */
function endsByItself(options: SwitchOptions): boolean {
  const { ports = [] } = options;
  return !isReachable(options) && ports.every(({ spec }) => spec.startsWith("file:"));
}
