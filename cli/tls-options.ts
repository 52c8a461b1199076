import type { Options } from "yargs";

const file = { type: "string", requiresArg: true, group: "TLS (for ssl: and pssl:):" } as const;

/** Open vSwitch's flags. The parsed arguments can go straight to `loadTls`. */
export const tlsOptions = {
  "private-key": { ...file, describe: "PEM file with our private key" },
  certificate: { ...file, describe: "PEM file with our certificate" },
  "ca-cert": { ...file, describe: "PEM file with the authority that signs peers' certificates" },
} as const satisfies Record<string, Options>;
