import { connect } from "node:net";
import type { AddressInfo, NetConnectOpts, Server, Socket } from "node:net";
import { pipeline } from "node:stream";
import { sameControllerUser } from "../../src/channel/local-users.js";
import { turnAway } from "../../src/channel/socket-channel.js";
import { messageOf } from "../../src/errors/user-error.js";
import type { Namespace } from "./namespace.js";
import { listenTcp } from "./sockets.js";

/** Carries connections from the lab's loopback to a controller on this machine's own network. */
export class Relay {
  readonly port: number;
  private readonly clients = new Set<Socket>();
  private readonly answered = new Set<Socket>();
  private readonly vet = sameControllerUser("lab");

  private constructor(
    private readonly server: Server,
    destination: NetConnectOpts,
  ) {
    this.port = (server.address() as AddressInfo).port;
    server.on("connection", (client) => this.carry(client, destination));
  }

  /** Listens on a free port inside `namespace`, and connects from this machine's own network. */
  static async fromInside(namespace: Namespace, destination: NetConnectOpts): Promise<Relay> {
    return new Relay(await listenTcp(namespace), destination);
  }

  /** Open connections on which the destination has spoken. */
  get connections(): number {
    return this.answered.size;
  }

  close(): void {
    this.server.close();
    for (const client of this.clients) client.destroy();
  }

  private carry(client: Socket, destination: NetConnectOpts): void {
    const onward = connect(destination).setNoDelay();
    this.clients.add(client.setNoDelay());
    const end = (): void => {
      this.clients.delete(client);
      this.answered.delete(client);
      client.destroy();
      onward.destroy();
    };
    client.on("error", end).on("close", end).pipe(onward).on("error", end);
    const admit = (): void => {
      if (onward.readableLength > 0 && !client.destroyed) this.answered.add(client);
      pipeline(onward, client, end);
    };
    // The switches see only the relay, so it checks who answers on their behalf.
    onward.once("readable", () => {
      this.vet(onward).then(admit, (error: unknown) => turnAway(client, messageOf(error)));
    });
  }
}
