import { z } from "zod";
import { describeApi } from "../openapi.js";
import { route, type Route } from "../route.js";
import { activityRoutes } from "./activity.js";
import { monitoringRoutes } from "./monitoring.js";
import { multicastRoutes } from "./multicast.js";
import { networkRoutes } from "./network.js";
import { pathRoute } from "./path.js";
import { settingsRoutes } from "./settings.js";
import { statisticsRoutes } from "./statistics.js";

let description: Record<string, unknown> | undefined;

export const routes: readonly Route[] = [
  ...networkRoutes,
  pathRoute,
  ...multicastRoutes,
  ...statisticsRoutes,
  ...settingsRoutes,
  ...activityRoutes,
  ...monitoringRoutes,
  route({
    name: "describeApi",
    method: "GET",
    path: "/api/v1/openapi.json",
    summary: "This description",
    returns: z.record(z.string(), z.unknown()),
    handle: () => (description ??= describeApi(routes)),
  }),
];
