import { checkInterfaceName, portFault } from "./faults.js";
import { openInterfacePort } from "./interface-port.js";
import type { Port, PortOptions } from "./port.js";
import { openTapPort } from "./tap-port.js";

/** Opens the port that `spec` names, in the forms that docs/ports.md lists. */
export async function openPort(spec: string, options: PortOptions): Promise<Port> {
  const colon = spec.indexOf(":");
  if (colon < 0) return openInterfacePort(checkInterfaceName(spec), options);
  const rest = spec.slice(colon + 1);
  switch (spec.slice(0, colon)) {
    case "tap":
      return openTapPort(checkInterfaceName(rest), options);
    default:
      throw portFault(spec, "write INTERFACE, tap:NAME, pcap:INTERFACE or file:in=FILE,out=FILE");
  }
}
