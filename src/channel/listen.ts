import { once } from "node:events";
import { lstat, unlink } from "node:fs/promises";
import { connect, createServer, type AddressInfo, type Server, type Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { codeOf } from "../errors/user-error.js";
import { type Address, formatAddress, isLoopback, parsePassiveAddress } from "./address.js";
import type { Channel } from "./channel.js";
import type { ConnectionRefusal } from "./connection.js";
import type { ChannelOptions } from "./dial.js";
import { HELLO_TIMEOUT_SECONDS, MAX_CONNECTIONS } from "./limits.js";
import {
  explainDistrust,
  isService,
  keepRoomForTrusted,
  strangerAt,
  trustedUsers,
} from "./local-users.js";
import { greet, HelloFailure, turnAway } from "./socket-channel.js";
import { describeSocketError, listenError } from "./socket-errors.js";
import { misusedCertificate, requireTls } from "./tls.js";

export interface ListenOptions extends ChannelOptions {
  maxConnections?: number;
}

/** How near a peer is. Only "unix" has passed a check of file permissions. */
export type Origin = "unix" | "loopback" | "network";

/** `readOnly` says why the peer may only read, if it is another user of this machine. */
export type OnChannel = (channel: Channel, origin: Origin, readOnly?: string) => void;

export interface Listener {
  /** The address to dial, with the real port when port 0 was asked for. */
  readonly address: string;
  /** Connections turned away: past the limit, or without a proper hello, user or certificate. */
  readonly refused: number;
  /** Stops listening, and closes every channel that it accepted. */
  close(): Promise<void>;
}

/** Accepts connections, and hands on those that say hello. A failure to listen is a UserError. */
export async function listen(
  spelling: string,
  options: ListenOptions,
  onChannel: OnChannel,
): Promise<Listener> {
  const address = parsePassiveAddress(spelling);
  if (address.scheme === "tcp") await trustedUsers();
  const server = await createServerFor(spelling, address, options);
  const listener = new SocketListener(server, address, options, onChannel);
  try {
    if (address.scheme === "unix") await removeStaleSocket(address.path);
    await once(server.listen({ ...address, backlog: MAX_CONNECTIONS }), "listening");
  } catch (error) {
    throw listenError(spelling, error);
  }
  server.on("error", (error) => options.log.warn({ reason: error.message }, "cannot accept"));
  return listener;
}

class SocketListener implements Listener {
  refused = 0;
  readonly #server: Server;
  readonly #options: ListenOptions;
  readonly #sockets = new Set<Socket>();
  readonly #channels = new Set<Channel>();
  #address: Address;
  #unixPeers = 0;

  constructor(
    server: Server,
    address: Address,
    options: ListenOptions,
    readonly onChannel: OnChannel,
  ) {
    this.#server = server;
    this.#address = address;
    this.#options = options;
    server.maxConnections = options.maxConnections ?? MAX_CONNECTIONS;
    server.on("listening", () => {
      if (address.scheme === "unix") return;
      this.#address = { ...address, port: (server.address() as AddressInfo).port };
    });
    server.on("connection", (socket) => {
      this.#sockets.add(socket.once("close", () => this.#sockets.delete(socket)));
    });
    server.on(address.scheme === "ssl" ? "secureConnection" : "connection", (socket: Socket) => {
      void this.#accept(socket);
    });
    if (address.scheme === "tcp" && options.peerRole === "controller") {
      keepRoomForTrusted(server, () => {
        this.#refuse(
          "warn",
          "other users may hold only half of the connections",
          "tooManyConnections",
        );
      });
    }
    server.on("drop", () => {
      this.#refuse("warn", `over ${server.maxConnections} connections`, "tooManyConnections");
    });
    server.on("tlsClientError", (error: Error, socket: TLSSocket) => {
      socket.destroy();
      // Node reports a peer that it rejected as one that hung up, and keeps the cause elsewhere.
      const code = socket.authorizationError as unknown;
      const cause = code ? { code, reason: code } : error;
      this.#refuse(codeOf(cause) === "ECONNRESET" ? "debug" : "warn", describeSocketError(cause));
    });
  }

  get address(): string {
    return formatAddress(this.#address);
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    for (const channel of this.#channels) channel.close("shutting down");
    for (const socket of this.#sockets) socket.destroy();
    await closed;
  }

  async #accept(socket: Socket): Promise<void> {
    const { peer, origin } = this.#identify(socket);
    // Our hello waits for this, so a peer that waits for our hello is still there to be identified.
    const { denied, readOnly } = await this.#judge(socket.on("error", () => undefined));
    if (socket.destroyed || socket.readableEnded) {
      socket.destroy();
      this.#refuse("debug", `${peer}: the peer closed the connection without a hello`);
      return;
    }
    if (denied !== undefined) {
      turnAway(socket, denied);
      this.#refuse("warn", `${peer}: ${denied}`);
      return;
    }
    let channel: Channel;
    try {
      const onClose = (): unknown => this.#channels.delete(channel);
      channel = await greet(socket, peer, this.#options, { dialing: false, onClose });
    } catch (error) {
      // Probes of the port, such as Mininet's, are not worth a warning.
      const level = error instanceof HelloFailure ? "warn" : "debug";
      this.#refuse(level, `${peer}: ${describeSocketError(error)}`);
      return;
    }
    this.#channels.add(channel);
    this.onChannel(channel, origin, readOnly);
  }

  /** A Unix socket has its permissions, and TLS its certificates. Plain TCP has only the user. */
  async #judge(socket: Socket): Promise<{ denied?: string; readOnly?: string }> {
    const { scheme } = this.#address;
    const { peerRole = "switch" } = this.#options;
    if (scheme === "ssl") return { denied: misusedCertificate(socket, peerRole) };
    const stranger = scheme === "tcp" ? await strangerAt(socket) : undefined;
    if (!stranger) return {};
    if (peerRole === "controller") {
      return {
        readOnly: explainDistrust(stranger, "change this switch or see its traffic", "switch"),
      };
    }
    // A switch cannot be held to reading: whatever it reports changes the network.
    if (await isService(stranger)) return {};
    return { denied: explainDistrust(stranger, "connect a switch", "controller") };
  }

  #identify(socket: Socket): { peer: string; origin: Origin } {
    const { scheme } = this.#address;
    if (scheme === "unix") return { peer: `${this.address}#${++this.#unixPeers}`, origin: "unix" };
    const { remoteAddress: host = "unknown", remotePort: port = 0 } = socket;
    const origin = isLoopback(host) ? "loopback" : "network";
    return { peer: formatAddress({ scheme, host, port }), origin };
  }

  #refuse(
    level: "debug" | "warn",
    reason: string,
    kind: ConnectionRefusal = "failedGreeting",
  ): void {
    this.refused++;
    this.#options.onRefusal?.(kind);
    this.#options.log[level]({ listener: this.address, reason }, "refused a connection");
  }
}

async function createServerFor(
  spelling: string,
  address: Address,
  options: ListenOptions,
): Promise<Server> {
  const common = { allowHalfOpen: true, noDelay: true };
  if (address.scheme !== "ssl") return createServer(common);
  const tls = await import("node:tls");
  return tls.createServer({
    ...common,
    ...requireTls(spelling, options.tls),
    requestCert: true,
    rejectUnauthorized: true,
    handshakeTimeout: HELLO_TIMEOUT_SECONDS * 1000,
  });
}

/** Clears what a killed process left behind, but neither a live socket nor any other file. */
export async function removeStaleSocket(path: string): Promise<void> {
  const file = await lstat(path).catch(() => undefined);
  if (!file) return;
  if (!file.isSocket())
    throw new Error("a file that is not a socket is there; choose another path");
  const probe = connect({ path });
  const failure = await once(probe, "connect").then(() => undefined, codeOf);
  probe.destroy();
  if (failure === "ECONNREFUSED") await unlink(path);
}
