import { ALL } from "node:dns";
import { once } from "node:events";
import { connect, type NetConnectOpts } from "node:net";
import { parseActiveAddress } from "../src/channel/address.js";
import { UserError } from "../src/errors/user-error.js";
import type { Namespace } from "./network/namespace.js";
import { Relay } from "./network/relay.js";

const CONNECT_TIMEOUT_MS = 3_000;

export function destinationOf(name: string): NetConnectOpts {
  const address = parseActiveAddress(name);
  if (address.scheme === "unix") return { path: address.path };
  // Node's default hint hides 127.0.0.1 when the machine's other addresses are all IPv6.
  if (address.scheme === "tcp") return { host: address.host, port: address.port, hints: ALL };
  throw new UserError(`the lab's switches have no keys for ${name}: use tcp: or unix:`);
}

/** A controller that the user runs. Its address means what it means outside the lab. */
export class ExternalController {
  private constructor(
    readonly name: string,
    private readonly destination: NetConnectOpts,
    private readonly relay: Relay,
  ) {}

  static async open(inside: Namespace, name: string): Promise<ExternalController> {
    const destination = destinationOf(name);
    return new ExternalController(name, destination, await Relay.fromInside(inside, destination));
  }

  /** Where the switches find it. */
  get address(): string {
    return `tcp:127.0.0.1:${this.relay.port}`;
  }

  get connectedSwitches(): number {
    return this.relay.connections;
  }

  async isListening(): Promise<boolean> {
    const socket = connect(this.destination);
    try {
      await once(socket, "connect", { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) });
      return true;
    } catch {
      return false;
    } finally {
      socket.destroy();
    }
  }

  close(): void {
    this.relay.close();
  }
}
