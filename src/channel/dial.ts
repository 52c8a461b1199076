import { ALL } from "node:dns";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type { Logger } from "../log/logger.js";
import { UserError } from "../errors/user-error.js";
import { type Address, parseActiveAddress } from "./address.js";
import type { Channel } from "./channel.js";
import { CONNECT_TIMEOUT_MS, HELLO_TIMEOUT_SECONDS } from "./limits.js";
import { greet, turnAway, type GreetingOptions } from "./socket-channel.js";
import { describeSocketError } from "./socket-errors.js";
import { misusedCertificate, type PeerRole, requireTls, type TlsCredentials } from "./tls.js";

export interface ChannelOptions extends GreetingOptions {
  log: Logger;
  tls?: TlsCredentials;
  /** What the other end must be. The default is a switch. A tool counts as a controller. */
  peerRole?: PeerRole;
  /** Judges a dialled tcp: peer that has said hello. It refuses the peer by rejecting. */
  vet?: (socket: Socket) => Promise<void>;
}

export interface DialOptions extends ChannelOptions {
  /** Gives the attempt up. It has no effect on a channel already made. */
  signal?: AbortSignal;
  connectTimeoutMs?: number;
  /** Called when the channel closes, whoever listens to it. */
  onClose?: (reason: string) => void;
}

/** Connects once and exchanges hellos. A failure is a UserError. */
export async function dial(target: string, options: DialOptions): Promise<Channel> {
  const { clock, signal, connectTimeoutMs = CONNECT_TIMEOUT_MS } = options;
  const address = parseActiveAddress(target);
  const socket = await openSocket(target, address, options.tls);
  const giveUp = (why: string) => () => void socket.destroy(new Error(why));
  const cancel = giveUp("cancelled");
  if (signal?.aborted) cancel();
  signal?.addEventListener("abort", cancel);

  let channel: Channel | undefined;
  let timer = clock.after(
    connectTimeoutMs,
    giveUp("no answer; check the address and any firewall"),
  );
  try {
    await once(socket, "connect");
    timer.cancel();
    // Linux lets a dialler of a free local port pick that very port, and reach itself.
    if (address.scheme !== "unix" && isLoop(socket)) giveUp("nothing listens there")();
    if (address.scheme === "ssl") {
      timer = clock.after(HELLO_TIMEOUT_SECONDS * 1000, giveUp("the peer does not answer TLS"));
      await once(socket, "secureConnect");
      timer.cancel();
      const misuse = misusedCertificate(socket, options.peerRole ?? "switch");
      if (misuse !== undefined) {
        turnAway(
          socket.on("error", () => undefined),
          misuse,
        );
        throw new Error(misuse);
      }
    }
    let vetted = false;
    const onClose = (reason: string): void => {
      if (vetted) options.onClose?.(reason);
    };
    channel = await greet(socket.setNoDelay(), target, options, { dialing: true, onClose });
    // The peer's end has no user until it has been accepted, which its hello shows.
    if (address.scheme === "tcp") await options.vet?.(socket);
    vetted = true;
    return channel;
  } catch (error) {
    channel?.close("refused");
    throw new UserError(`cannot connect to ${target}: ${describeSocketError(error)}`);
  } finally {
    timer.cancel();
    signal?.removeEventListener("abort", cancel);
  }
}

function isLoop(socket: Socket): boolean {
  return socket.localPort === socket.remotePort && socket.localAddress === socket.remoteAddress;
}

async function openSocket(
  target: string,
  address: Address,
  credentials: TlsCredentials | undefined,
): Promise<Socket> {
  // Node's default hint hides 127.0.0.1 when the machine's other addresses are all IPv6.
  const options = { ...address, allowHalfOpen: true, hints: ALL };
  if (address.scheme !== "ssl") return connect(options);
  const tls = await import("node:tls");
  // As in Open vSwitch, the authority's signature is the identity: certificates name no host.
  const checkServerIdentity = (): undefined => undefined;
  return tls.connect({
    ...options,
    ...requireTls(target, credentials),
    rejectUnauthorized: true,
    checkServerIdentity,
  });
}
