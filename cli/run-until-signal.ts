import { closeSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { isatty } from "node:tty";
import { UserError } from "../src/errors/user-error.js";
import type { Logger } from "../src/log/logger.js";

/** Leaves time to exit within the promised two seconds. */
const STOP_DEADLINE_MS = 1_700;

export interface Stoppable {
  stop(): Promise<void> | void;
  /** Resolves if the service runs out of work by itself. */
  finished?: Promise<void>;
  /** Where it reports a signal that it outlives. */
  log?: Logger;
}

/**
 * Starts a service, stops it at SIGTERM or SIGINT (even one sent while it starts), and exits.
 * SIGHUP stops only a tool: a network must outlive the terminal that started it.
 */
export async function runUntilSignal(
  start: () => Promise<Stoppable> | Stoppable,
  { isTool = false } = {},
): Promise<never> {
  let service: Stoppable | undefined;
  const signalled = new Promise<void>((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => resolve());
    process.on("SIGHUP", () => {
      if (isTool) resolve();
      else service?.log?.warn({}, "ignoring SIGHUP: restart to apply changed settings");
    });
  });
  // At its exit Node restores each terminal's settings, and aborts if the terminal has gone.
  const terminals = [0, 1, 2].filter((fd) => isatty(fd));
  process.on("exit", () => {
    for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
  });
  // Signal handlers alone do not keep Node running.
  setInterval(() => undefined, 2 ** 30);

  const serve = async (): Promise<void> => {
    service = await start();
    await Promise.race([signalled, service.finished ?? signalled]);
    await service.stop();
  };
  const giveUp = async (): Promise<void> => {
    await signalled;
    await delay(STOP_DEADLINE_MS);
    throw new UserError(`still not stopped after ${STOP_DEADLINE_MS} ms: exiting anyway`);
  };
  await Promise.race([serve(), giveUp()]);
  process.exit();
}
