import { createRequire } from "node:module";

/** The part of the `raw-socket` package that the probes use. It ships no types. */
export interface RawSocket {
  send(
    data: Buffer,
    offset: number,
    length: number,
    to: string,
    done: (error: Error | null) => void,
  ): void;
  setOption(level: number, option: number, value: Buffer, length: number): void;
  on(event: "message", listener: (packet: Buffer, source: string) => void): void;
}

/** A probe's exit code when the optional package is not installed or was not built. */
export const NO_RAW_SOCKET = 69;

export function openRawSocket(protocol: number): RawSocket {
  let library: { createSocket(options: { protocol: number }): RawSocket };
  try {
    library = createRequire(import.meta.url)("raw-socket") as typeof library;
  } catch {
    process.exit(NO_RAW_SOCKET);
  }
  return library.createSocket({ protocol });
}
