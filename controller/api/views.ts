/** Views that hold with or without the fabric. */
import { PortConfig, PortNumber, PortState } from "../../src/openflow/constants.js";
import { formatDpid, formatMac, parseDpid } from "../../src/packet/addresses.js";
import { switchViews } from "../apps/fabric/views.js";
import type { Assembly } from "../assemble.js";
import type { Switch } from "../core/app.js";
import { switchName } from "./lookup.js";
import type { PortInfo, SwitchInfo } from "./schemas.js";

export function switchInfos(assembly: Assembly): SwitchInfo[] {
  const { fabric, controller } = assembly;
  if (fabric) return switchViews(fabric);
  const infos = [...controller.switches.values()].map(({ dpid, description, ports }) => ({
    dpid: formatDpid(dpid),
    name: switchName(assembly, dpid),
    connected: true,
    synced: controller.reconciler.idle,
    cluster: formatDpid(dpid),
    manufacturer: description.manufacturer,
    hardware: description.hardware,
    software: description.software,
    ports: [...ports.values()]
      .filter(({ portNo }) => portNo <= PortNumber.max)
      .map(({ portNo, name, mac }) => ({ port: portNo, name, mac: formatMac(mac) }))
      .sort((a, b) => a.port - b.port),
  }));
  return infos.sort((a, b) => a.dpid.localeCompare(b.dpid));
}

export function switchInfo(assembly: Assembly, dpid: bigint): SwitchInfo {
  const wanted = formatDpid(dpid);
  return switchInfos(assembly).filter((info) => info.dpid === wanted)[0];
}

export function sessionOf({ controller }: Assembly, { dpid }: SwitchInfo): Switch | undefined {
  return controller.switches.get(parseDpid(dpid));
}

/** A switch's ports with their state, which is known only while it is connected. */
export function portInfos(assembly: Assembly, info: SwitchInfo): PortInfo[] {
  const { dpid, name, ports } = info;
  const session = sessionOf(assembly, info);
  return ports.flatMap((port) => {
    const description = session?.ports.get(port.port);
    if (!description) return [];
    const { config, state, currentSpeed } = description;
    const up = !(config & PortConfig.down || state & PortState.linkDown);
    return { dpid, switch: name, ...port, up, bitsPerSecond: currentSpeed * 1000 };
  });
}
