import { listen, type Listener } from "../src/channel/sockets.js";
import { loadTls, type TlsCredentials } from "../src/channel/tls.js";
import { messageOf, UserError } from "../src/errors/user-error.js";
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
import { DEFAULT_LISTENER, type ControllerOptions } from "./options.js";
import { defaultStateFolder } from "./store/default-folder.js";
import { makeFolder } from "./store/durable-files.js";
import { openSnapshotFile, type SnapshotFile } from "./store/snapshot-file.js";

export interface RunningController {
  /** Where switches can connect, with any port 0 filled in. */
  readonly listeners: readonly string[];
  /** The address of the dashboard and the API, if they are served. */
  readonly httpUrl: string | undefined;
  readonly log: Logger;
  /** Saves the snapshot and lets go. The switches forward on as they are. */
  stop(): Promise<void>;
}

export async function startController(options: ControllerOptions = {}): Promise<RunningController> {
  const config = configOf(options);
  const log = options.log ?? createLogger({ level: config.logLevel });
  const tls = await loadTls(config);
  const stateDir = await stateFolderOf(config, log);
  const sources = {
    clock: systemClock,
    log,
    instance: () => mode.instance,
    conditions: () => mode.conditions(),
  };
  const durable = stateDir !== undefined || Boolean(config.etcd?.length);
  const http = config.http
    ? new HttpService({ ...config, http: config.http, stateDir, durable }, sources)
    : undefined;
  const instanceOptions = await instanceOptionsOf(config, log);
  const store = stateDir === undefined ? undefined : await openSnapshotFile(stateDir);
  const mode = await startHaMode(config, { ...instanceOptions, store }, tls).catch(
    async (error: unknown) => {
      await store?.close();
      throw error;
    },
  );

  const listeners: Listener[] = [];
  const stop = async (save: boolean): Promise<void> => {
    await Promise.all([mode.stop(save), http?.close(), ...listeners.map((it) => it.close())]);
    await store?.close();
  };
  const onRefusal = (reason: string): void => mode.instance?.runtime.refusals.add(reason);
  try {
    for (const address of config.listen ?? [DEFAULT_LISTENER]) {
      const channelOptions = { clock: systemClock, log, tls, onRefusal };
      listeners.push(await listen(address, channelOptions, (channel) => mode.accept(channel)));
    }
    log.info({ listeners: listeners.map((it) => it.address), stateDir }, "controller is listening");
    await http?.listen();
  } catch (error) {
    await stop(false);
    throw error;
  }
  return {
    listeners: listeners.map((it) => it.address),
    httpUrl: http?.url,
    log,
    stop: () => stop(true),
  };
}

async function startHaMode(
  config: Config,
  options: InstanceOptions & { store?: SnapshotFile },
  tls?: TlsCredentials,
): Promise<HaMode> {
  if (!config.etcd?.length) return new Leadership(options, options.store?.folder);
  const address = parseEtcdAddress(config.etcd);
  // gRPC is slow to load, and most controllers run alone.
  const { Clustered } = await import("./ha/clustered.js");
  return new Clustered(address, tls, options, options.store?.folder);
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
  const stateDir = options.stateDir === true ? (file.stateDir ?? true) : options.stateDir;
  const snoopLinkLocal = options.snoopLinkLocal ?? file.multicast?.snoopLinkLocal ?? false;
  const multicast = { ...file.multicast, snoopLinkLocal };
  const bfd = withIntervalFromEnvironment(file.bfd);
  return withOverrides<Config>(file, { ...options, http, stateDir, multicast, bfd });
}

async function stateFolderOf(config: Config, log: Logger): Promise<string | undefined> {
  if (config.stateDir !== true) return config.stateDir || undefined;
  try {
    const folder = defaultStateFolder(config.listen ?? [DEFAULT_LISTENER]);
    if (folder !== undefined) await makeFolder(folder, 0o700);
    return folder;
  } catch (error) {
    if (error instanceof UserError) throw error;
    // A network should not stay down for want of a home. The API says that a change is not stored.
    log.warn({ reason: messageOf(error) }, "going on without a state folder; give --state-dir");
    return undefined;
  }
}

async function instanceOptionsOf(config: Config, log: Logger): Promise<InstanceOptions> {
  const { withFabric, apps } = await loadApps(config.apps ?? ["fabric"]);
  const warn = (warning: string): void => log.warn({ warning }, "topology file has a flaw");
  const topology = config.topology === undefined ? undefined : loadTopology(config.topology, warn);
  const { resyncInterval } = config;
  const fabric = withFabric ? config : undefined;
  return { clock: systemClock, log, resyncInterval, topology, fabric, apps };
}
