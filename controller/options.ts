import type { Logger, LogLevel } from "../src/log/logger.js";
import type { App } from "./instance.js";

export const DEFAULT_LISTENER = "ptcp:6653:127.0.0.1";

/** What both the command line and the config file can say. */
export interface FileOptions {
  /** Addresses for switches to connect to; ptcp:6653:127.0.0.1 by default. */
  listen?: readonly string[];
  /** "fabric" (the default), "simple-switch", a module's path, or an app itself. */
  apps?: readonly (string | App)[];
  /** A topology file, for names and costs. */
  topology?: string;
  /**
   * A folder for the snapshot and the history. `true` is whatever the config file says, or else one
   * for this listening address under the user's state folder. Without it, nothing is stored.
   */
  stateDir?: string | boolean;
  /**
   * Where to serve the API and the dashboard: HOST:PORT or unix:PATH. `true` is wherever the config
   * file says, or else 127.0.0.1:8080. Without it, nothing is served.
   */
  http?: string | boolean;
  /** A file with the token that HTTP clients must send; BANYAN_TOKEN by default. */
  tokenFile?: string;
  /** URLs of an etcd cluster, through which several controllers elect a leader and share state. */
  etcd?: readonly string[];
  /** Milliseconds between read-backs of each switch; 30,000 by default. */
  resyncInterval?: number;
  routing?: "proactive" | "reactive";
  dropIpv6?: boolean;
  privateKey?: string;
  certificate?: string;
  caCert?: string;
  logLevel?: LogLevel | "silent";
}

export interface ControllerOptions extends FileOptions {
  /** A config file. The other options override it. */
  config?: string;
  /** Gives link-local groups, such as 224.0.0.0/24, trees instead of flooding them. */
  snoopLinkLocal?: boolean;
  /** Takes the place of the log on standard error. */
  log?: Logger;
}
