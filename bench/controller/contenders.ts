/** The controllers under test, each as a process of its own on a loopback port. */
import { once } from "node:events";
import { connect, createServer, type AddressInfo } from "node:net";
import { Process } from "../../lab/network/process.js";
import { packagePath } from "../../src/files/package-path.js";

export type Command = (port: number) => string[];

export const banyan =
  (...flags: string[]): Command =>
  (port) => [
    ...[process.execPath, packagePath("dist/cli/main.js"), "controller"],
    ...["--listen", `ptcp:${port}:127.0.0.1`, "--no-http", "--log-level", "warn"],
    ...["--no-state-dir", ...flags],
  ];

export const LEARNING_SWITCHES: Record<string, Command> = {
  banyan: banyan("--app", "simple-switch"),
  "ovs-testcontroller": (port) => [
    ...["ovs-testcontroller", "-O", "OpenFlow13", "--unixctl=none", `ptcp:${port}:127.0.0.1`],
  ],
  "os-ken": (port) => [
    ...["osken-manager", "--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", String(port)],
    packagePath("bench/controller/learning_switch.py"),
  ],
};

export async function withController<Result>(
  command: Command,
  use: (port: number, controller: Process) => Promise<Result>,
): Promise<Result> {
  const port = await freePort();
  const words = command(port);
  // The kernel ends it if we are killed.
  const controller = new Process(words[0], ["setpriv", "--pdeathsig", "KILL", "--", ...words], {
    PYTHONDONTWRITEBYTECODE: "1",
  });
  try {
    await controller.until("to listen", () => accepts(port));
    return await use(port, controller);
  } catch (error) {
    controller.checkRunning();
    throw error;
  } finally {
    await controller.kill();
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, "127.0.0.1");
  const connected = await once(socket, "connect").then(Boolean, () => false);
  socket.destroy();
  return connected;
}
