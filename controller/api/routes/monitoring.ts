import { Registry } from "prom-client";
import { route } from "../route.js";
import * as schema from "../schemas.js";

export const monitoringRoutes = [
  route({
    name: "getMetrics",
    method: "GET",
    path: "/metrics",
    summary: "Metrics for Prometheus",
    returns: "text/plain",
    async handle(site, _input, reply) {
      return reply.type(Registry.PROMETHEUS_CONTENT_TYPE).send(await site.metrics.text());
    },
  }),
  route({
    name: "getHealth",
    method: "GET",
    path: "/healthz",
    summary: "Health. While a condition fails, the same body comes with status 503",
    returns: schema.health,
    handle(site, _input, reply): schema.Health {
      const conditions = Object.entries(site.conditions());
      const healthy = conditions.every(([, fault]) => fault === undefined);
      const assembly = site.observer.assembly();
      reply.code(healthy ? 200 : 503);
      return {
        status: healthy ? "ok" : "degraded",
        role: assembly ? "leader" : "standby",
        switches: assembly?.controller.switches.size ?? 0,
        conditions: Object.fromEntries(conditions.map(([name, fault]) => [name, fault ?? "ok"])),
      };
    },
  }),
];
