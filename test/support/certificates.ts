import { execFileSync } from "node:child_process";
import { join } from "node:path";

/** Makes an authority in `folder`. It returns a function that issues the three files of a peer. */
export function certificateAuthority(folder: string, authority: string) {
  const create = (name: string, ...signer: string[]) => {
    const [privateKey, certificate] = ["key", "cert"].map((x) => join(folder, `${name}-${x}.pem`));
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    const files = ["-keyout", privateKey, "-out", certificate];
    execFileSync("openssl", [...request.split(" "), "-subj", `/CN=${name}`, ...files, ...signer], {
      stdio: "pipe",
    });
    return { privateKey, certificate };
  };
  const root = create(authority);
  return (name: string, ...extensions: string[]) => ({
    ...create(name, "-CA", root.certificate, "-CAkey", root.privateKey, ...extensions),
    caCert: root.certificate,
  });
}
