import type { TlsFiles } from "../src/channel/tls.js";
import type { Network } from "./network/network.js";
import { Service } from "./service.js";

/** A one-member etcd inside a network, and the flags that make a controller use it. */
export async function startEtcd(
  network: Network,
  /** For the name "localhost". Both etcd and the controllers present it. */
  tls?: Required<TlsFiles>,
): Promise<{ etcd: Service; flags: string[] }> {
  const scheme = tls ? "https" : "http";
  const url = `${scheme}://localhost:2379`;
  const flags = ["--etcd", url];
  const command = [
    ...["etcd", "--data-dir", network.path("etcd"), "--listen-peer-urls", "http://127.0.0.1:2380"],
    ...["--listen-client-urls", `${scheme}://127.0.0.1:2379`, "--advertise-client-urls", url],
  ];
  if (tls) {
    const { privateKey, certificate, caCert } = tls;
    flags.push("--private-key", privateKey, "--certificate", certificate, "--ca-cert", caCert);
    command.push("--key-file", privateKey, "--cert-file", certificate);
    command.push("--trusted-ca-file", caCert, "--client-cert-auth");
  }
  const serves = ({ output }: { output: string }): boolean => /serving.* client/.test(output);
  const etcd = new Service("etcd", network.core, command, serves);
  await etcd.start();
  return { etcd, flags };
}
