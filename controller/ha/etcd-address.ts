import { UserError } from "../../src/errors/user-error.js";

export interface EtcdAddress {
  endpoints: string[];
  /** Every key of ours begins with this. */
  prefix: string;
}

/** Takes the members of one etcd cluster. A path names the network, where several share it. */
export function parseEtcdAddress(spellings: readonly string[]): EtcdAddress {
  const urls = spellings.flatMap((spelling) => spelling.split(",")).map(parseUrl);
  const names = new Set(urls.map(({ pathname }) => pathname.replace(/^\/+|\/+$/g, "")));
  if (names.size > 1 || new Set(urls.map(({ protocol }) => protocol)).size > 1) {
    throw new UserError("every --etcd URL must have the same scheme and the same path");
  }
  const [name] = names;
  return {
    endpoints: urls.map(({ protocol, hostname, port }) => {
      return `${protocol}//${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
    }),
    prefix: `banyan/${encodeURIComponent(name || "default")}/`,
  };
}

function parseUrl(spelling: string): URL {
  const text = spelling.trim();
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) {
    throw new UserError("an etcd URL cannot hold a password: use https and a client certificate");
  }
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new UserError(`"${spelling}" is not an etcd URL: write it like http://127.0.0.1:2379`);
  }
  return url;
}
