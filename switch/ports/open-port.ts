import { checkInterfaceName, portFault } from "./faults.js";
import { openInterfacePort } from "./kernel/interface-port.js";
import { openTapPort } from "./kernel/tap-port.js";
import { MAX_ALTERNATIVE_NAME_BYTES } from "./limits.js";
import { type FilePortOptions, openFilePort } from "./pcap/file-port.js";
import { checkOutputs, parseFileSpec } from "./pcap/file-spec.js";
import { openLivePort } from "./pcap/live-port.js";
import type { Port } from "./port.js";

/** Opens the port that `spec` names, in the forms that docs/ports.md lists. */
export async function openPort(spec: string, options: FilePortOptions): Promise<Port> {
  const [kind, rest] = splitSpec(spec);
  switch (kind) {
    case undefined:
      return openInterfacePort(checkInterfaceName(rest, MAX_ALTERNATIVE_NAME_BYTES), options);
    case "tap":
      return openTapPort(checkInterfaceName(rest), options);
    case "pcap":
      return openLivePort(checkInterfaceName(rest), options);
    case "file":
      return openFilePort(parseFileSpec(rest), options);
    default:
      throw portFault(spec, "write INTERFACE, tap:NAME, pcap:INTERFACE or file:in=FILE,out=FILE");
  }
}

/** Throws for ports of one switch that would write over each other's files. */
export function checkPortFiles(specs: readonly string[]): void {
  const files = specs.map(splitSpec).filter(([kind]) => kind === "file");
  checkOutputs(files.map(([, rest]) => parseFileSpec(rest)));
}

function splitSpec(spec: string): [kind: string | undefined, rest: string] {
  const colon = spec.indexOf(":");
  return [colon < 0 ? undefined : spec.slice(0, colon), spec.slice(colon + 1)];
}
