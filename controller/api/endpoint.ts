import { parseActiveAddress } from "../../src/channel/address.js";
import { parseHttpAddress, type HttpAddress } from "../../src/http/address.js";
import { createGuard, readToken, type Guard } from "../../src/http/guard.js";

const DEFAULT_ADDRESS = "127.0.0.1:8080";
/** A Unix socket is as near as loopback, and whoever relays to it does so from a port of their own. */
const NEARBY = { host: "127.0.0.1", port: 0 };

/** Where to serve, and to whom. */
export interface Endpoint {
  readonly spelling: string;
  readonly address: HttpAddress | { path: string };
  readonly guard: Guard;
  /** Neither a token nor a socket's permissions keeps the machine's other users out. */
  readonly openToAll: boolean;
}

/** `true` is the default address. Throws a UserError for a bad address, or a missing token. */
export function endpointOf(http: string | true, tokenFile: string | undefined): Endpoint {
  const spelling = http === true ? DEFAULT_ADDRESS : http;
  const socket = /^unix:./.test(spelling) ? parseActiveAddress(spelling) : undefined;
  const address = socket?.scheme === "unix" ? { path: socket.path } : parseHttpAddress(spelling);
  const token = readToken(tokenFile);
  const guard = createGuard("path" in address ? NEARBY : address, token);
  return { spelling, address, guard, openToAll: !("path" in address) && token === undefined };
}
