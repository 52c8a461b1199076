/** Views that hold with or without the fabric. */
import { PortNumber } from "../../src/openflow/constants.js";
import { formatDpid, formatMac, parseDpid } from "../../src/packet/addresses.js";
import { isUp, type Switch } from "../core/switch.js";
import { switchViews } from "../fabric/views.js";
import type { Instance } from "../instance.js";
import { compareDpids } from "../network/model.js";
import type { PortInfo, SwitchInfo } from "./schemas.js";

/** The switches with these dpids, or all of them. */
export function* switchInfos(
  instance: Instance,
  dpids: bigint[] = instance.dpids(),
): Iterable<SwitchInfo> {
  const inFile = instance.options.topology?.switches ?? [];
  const drawings = new Map(inFile.map((it) => [formatDpid(it.dpid), it]));
  for (const info of switchStates(instance, dpids)) {
    const { position, location } = drawings.get(info.dpid) ?? {};
    yield { ...info, position, location };
  }
}

function* switchStates(instance: Instance, dpids: bigint[]): Iterable<SwitchInfo> {
  const { fabric, runtime } = instance;
  const { switches, refused } = runtime.connections;
  const nodes = dpids.flatMap((dpid) => fabric?.network.graph.nodes.get(dpid) ?? []);
  if (fabric) yield* switchViews(fabric, nodes);
  const others = [...(fabric ? refused.keys() : switches.values())].sort(compareDpids);
  for (const { dpid, description, ports } of others) {
    if (!dpids.includes(dpid) || nodes.some((node) => node.dpid === dpid)) continue;
    yield {
      dpid: formatDpid(dpid),
      name: runtime.switchName(dpid),
      connected: true,
      synced: runtime.reconciler.isSynced(dpid),
      fault: runtime.faultOf(dpid),
      cluster: formatDpid(dpid),
      manufacturer: description.manufacturer,
      hardware: description.hardware,
      software: description.software,
      ports: [...ports.values()]
        .filter(({ portNo }) => portNo <= PortNumber.max)
        .map(({ portNo, name, mac }) => ({ port: portNo, name, mac: formatMac(mac) }))
        .sort((a, b) => a.port - b.port),
    };
  }
}

export function switchInfo(instance: Instance, dpid: bigint): SwitchInfo {
  const [info] = switchInfos(instance, [dpid]);
  return info;
}

export function sessionOf({ runtime }: Instance, { dpid }: SwitchInfo): Switch | undefined {
  return runtime.connections.switches.get(parseDpid(dpid));
}

/** A switch's ports with their state, which is known only while it is connected. */
export function portInfos(instance: Instance, info: SwitchInfo): PortInfo[] {
  const { dpid, name, ports } = info;
  const session = sessionOf(instance, info);
  return ports.flatMap((port) => {
    const description = session?.ports.get(port.port);
    if (!description) return [];
    const bitsPerSecond = description.currentSpeed * 1000;
    return { dpid, switch: name, ...port, up: isUp(description), bitsPerSecond };
  });
}
