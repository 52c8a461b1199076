import type { Socket } from "node:net";
import type { Clock } from "../time/clock.js";
import type { Channel } from "./channel.js";
import { Connection, type ConnectionOptions, type Transport } from "./connection.js";
import {
  commonVersion,
  DENIED,
  denialIn,
  describeMismatch,
  helloDenied,
  helloFailed,
  mayBeHello,
  ourHello,
} from "./hello.js";
import { Inbox } from "./inbox.js";
import { ECHO_TIMEOUT_SECONDS, HELLO_TIMEOUT_SECONDS, LINGER_MS } from "./limits.js";
import { describeSocketError } from "./socket-errors.js";
import { openFlow13, type WireFormat } from "./wire-format.js";

export interface GreetingOptions extends ConnectionOptions {
  /** The versions to offer. The default is OpenFlow 1.3 alone. */
  formats?: readonly WireFormat[];
}

/** A peer that speaks OpenFlow, but another version or not to us. */
export class HelloFailure extends Error {}

/** Exchanges hellos on a socket. If that fails, it closes the socket and rejects. */
export async function greet(
  socket: Socket,
  peer: string,
  options: GreetingOptions,
  { dialing, onClose }: { dialing: boolean; onClose?: (reason: string) => void },
): Promise<Channel> {
  const inbox = new Inbox();
  const ended = new Promise<string>((resolve) => {
    socket.on("error", (error) => resolve(describeSocketError(error)));
    for (const event of ["end", "close"]) socket.on(event, () => resolve("closed by the peer"));
  });
  const { formats = [openFlow13] } = options;
  const versions = formats.map(({ version }) => version);
  let format: WireFormat;
  socket.write(ourHello(versions, dialing));
  try {
    format =
      formats[versions.indexOf(await agreeOnVersion(socket, inbox, versions, options.clock))];
  } catch (error) {
    hangUp(socket);
    throw error;
  }

  const written = (): void => connection.written();
  const transport: Transport = {
    unsent: () => (socket.writable ? socket.writableLength : 0),
    write: (bytes) => socket.writable && socket.write(bytes, written),
    setReading: (reading) => (reading ? socket.resume() : socket.pause()),
    close(reason) {
      hangUp(socket);
      onClose?.(reason);
    },
  };
  const echoTimeoutSeconds = options.echoTimeoutSeconds ?? ECHO_TIMEOUT_SECONDS;
  const connection = new Connection(
    peer,
    transport,
    { ...options, echoTimeoutSeconds },
    inbox,
    format,
  );
  socket
    .on("data", (chunk) => connection.received(chunk))
    .on("close", written)
    .resume();
  void ended.then((reason) => connection.ended(reason));
  return connection;
}

/** Tells a peer why it is not served, and closes the socket. */
export function turnAway(socket: Socket, reason: string): void {
  socket.write(helloDenied(reason));
  hangUp(socket);
}

/** Takes the peer's hello, and leaves the socket paused with whatever followed it in `inbox`. */
function agreeOnVersion(
  socket: Socket,
  inbox: Inbox,
  versions: readonly number[],
  clock: Clock,
): Promise<number> {
  return new Promise((resolve, reject) => {
    // Ticks rather than one deadline, for the reason that KeepAlive gives.
    let secondsLeft = HELLO_TIMEOUT_SECONDS;
    const timer = clock.every(1000, () => {
      if (--secondsLeft === 0) settle(new Error(`no hello within ${HELLO_TIMEOUT_SECONDS} s`));
    });
    let start = Buffer.alloc(0);

    function settle(outcome: number | Error): void {
      timer.cancel();
      socket.pause().off("data", read).off("end", leave).off("close", leave).off("error", settle);
      if (typeof outcome === "number") resolve(outcome);
      else reject(outcome);
    }
    function leave(): void {
      // Under TLS 1.3, this is all that a client learns when its certificate is refused.
      const hint = "encrypted" in socket ? "; check that its --ca-cert signed our certificate" : "";
      settle(new Error(`the peer closed the connection without a hello${hint}`));
    }
    function read(chunk: Buffer): void {
      if (start.length < 2) start = Buffer.concat([start, chunk.subarray(0, 2)]);
      inbox.push(chunk);
      const hello = inbox.take();
      if (!mayBeHello(start)) settle(new Error("the peer does not speak OpenFlow"));
      else if (hello) judge(hello);
    }
    function judge(hello: Buffer): void {
      const denial = denialIn(hello);
      if (denial !== undefined) return settle(new HelloFailure(`${DENIED}: ${denial}`));
      const version = commonVersion(hello, versions);
      if (version === undefined) socket.write(helloFailed(hello, versions));
      settle(version ?? new HelloFailure(describeMismatch(hello, versions)));
    }
    socket.on("data", read).on("end", leave).on("close", leave).on("error", settle);
  });
}

/** Reads on while the last bytes leave, since closing with unread input would discard them. */
function hangUp(socket: Socket): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), LINGER_MS);
  socket.once("close", () => clearTimeout(timer));
  socket.end().resume();
}
