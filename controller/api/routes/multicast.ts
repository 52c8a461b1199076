import { z } from "zod";
import * as scalar from "../../../src/files/scalars.js";
import { formatIp, parseIp } from "../../../src/packet/ip.js";
import { MAX_SOURCES_PER_MEMBER } from "../../apps/multicast/limits.js";
import { groupViews, treeViews } from "../../apps/multicast/views.js";
import { HttpError } from "../http-error.js";
import * as input from "../inputs.js";
import { findPort, findSwitch } from "../lookup.js";
import { route } from "../route.js";
import * as schema from "../schemas.js";
import { changeAndStore } from "../store.js";

const member = { group: input.group, ...input.port };
const source = input.written(
  scalar.parsed("an IP address", (text) => parseIp(text)),
  "A sender's address",
);

export const multicastRoutes = [
  route({
    name: "listGroups",
    method: "GET",
    path: "/api/v1/groups",
    summary: "Multicast groups, with their members and sources",
    returns: z.array(schema.group),
    handle(site) {
      const { multicast } = site.assembly();
      return multicast ? groupViews(multicast) : [];
    },
  }),
  route({
    name: "listTrees",
    method: "GET",
    path: "/api/v1/trees",
    summary: "The tree of each stream, with the bypass of each hop",
    query: { group: input.group.optional() },
    returns: z.array(schema.tree),
    handle(site, { group }) {
      const { multicast } = site.assembly();
      return multicast ? treeViews(multicast, group) : [];
    },
  }),
  route({
    name: "addStaticMember",
    method: "PUT",
    path: "/api/v1/groups/{group}/members/{switch}/{port}",
    summary: "Send a group to a port, whether or not anyone there has joined",
    params: member,
    body: {
      sources: z
        .array(source, { error: "must be a list of addresses" })
        .max(MAX_SOURCES_PER_MEMBER, { error: `must be at most ${MAX_SOURCES_PER_MEMBER}` })
        .describe("Only from these senders; from any by default")
        .optional(),
    },
    returns: schema.outcome,
    handle: (site, { group, sources, ...at }) =>
      changeAndStore(site, (apps) =>
        apps.multicast.staticMembers.add(findPort(apps, at), group, sources),
      ),
  }),
  route({
    name: "removeStaticMember",
    method: "DELETE",
    path: "/api/v1/groups/{group}/members/{switch}/{port}",
    summary: "Remove a static member, also from a switch that has gone",
    params: member,
    returns: schema.outcome,
    handle: (site, { group, switch: name, port }) =>
      changeAndStore(site, (apps) => {
        const { staticMembers } = apps.multicast;
        const dpid = findSwitch(apps, name, new Set(staticMembers.all().map((it) => it.dpid)));
        if (staticMembers.remove({ dpid, portNo: port }, group)) return;
        const what = `${name}:${port} is not a static member of ${formatIp(group)}`;
        throw new HttpError(404, `${what}: see /api/v1/groups`);
      }),
  }),
];
