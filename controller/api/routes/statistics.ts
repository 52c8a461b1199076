/** What a switch holds and has counted, read from the switch itself at each request. */
import { z } from "zod";
import * as scalar from "../../../src/files/scalars.js";
import * as input from "../inputs.js";
import * as schema from "../schemas.js";
import { flowQuery } from "../../../src/openflow/builders.js";
import { ALL_TABLES, GroupId, MeterId, PortNumber } from "../../../src/openflow/constants.js";
import type { FlowStats } from "../../../src/openflow/statistics.js";
import { parseMatch } from "../../../src/openflow/text/index.js";
import { HttpError } from "../http-error.js";
import { Deferred } from "../lazy-json.js";
import { MAX_FLOWS_READ } from "../limits.js";
import { findSession } from "../lookup.js";
import { route } from "../route.js";
import {
  countedPorts,
  flowInfo,
  groupInfo,
  meterInfo,
  tablesInUse,
  withWords,
} from "../statistics-views.js";
import { portInfos, switchInfo } from "../views.js";

const params = { switch: input.switchName };

const sortedReplies = new WeakMap<readonly FlowStats[], FlowStats[]>();

/** Clients that share a switch's reply share its sorting too. */
function byPrecedence(flows: readonly FlowStats[]): FlowStats[] {
  const sorted =
    sortedReplies.get(flows) ??
    flows.toSorted((a, b) => a.tableId - b.tableId || b.priority - a.priority);
  sortedReplies.set(flows, sorted);
  return sorted;
}

/** Only the entries on the page are formatted, and only as they are written. */
function page<Entry, Item>(
  entries: readonly Entry[],
  { offset, limit }: { offset: number; limit: number },
  view: (entry: Entry) => Item,
): Omit<schema.Page<Item>, "items"> & { items: Iterable<Item> } {
  function* items(): Iterable<Item> {
    for (const entry of entries.slice(offset, offset + limit)) yield view(entry);
  }
  return { total: entries.length, offset, items: items() };
}

export const statisticsRoutes = [
  route({
    name: "readPorts",
    method: "GET",
    path: "/api/v1/switches/{switch}/ports",
    summary: "A switch's ports, with counters",
    params,
    returns: z.array(schema.countedPort),
    async handle(api, request) {
      const instance = api.instance();
      const sw = findSession(instance, request.switch);
      const ports = portInfos(instance, switchInfo(instance, sw.dpid));
      const stats = await api.reader.read(sw, "portStats", { portNo: PortNumber.any });
      return countedPorts(ports, stats);
    },
  }),
  route({
    name: "readTables",
    method: "GET",
    path: "/api/v1/switches/{switch}/tables",
    summary: "The flow tables that a switch uses, with sizes and counters",
    params,
    returns: z.array(schema.table),
    async handle(api, request) {
      const instance = api.instance();
      const sw = findSession(instance, request.switch);
      return tablesInUse(instance, await api.reader.read(sw, "tableStats", null));
    },
  }),
  route({
    name: "readFlows",
    method: "GET",
    path: "/api/v1/switches/{switch}/flows",
    summary: "A switch's flows, with counters, by table and falling priority",
    params,
    query: {
      table: input.whole(0, ALL_TABLES - 1, "Only this table").optional(),
      match: input
        .written(
          scalar.parsed("a match such as udp,nw_dst=239.1.1.1", (text) => parseMatch(text)),
          "Only flows that are at least this specific, in ovs-ofctl's syntax",
        )
        .optional(),
      search: input
        .written(scalar.text, "Only flows whose text has each of these words")
        .optional(),
      ...input.paging,
    },
    returns: schema.pageOf(schema.flow),
    async handle(api, request) {
      const sw = findSession(api.instance(), request.switch);
      const query = flowQuery({ tableId: request.table, match: request.match });
      const { flowCount } = await api.reader.read(sw, "aggregateStats", query);
      if (flowCount > MAX_FLOWS_READ) {
        api.refusals.add("tooManyFlowsToRead");
        const cure = `narrow them to ${MAX_FLOWS_READ} with table or match, or use banyan ctl`;
        throw new HttpError(422, `${flowCount} flows are too many to read: ${cure}`);
      }
      const flows = byPrecedence(await api.reader.read(sw, "flowStats", query));
      return new Deferred(function* () {
        const found = request.search ? yield* withWords(flows, request.search) : flows;
        return page(found, request, flowInfo);
      });
    },
  }),
  route({
    name: "readGroups",
    method: "GET",
    path: "/api/v1/switches/{switch}/groups",
    summary: "A switch's OpenFlow groups, with counters",
    params,
    query: input.paging,
    returns: schema.pageOf(schema.switchGroup),
    async handle(api, request) {
      const sw = findSession(api.instance(), request.switch);
      const [groups, stats] = await Promise.all([
        api.reader.read(sw, "groupDescriptions", null),
        api.reader.read(sw, "groupStats", { groupId: GroupId.all }),
      ]);
      const byId = new Map(stats.map((group) => [group.groupId, group]));
      const sorted = groups.toSorted((a, b) => a.groupId - b.groupId);
      return page(sorted, request, (group) => groupInfo(group, byId.get(group.groupId)));
    },
  }),
  route({
    name: "readMeters",
    method: "GET",
    path: "/api/v1/switches/{switch}/meters",
    summary: "A switch's meters, with counters",
    params,
    query: input.paging,
    returns: schema.pageOf(schema.meter),
    async handle(api, request) {
      const sw = findSession(api.instance(), request.switch);
      // Meters are optional in OpenFlow, and a switch without them refuses the question.
      if (sw.abilities.meters === 0) return { total: 0, offset: request.offset, items: [] };
      const [meters, stats] = await Promise.all([
        api.reader.read(sw, "meterConfigs", { meterId: MeterId.all }),
        api.reader.read(sw, "meterStats", { meterId: MeterId.all }),
      ]);
      const byId = new Map(stats.map((meter) => [meter.meterId, meter]));
      const sorted = meters.toSorted((a, b) => a.meterId - b.meterId);
      return page(sorted, request, (meter) => meterInfo(meter, byId.get(meter.meterId)));
    },
  }),
  route({
    name: "measureLoad",
    method: "GET",
    path: "/api/v1/load",
    summary: "The traffic on every port, and so on every link, measured over a second",
    returns: z.array(schema.portLoad),
    handle(api) {
      api.instance();
      return api.load.next();
    },
  }),
];
