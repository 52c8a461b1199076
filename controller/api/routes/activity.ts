/** What happened, and what is happening. */
import type { OutgoingHttpHeaders } from "node:http";
import { z } from "zod";
import * as scalar from "../../../src/files/scalars.js";
import * as input from "../inputs.js";
import * as schema from "../schemas.js";
import { formatMac } from "../../../src/packet/addresses.js";
import { formatIp } from "../../../src/packet/ip.js";
import { HISTORY_LOGS } from "../../store/history/entry.js";
import { parseTime } from "../../store/history/time.js";
import { findMac } from "../lookup.js";
import { route } from "../route.js";

const noticeId = input.whole(0, Number.MAX_SAFE_INTEGER, "Only notices after the one with this id");

const moment = (edge: "first" | "last"): z.ZodType<number> =>
  input.written(
    scalar.parsed("a time", (text) => parseTime(text, Date.now())[edge]),
    "Such as 14:02, 2026-03-01T14:02:30Z, or 10m for so long ago",
  );

export const activityRoutes = [
  route({
    name: "searchHistory",
    method: "GET",
    path: "/api/v1/history",
    summary: "The stored history of groups and trees: the first entries from since, or the latest",
    query: {
      group: input.group.optional(),
      host: input.written(scalar.text, "A member's or sender's name or MAC address").optional(),
      log: scalar.oneOf(HISTORY_LOGS).meta({ type: "string", enum: HISTORY_LOGS }).optional(),
      since: moment("first").optional(),
      until: moment("last").optional(),
      limit: input.limit,
    },
    returns: schema.historyPage,
    handle(api, { group, host, log, since, until, limit }) {
      const query = {
        host,
        logs: log && [log],
        group: group === undefined ? group : formatIp(group),
        since,
        until,
      };
      return api.history.find(query, limit);
    },
  }),
  route({
    name: "listNotices",
    method: "GET",
    path: "/api/v1/notices",
    summary: "The latest joins, leaves, reroutes and other happenings, oldest first",
    query: {
      group: input.group.optional(),
      host: input.hostName.optional(),
      after: noticeId.optional(),
      limit: input.limit,
    },
    returns: z.array(schema.notice),
    handle(api, { group, host, after, limit }) {
      const mac = host === undefined ? undefined : formatMac(findMac(api.fabric(), host));
      const address = group === undefined ? undefined : formatIp(group);
      const notices = [...api.eventLog.noticesAfter(after ?? 0)]
        .filter((notice) => address === undefined || notice.group === address)
        .filter((notice) => mac === undefined || notice.host === mac);
      return after === undefined ? notices.slice(-limit) : notices.slice(0, limit);
    },
  }),
  route({
    name: "streamEvents",
    method: "GET",
    path: "/api/v1/events",
    summary: "Server-sent events: notice, change (read the lists again) and, if asked for, load",
    query: {
      after: noticeId.optional(),
      load: scalar.boolean
        .meta({ type: "boolean", description: "Also send the load of every port, each second" })
        .default(false),
    },
    returns: "text/event-stream",
    handle(api, { after, load }, reply) {
      const resumed = noticeId.safeParse(reply.request.headers["last-event-id"]).data;
      api.streams.open({ after: resumed ?? after, load }, () => {
        const headers = reply.type("text/event-stream").getHeaders() as OutgoingHttpHeaders;
        // Without the last header, nginx holds events back until it has a buffer full.
        return reply.hijack().raw.writeHead(200, { ...headers, "x-accel-buffering": "no" });
      });
    },
  }),
];
