/** Keeps other machines, other users, and other sites' pages in a browser away from our servers. */
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { isLoopback } from "../channel/address.js";
import { explainDistrust, strangerAt } from "../channel/local-users.js";
import { memoize } from "../collections/memoize.js";
import { readTextFile } from "../files/text.js";
import { UserError } from "../errors/user-error.js";
import type { HttpAddress } from "./address.js";

export interface Rejection {
  status: 401 | 403;
  message: string;
}

export type Guard = (headers: IncomingHttpHeaders) => Rejection | undefined;

/** From a file, or else from BANYAN_TOKEN. Never from a flag, which every user could read. */
export function readToken(file: string | undefined): string | undefined {
  const token = (file === undefined ? process.env.BANYAN_TOKEN : readTextFile(file))?.trim();
  if (file === undefined && !token) return undefined;
  if (token && /^[!-~]+$/.test(token)) return token;
  throw new UserError(
    `${file ?? "BANYAN_TOKEN"} must hold one word of ASCII, such as \`openssl rand -hex 16\` prints`,
  );
}

/** Throws a UserError for an address beyond loopback that has no token. */
export function createGuard({ host }: HttpAddress, token: string | undefined): Guard {
  const local = isLoopback(host);
  if (!local && !token) {
    throw new UserError(
      `serving HTTP on ${host}, beyond loopback, needs a token: set BANYAN_TOKEN or give --token-file`,
    );
  }
  return (headers) => {
    // A page can point its own name at 127.0.0.1, but cannot hide that name from Host.
    if (local && !namesLoopback(headers.host)) {
      return { status: 403, message: "the Host header must name this machine's loopback address" };
    }
    if (comesFromAnotherSite(headers)) {
      return { status: 403, message: "requests from other sites' pages are refused" };
    }
    const offered = /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1] ?? "";
    if (token && !timingSafeEqual(digest(offered), digest(token))) {
      return { status: 401, message: "send the token, as Authorization: Bearer TOKEN" };
    }
    return undefined;
  };
}

const strangerOn = memoize(strangerAt);

/**
 * Why a request may not go on, if it is a change from another user of this machine. It is for a TCP
 * server that has no token: a token, or a Unix socket's permissions, says who may.
 */
export async function strangersChange(
  { method, socket }: IncomingMessage,
  program: string,
): Promise<string | undefined> {
  if (method === "GET" || method === "HEAD") return undefined;
  const stranger = await strangerOn(socket);
  return stranger && explainDistrust(stranger, "change the network", program);
}

function namesLoopback(host = ""): boolean {
  const name = /^(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(host.toLowerCase());
  return name !== null && isLoopback(name.at(1) ?? name[2]);
}

function comesFromAnotherSite(headers: IncomingHttpHeaders): boolean {
  const { origin, host = "" } = headers;
  if (origin !== undefined) {
    return origin.toLowerCase().replace(/^https?:\/\//, "") !== host.toLowerCase();
  }
  // Images and scripts carry no Origin. A link that the user follows is no attack.
  const site = headers["sec-fetch-site"];
  const foreign = site === "cross-site" || site === "same-site";
  return foreign && headers["sec-fetch-dest"] !== "document";
}

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}
