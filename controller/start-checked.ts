import { object, warnProcess, type Keys } from "../src/errors/shape.js";
import type { ControllerOptions } from "./options.js";
import { startController as start, type RunningController } from "./start.js";

const optionsShape = object("the controller's options", {
  listen: null,
  apps: null,
  topology: null,
  stateDir: null,
  http: null,
  tokenFile: null,
  etcd: null,
  resyncInterval: null,
  routing: null,
  dropIpv6: null,
  privateKey: null,
  certificate: null,
  caCert: null,
  logLevel: null,
  config: null,
  snoopLinkLocal: null,
  log: null,
} satisfies Keys<ControllerOptions>);

/** Runs a controller inside your own program. It resolves once switches can connect. */
export async function startController(options: ControllerOptions = {}): Promise<RunningController> {
  optionsShape(options, warnProcess);
  return start(options);
}
