/** Sorts the user's settings for the lab's controller into those that the lab itself must apply. */
import { parse } from "node:path";
import { UserError } from "../src/errors/user-error.js";
import { dashboardEndpoint, type DashboardEndpoint } from "./dashboard.js";

export interface ControllerFlags {
  app?: string[];
  routing?: string;
  "snoop-link-local"?: boolean;
  "state-dir"?: string;
  config?: string;
  http?: string | false;
  "token-file"?: string;
}

export interface ControllerSettings {
  /** For `banyan controller`. */
  flags: string[];
  /** The names of the user's own apps. */
  apps: string[];
  /** The config file's topology. */
  topology?: string;
  multicastVlan?: number;
  dashboard: DashboardEndpoint;
  servesDashboard: boolean;
}

/** The config file's keys that have no meaning inside a lab, with their spelling there. */
const UNUSED = {
  listen: "listen",
  privateKey: "private-key",
  certificate: "certificate",
  caCert: "ca-cert",
} as const;

export async function readControllerSettings(
  { http, "token-file": tokenFile, ...given }: ControllerFlags,
  warn: (message: string) => void,
): Promise<ControllerSettings> {
  const path = given.config;
  const config =
    path === undefined ? undefined : (await import("../controller/config.js")).readConfig(path);
  if (config?.etcd?.length) {
    throw new UserError(`${String(path)}: the lab's controller cannot reach an etcd: remove etcd`);
  }
  for (const [key, spelling] of Object.entries(UNUSED)) {
    if (config?.[key as keyof typeof UNUSED] === undefined) continue;
    warn(`${String(path)}: ignoring ${spelling}, since the lab connects its switches itself`);
  }
  const token = tokenFile ?? config?.tokenFile;
  // Without a folder that is named, the controller gets one that ends with the lab.
  const stateDir: unknown = given["state-dir"] ?? config?.stateDir;
  const passedOn = {
    ...given,
    "state-dir": typeof stateDir === "string" ? stateDir : undefined,
    "token-file": token,
  };
  const address = http ?? config?.http ?? true;
  return {
    flags: Object.entries(passedOn).flatMap(([name, values]) =>
      [values ?? []].flat().map((value) => `--${name}=${String(value)}`),
    ),
    apps: (given.app ?? config?.apps ?? []).flatMap((app) =>
      typeof app === "string" && /[/.]/.test(app) ? parse(app).name : [],
    ),
    topology: config?.topology,
    multicastVlan: config?.multicast?.vlan,
    dashboard: dashboardEndpoint(address === false || address, token),
    servesDashboard: address !== false,
  };
}
