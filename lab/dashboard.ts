/** Serves the dashboard and API of the lab's controller on this machine's own network. */
import { once } from "node:events";
import { createServer, request } from "node:http";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { pipeline } from "node:stream";
import { formatHostAndPort, isLoopback } from "../src/channel/address.js";
import { trustedUsers } from "../src/channel/local-users.js";
import { listenError } from "../src/channel/socket-errors.js";
import { parseHttpAddress, type HttpAddress } from "../src/http/address.js";
import { createGuard, readToken, strangersChange, type Guard } from "../src/http/guard.js";

const ANY_LOCAL_PORT = { host: "127.0.0.1", port: 0 };

export interface DashboardEndpoint {
  address: HttpAddress | { path: string };
  /** What the controller must ask of every caller. */
  token?: string;
  guard: Guard;
}

/** `true` is any free port of loopback. Throws a UserError for a bad address or a missing token. */
export function dashboardEndpoint(http: string | true, tokenFile?: string): DashboardEndpoint {
  const path = http === true ? undefined : /^unix:(.+)/.exec(http)?.[1];
  const tcp = http === true || path ? ANY_LOCAL_PORT : parseHttpAddress(http);
  // On loopback, BANYAN_TOKEN is taken to be meant for another controller.
  const token = isLoopback(tcp.host) && tokenFile === undefined ? undefined : readToken(tokenFile);
  return { address: path ? { path } : tcp, token, guard: createGuard(tcp, token) };
}

export class Dashboard {
  private constructor(
    private readonly server: Server,
    readonly url: string,
  ) {}

  /** `socketPath` is where the controller serves HTTP. */
  static async open(
    { address, token, guard }: DashboardEndpoint,
    socketPath: string,
  ): Promise<Dashboard> {
    const openToAll = !("path" in address) && token === undefined;
    if (openToAll) await trustedUsers();
    const objectionTo = async (incoming: IncomingMessage): Promise<string | undefined> => {
      const rejection = guard(incoming.headers);
      // The controller checks the token, since it knows which files need none.
      if (rejection?.status === 403) return rejection.message;
      // It cannot check the user: every request reaches it as ours.
      return openToAll ? strangersChange(incoming, "lab") : undefined;
    };
    const server = createServer((incoming, response) => {
      void objectionTo(incoming).then((objection) => {
        if (objection === undefined) forward(incoming, response, socketPath);
        else refuse(response, 403, objection);
      });
    });
    const spell = (port?: number): string =>
      "path" in address
        ? `unix:${address.path}`
        : `http://${formatHostAndPort(address.host, port ?? address.port)}/`;
    try {
      await once(server.listen(address), "listening");
    } catch (error) {
      throw listenError(spell(), error);
    }
    return new Dashboard(server, spell((server.address() as AddressInfo).port));
  }

  close(): void {
    this.server.close().closeAllConnections();
  }
}

function forward(incoming: IncomingMessage, response: ServerResponse, socketPath: string): void {
  // The guard has judged these for the outer address. The controller would judge them for its own.
  const headers = { ...incoming.headers, host: "localhost" };
  if (headers.origin !== undefined) headers.origin = "http://localhost";
  const { method, url: path } = incoming;
  const onward = request({ socketPath, method, path, headers, agent: false }, (answer) => {
    response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders();
    pipeline(answer, response, () => undefined);
  });
  onward.on("error", () => {
    if (response.headersSent) response.destroy();
    else refuse(response, 502, "the lab's controller is not running");
  });
  response.on("close", () => onward.destroy());
  incoming.pipe(onward);
}

function refuse(response: ServerResponse, status: number, error: string): void {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify({ error }));
}
