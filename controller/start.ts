import { listen, type Listener } from "../src/channel/sockets.js";
import { loadTls } from "../src/channel/tls.js";
import { systemClock } from "../src/clock.js";
import type { Logger } from "../src/log.js";
import { createLogger } from "../src/logger.js";
import { loadTopology } from "../src/topology/index.js";
import { HttpService } from "./api/service.js";
import { defaultSettings } from "./apps/fabric/settings.js";
import { assemble, type Blueprint } from "./assemble.js";
import { readConfig, type Config } from "./config.js";
import { openSnapshotFile } from "./core/snapshot-file.js";
import { keepHistory } from "./history/keep.js";
import { loadApps } from "./load-apps.js";
import type { ControllerOptions } from "./options.js";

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
  const conditions = (): Record<string, string | undefined> => ({ history: history?.failure });
  const sources = { clock: systemClock, log, assembly: () => assembly, conditions };
  const http = config.http ? new HttpService({ ...config, http: config.http }, sources) : undefined;
  const assembly = assemble(await blueprintOf(config, log));
  const { controller } = assembly;
  const history = keepHistory(assembly, config.stateDir);

  const listeners: Listener[] = [];
  const closeListeners = (): Promise<unknown> => Promise.all(listeners.map((it) => it.close()));
  try {
    for (const address of config.listen ?? [DEFAULT_LISTENER]) {
      const channelOptions = { clock: systemClock, log, tls };
      listeners.push(
        await listen(address, channelOptions, (channel) => controller.accept(channel)),
      );
    }
    log.info({ listeners: listeners.map((it) => it.address) }, "controller is listening");
    await http?.listen();
  } catch (error) {
    controller.stop();
    await closeListeners();
    throw error;
  }

  return {
    listeners: listeners.map((it) => it.address),
    httpUrl: http?.url,
    async stop() {
      controller.stop();
      await Promise.all([
        controller.state.flush(),
        history?.close(),
        closeListeners(),
        http?.close(),
      ]);
    },
  };
}

function configOf(options: ControllerOptions): Config {
  const file: Config =
    options.config === undefined
      ? { ...defaultSettings, topology: undefined }
      : readConfig(options.config);
  const http = options.http === true ? (file.http ?? true) : options.http;
  const given = Object.entries({ ...options, http }).filter(([, value]) => value !== undefined);
  const snoopLinkLocal = options.snoopLinkLocal ?? file.multicast?.snoopLinkLocal ?? false;
  return {
    ...file,
    ...Object.fromEntries(given),
    multicast: { ...file.multicast, snoopLinkLocal },
  };
}

async function blueprintOf(config: Config, log: Logger): Promise<Blueprint> {
  const { withFabric, apps } = await loadApps(config.apps ?? ["fabric"]);
  const warn = (warning: string): void => log.warn({ warning }, "topology file has a flaw");
  const topology = config.topology === undefined ? undefined : loadTopology(config.topology, warn);
  const store =
    config.stateDir === undefined ? undefined : await openSnapshotFile(config.stateDir, log);
  const fabric = withFabric ? { ...config, topology } : undefined;
  return { clock: systemClock, log, store, apps, fabric, multicast: config.multicast };
}
