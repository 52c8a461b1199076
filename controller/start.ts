import { listen, type Listener } from "../src/channel/sockets.js";
import { loadTls, type TlsCredentials } from "../src/channel/tls.js";
import { UserError } from "../src/errors/user-error.js";
import { withIntervalFromEnvironment } from "../src/files/bfd.js";
import { withOverrides } from "../src/files/overrides.js";
import { createLogger } from "../src/log/create-logger.js";
import type { Logger } from "../src/log/logger.js";
import { LONGEST_TIMER_MS, systemClock } from "../src/time/clock.js";
import { loadTopology } from "../src/topology/index.js";
import { HttpService } from "./api/service.js";
import { readConfig, type Config } from "./config.js";
import { defaultSettings } from "./fabric/settings.js";
import { parseEtcdAddress } from "./ha/etcd-address.js";
import { Leadership, type HaMode } from "./ha/mode.js";
import type { InstanceOptions } from "./instance.js";
import { loadApps } from "./load-apps.js";
import type { ControllerOptions } from "./options.js";
import { openSnapshotFile } from "./store/snapshot-file.js";

const DEFAULT_LISTENER = "ptcp:6653:127.0.0.1";

export interface RunningController {
  /** Where switches can connect, with any port 0 filled in. */
  readonly listeners: readonly string[];
  /** The address of the dashboard and the API, if they are served. */
  readonly httpUrl: string | undefined;
  /** Saves the snapshot and lets go. The switches forward on as they are. */
  stop(): Promise<void>;
}

export async function startController(options: ControllerOptions = {}): Promise<RunningController> {
  const config = configOf(options);
  const log = options.log ?? createLogger({ level: config.logLevel });
  const tls = await loadTls(config);
  const sources = {
    clock: systemClock,
    log,
    instance: () => mode.instance,
    conditions: () => mode.conditions(),
  };
  const durable = config.stateDir !== undefined || Boolean(config.etcd?.length);
  const http = config.http
    ? new HttpService({ ...config, http: config.http, durable }, sources)
    : undefined;
  const mode = await startHaMode(config, await instanceOptionsOf(config, log), tls);

  const listeners: Listener[] = [];
  const stop = async (save: boolean): Promise<void> => {
    await Promise.all([mode.stop(save), http?.close(), ...listeners.map((it) => it.close())]);
  };
  const onRefusal = (reason: string): void => mode.instance?.runtime.refusals.add(reason);
  try {
    for (const address of config.listen ?? [DEFAULT_LISTENER]) {
      const channelOptions = { clock: systemClock, log, tls, onRefusal };
      listeners.push(await listen(address, channelOptions, (channel) => mode.accept(channel)));
    }
    log.info({ listeners: listeners.map((it) => it.address) }, "controller is listening");
    await http?.listen();
  } catch (error) {
    // The port may be taken by a controller that is using the same state folder.
    await stop(false);
    throw error;
  }
  return {
    listeners: listeners.map((it) => it.address),
    httpUrl: http?.url,
    stop: () => stop(true),
  };
}

async function startHaMode(
  config: Config,
  options: InstanceOptions,
  tls?: TlsCredentials,
): Promise<HaMode> {
  if (!config.etcd?.length) return new Leadership(options, config.stateDir);
  const address = parseEtcdAddress(config.etcd);
  // gRPC is slow to load, and most controllers run alone.
  const { Clustered } = await import("./ha/clustered.js");
  return new Clustered(address, tls, options, config.stateDir);
}

function configOf(options: ControllerOptions): Config {
  const file: Config = options.config === undefined ? defaultSettings : readConfig(options.config);
  const { resyncInterval } = options;
  if (
    resyncInterval !== undefined &&
    !(resyncInterval >= 100 && resyncInterval <= LONGEST_TIMER_MS)
  ) {
    throw new UserError("the resync interval must be from 100ms to 24 days");
  }
  const http = options.http === true ? (file.http ?? true) : options.http;
  const snoopLinkLocal = options.snoopLinkLocal ?? file.multicast?.snoopLinkLocal ?? false;
  const multicast = { ...file.multicast, snoopLinkLocal };
  const bfd = withIntervalFromEnvironment(file.bfd);
  return withOverrides<Config>(file, { ...options, http, multicast, bfd });
}

async function instanceOptionsOf(config: Config, log: Logger): Promise<InstanceOptions> {
  const { withFabric, apps } = await loadApps(config.apps ?? ["fabric"]);
  const warn = (warning: string): void => log.warn({ warning }, "topology file has a flaw");
  const topology = config.topology === undefined ? undefined : loadTopology(config.topology, warn);
  const store =
    config.stateDir === undefined ? undefined : await openSnapshotFile(config.stateDir, log);
  const { resyncInterval } = config;
  const fabric = withFabric ? config : undefined;
  return { clock: systemClock, log, store, resyncInterval, topology, fabric, apps };
}
