/** The gRPC connection to one member of etcd. */
import { X509Certificate } from "node:crypto";
import { ALL } from "node:dns";
import { once } from "node:events";
import { connect, isIP } from "node:net";
import type { PeerCertificate } from "node:tls";
import { Client, credentials } from "@grpc/grpc-js";
import type { TlsCredentials } from "../../src/channel/tls.js";
import { codeOf } from "../../src/errors/user-error.js";
import { MAX_SNAPSHOT_BYTES } from "../limits.js";

const PROBE_TIMEOUT_MS = 1_000;
const OPTIONS = {
  "grpc.enable_http_proxy": 0,
  "grpc.max_reconnect_backoff_ms": 1_000,
  "grpc.max_receive_message_length": MAX_SNAPSHOT_BYTES,
  // etcd hangs up on a client that pings more often than every 5 s.
  "grpc.keepalive_time_ms": 6_000,
  "grpc.keepalive_timeout_ms": 2_000,
  // Otherwise a new client would share the old one's connection.
  "grpc.use_local_subchannel_pool": 1,
};

export class EtcdMember {
  client: Client;
  readonly #address: { host: string; port: number };
  #probing = false;
  #closed = false;

  /** `url` has a port, even its scheme's own. */
  constructor(
    private readonly url: string,
    private readonly tls: TlsCredentials | undefined,
  ) {
    const { hostname, port } = new URL(url.replace(/^\w+/, "grpc"));
    this.#address = { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port) };
    this.client = this.#open();
  }

  /**
   * For when a call has had no answer. While packets are lost, TCP resends ever more slowly, and gRPC
   * has no limit on connecting. So fresh connections watch for the way to clear, and then we redial.
   */
  async redialAfterSilence(): Promise<void> {
    if (this.#probing) return;
    this.#probing = true;
    let wasSilent = false;
    while ((await this.#isSilent()) && !this.#closed) wasSilent = true;
    this.#probing = false;
    if (!wasSilent || this.#closed) return;
    this.client.close();
    this.client = this.#open();
  }

  close(): void {
    this.#closed = true;
    this.client.close();
  }

  #open(): Client {
    const [scheme, target] = this.url.split("://");
    if (scheme === "http") return new Client(target, credentials.createInsecure(), OPTIONS);
    const { host } = this.#address;
    const { ca, key, cert } = this.tls ?? {};
    if (!isIP(host)) return new Client(target, credentials.createSsl(ca, key, cert), OPTIONS);
    // gRPC always sends a server name, and Node 25 and later refuse an address as one. So it gets a
    // name that stands for nothing, and the certificate is checked against the address.
    const checkServerIdentity = (_name: string, { raw }: PeerCertificate): Error | undefined =>
      new X509Certificate(raw).checkIP(host) === undefined
        ? new Error(`etcd's certificate does not name ${host}: add it as a subjectAltName`)
        : undefined;
    return new Client(target, credentials.createSsl(ca, key, cert, { checkServerIdentity }), {
      ...OPTIONS,
      "grpc.ssl_target_name_override": "etcd.invalid",
    });
  }

  async #isSilent(): Promise<boolean> {
    const probe = connect({ ...this.#address, hints: ALL }).unref();
    const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
    const failure = await once(probe, "connect", { signal }).then(() => undefined, codeOf);
    probe.destroy();
    return failure === "ABORT_ERR";
  }
}
