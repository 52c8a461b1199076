/** The network as the controller knows it. Nothing here asks a switch. */
import { z } from "zod";
import type { Fabric } from "../../apps/fabric/fabric.js";
import { hostViews, linkViews } from "../../apps/fabric/views.js";
import * as input from "../inputs.js";
import { findSwitch } from "../lookup.js";
import { route } from "../route.js";
import * as schema from "../schemas.js";
import type { Site } from "../site.js";
import { portInfos, switchInfo, switchInfos } from "../views.js";

/** Without the fabric, nothing is discovered, and the list is empty. */
export function listed<View>(site: Site, views: (fabric: Fabric) => View[]): View[] {
  const { fabric } = site.assembly();
  return fabric ? views(fabric) : [];
}

export const networkRoutes = [
  route({
    name: "listSwitches",
    method: "GET",
    path: "/api/v1/switches",
    summary: "Switches, with their ports",
    returns: z.array(schema.switchInfo),
    handle: (site) => switchInfos(site.assembly()),
  }),
  route({
    name: "getSwitch",
    method: "GET",
    path: "/api/v1/switches/{switch}",
    summary: "One switch",
    params: { switch: input.switchName },
    returns: schema.switchInfo,
    handle: (site, { switch: name }) =>
      switchInfo(site.assembly(), findSwitch(site.assembly(), name)),
  }),
  route({
    name: "listPorts",
    method: "GET",
    path: "/api/v1/ports",
    summary: "The ports of every connected switch",
    returns: z.array(schema.port),
    handle(site) {
      const assembly = site.assembly();
      return switchInfos(assembly).flatMap((sw) => portInfos(assembly, sw));
    },
  }),
  route({
    name: "listLinks",
    method: "GET",
    path: "/api/v1/links",
    summary: "Links between switches, failed ones too, with their bypasses",
    returns: z.array(schema.link),
    handle: (site) => listed(site, linkViews),
  }),
  route({
    name: "listHosts",
    method: "GET",
    path: "/api/v1/hosts",
    summary: "Hosts that have been heard",
    returns: z.array(schema.host),
    handle: (site) => listed(site, hostViews),
  }),
];
