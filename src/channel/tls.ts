import { readFile } from "node:fs/promises";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { codeOf, messageOf, UserError } from "../errors/user-error.js";

/** Paths of PEM files, named as Open vSwitch's flags are. */
export interface TlsFiles {
  privateKey?: string;
  certificate?: string;
  caCert?: string;
}

/** Our own identity, and the authority that must have signed every peer's. */
export interface TlsCredentials {
  key: Buffer;
  cert: Buffer;
  ca: Buffer;
}

export type PeerRole = "switch" | "controller";

const ALL_THREE = "--private-key, --certificate and --ca-cert";

/** Reads and checks the three files. Gives undefined when none is named. */
export async function loadTls(files: TlsFiles): Promise<TlsCredentials | undefined> {
  const { privateKey, certificate, caCert } = files;
  if (!privateKey && !certificate && !caCert) return undefined;
  if (!privateKey || !certificate || !caCert) {
    throw new UserError(`TLS checks certificates both ways: give all of ${ALL_THREE}`);
  }
  const { createPrivateKey, X509Certificate } = await import("node:crypto");
  const key = await readPem(privateKey, "an unencrypted private key", createPrivateKey);
  const cert = await readPem(certificate, "a certificate", (pem) => new X509Certificate(pem));
  const ca = await readPem(caCert, "a certificate", (pem) => new X509Certificate(pem));
  if (!cert.parsed.checkPrivateKey(key.parsed)) {
    throw new UserError(`${privateKey} is not the key of ${certificate}: name a matching pair`);
  }
  return { key: key.pem, cert: cert.pem, ca: ca.pem };
}

export function requireTls(address: string, tls: TlsCredentials | undefined): TlsCredentials {
  if (!tls) throw new UserError(`${address} uses TLS: give ${ALL_THREE}`);
  return tls;
}

/**
 * Why the peer's certificate cannot serve as `role`, if it cannot. The mark is in the subject, since
 * the extended key usage only says who dials, and either role may.
 */
export function misusedCertificate(
  socket: Socket & Partial<Pick<TLSSocket, "getPeerX509Certificate">>,
  role: PeerRole,
): string | undefined {
  const subject = socket.getPeerX509Certificate?.()?.subject ?? "";
  const isMarked = (mark: PeerRole): boolean =>
    new RegExp(`(^| \\+ )OU=${mark}($| \\+ )`, "im").test(subject);
  const other = role === "switch" ? "controller" : "switch";
  if (isMarked(role) || !isMarked(other)) return undefined;
  return `a certificate marked OU=${other} cannot serve as a ${role}'s: give the ${role} one with OU=${role}`;
}

async function readPem<Parsed>(
  path: string,
  what: string,
  parse: (pem: Buffer) => Parsed,
): Promise<{ pem: Buffer; parsed: Parsed }> {
  const pem = await readFile(path).catch((error: unknown) => {
    const cause = codeOf(error) === "ENOENT" ? "no such file" : messageOf(error);
    throw new UserError(`cannot read ${path}: ${cause}; it should hold ${what}`);
  });
  try {
    if (pem.includes("-----BEGIN ")) return { pem, parsed: parse(pem) };
  } catch {
    // OpenSSL's complaint would say less than the one below.
  }
  throw new UserError(`${path} does not hold ${what} in PEM form: name a file that does`);
}
