/** What an operator can change in the fabric. */
import { z } from "zod";
import * as scalar from "../../../src/files/scalars.js";
import * as input from "../inputs.js";
import * as schema from "../schemas.js";
import { UserError } from "../../../src/errors/user-error.js";
import { vlanId, vlanList } from "../../../src/files/vlans.js";
import { formatDpid, formatMac } from "../../../src/packet/addresses.js";
import type { BlockedHost } from "../../apps/acl/acl.js";
import type { Fabric } from "../../fabric/preset.js";
import type { Instance } from "../../instance.js";
import { portLabel } from "../../network/model.js";
import { MAX_LINK_COST } from "../../network/settings.js";
import { HttpError } from "../http-error.js";
import { findHosts, findMac, findPort } from "../lookup.js";
import { route } from "../route.js";
import { changeAndStore } from "../store.js";
import { listed } from "./network.js";

const COST = { minimum: 0.001, maximum: MAX_LINK_COST };

function blockInfos({ apps, runtime }: Fabric): schema.BlockInfo[] {
  return apps.acl.blocks().map(({ dpid, portNo, mac, until }) => ({
    mac: formatMac(mac),
    dpid: formatDpid(dpid),
    switch: runtime.switchName(dpid),
    port: portNo,
    until: until === Infinity ? undefined : new Date(until).toISOString(),
  }));
}

/** A MAC address is blocked on a port, in every VLAN. */
function hostsToBlock(
  fabric: Fabric,
  instance: Instance,
  host: string,
  name?: string,
  portNo?: number,
): BlockedHost[] {
  if (name === undefined && portNo === undefined) {
    const byPort = new Map(findHosts(fabric, host).map(({ port, mac }) => [port, mac]));
    return [...byPort].map(([port, mac]) => ({ dpid: port.dpid, portNo: port.portNo, mac }));
  }
  if (name === undefined || portNo === undefined) {
    throw new UserError("give both switch and port, or neither");
  }
  const port = findPort(instance, { switch: name, port: portNo });
  if (port.role === "link") {
    throw new UserError(`${portLabel(port)} faces a switch: block a host on its own port`);
  }
  return [{ dpid: port.dpid, portNo, mac: findMac(fabric, host) }];
}

export const settingsRoutes = [
  route({
    name: "listBlocks",
    method: "GET",
    path: "/api/v1/blocks",
    summary: "Blocked hosts",
    returns: z.array(schema.block),
    handle: (api) => listed(api, blockInfos),
  }),
  route({
    name: "blockHost",
    method: "POST",
    path: "/api/v1/blocks",
    summary: "Drop what a host sends on its port. For a MAC not yet heard, name the port",
    body: {
      host: input.hostName,
      switch: input.switchName.optional(),
      port: input.portNumber.optional(),
      duration: input.written(scalar.duration, "Such as 90s or 2h; no end by default").optional(),
    },
    returns: schema.outcome,
    handle: (api, { host, switch: name, port, duration }) =>
      changeAndStore(api, (fabric, instance) =>
        hostsToBlock(fabric, instance, host, name, port).map((it) =>
          fabric.apps.acl.block(it, duration),
        ),
      ),
  }),
  route({
    name: "unblockHost",
    method: "DELETE",
    path: "/api/v1/blocks/{host}",
    summary: "Lift a host's blocks, on every port",
    params: { host: input.hostName },
    returns: schema.outcome,
    handle: (api, { host }) =>
      changeAndStore(api, (fabric) => {
        const { acl } = fabric.apps;
        const mac = findMac(fabric, host);
        const blocks = acl.blocks().filter((block) => block.mac === mac);
        if (blocks.length === 0) {
          throw new HttpError(404, `${host} is not blocked: see /api/v1/blocks`);
        }
        for (const block of blocks) acl.unblock(block);
      }),
  }),
  route({
    name: "reopenPort",
    method: "POST",
    path: "/api/v1/switches/{switch}/ports/{port}/reopen",
    summary: "Open a port that was shut",
    params: input.port,
    returns: schema.outcome,
    handle: (api, at) =>
      changeAndStore(api, ({ apps }, instance) => apps.portSecurity.reopen(findPort(instance, at))),
  }),
  route({
    name: "setPortVlans",
    method: "PUT",
    path: "/api/v1/switches/{switch}/ports/{port}/vlans",
    summary: "Set the VLANs that an edge port carries. With neither key, it carries every frame",
    params: input.port,
    body: {
      nativeVlan: vlanId
        .meta({ type: "integer", description: "The VLAN of its untagged frames" })
        .optional(),
      taggedVlans: z
        .unknown()
        .pipe(vlanList)
        .meta({
          type: ["array", "string"],
          items: { type: ["integer", "string"] },
          description: 'VLANs, ranges such as "20-29", or "all"',
        })
        .optional(),
    },
    returns: schema.outcome,
    handle: (api, { nativeVlan, taggedVlans, ...at }) =>
      changeAndStore(api, ({ network }, instance) =>
        network.ports.setVlans(findPort(instance, at), { nativeVlan, taggedVlans }),
      ),
  }),
  route({
    name: "resetPortVlans",
    method: "DELETE",
    path: "/api/v1/switches/{switch}/ports/{port}/vlans",
    summary: "Return a port to the VLANs in the config or topology file",
    params: input.port,
    returns: schema.outcome,
    handle: (api, at) =>
      changeAndStore(api, ({ network }, instance) =>
        network.ports.setVlans(findPort(instance, at), undefined),
      ),
  }),
  route({
    name: "setLinkCost",
    method: "PUT",
    path: "/api/v1/links/{switch}/{port}/cost",
    summary: "Set the cost of a link, named by either end",
    params: input.port,
    body: { cost: scalar.number(COST.minimum, COST.maximum).meta({ type: "number", ...COST }) },
    returns: schema.outcome,
    handle: (api, { cost, ...at }) =>
      changeAndStore(api, ({ network }, instance) =>
        network.links.setCost(findPort(instance, at), cost),
      ),
  }),
  route({
    name: "resetLinkCost",
    method: "DELETE",
    path: "/api/v1/links/{switch}/{port}/cost",
    summary: "Return a link to the cost in the config or topology file, or to 1",
    params: input.port,
    returns: schema.outcome,
    handle: (api, at) =>
      changeAndStore(api, ({ network }, instance) =>
        network.links.setCost(findPort(instance, at), undefined),
      ),
  }),
];
