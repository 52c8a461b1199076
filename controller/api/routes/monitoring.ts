import { Registry } from "prom-client";
import * as schema from "../schemas.js";
import { route } from "../route.js";

export const monitoringRoutes = [
  route({
    name: "getMetrics",
    method: "GET",
    path: "/metrics",
    summary: "Metrics for Prometheus",
    returns: "text/plain",
    async handle(api, _input, reply) {
      const make = async (): Promise<Buffer[]> => [Buffer.from(await api.metrics.text())];
      const page = await api.answers.shared(reply, "metrics", make);
      void reply.type(Registry.PROMETHEUS_CONTENT_TYPE);
      return page;
    },
  }),
  route({
    name: "getHealth",
    method: "GET",
    path: "/healthz",
    summary: "Health. While a condition fails, the same body comes with status 503",
    returns: schema.health,
    handle(api, _input, reply): schema.Health {
      const conditions = Object.entries(api.conditions());
      const healthy = conditions.every(([, fault]) => fault === undefined);
      const instance = api.eventLog.instance();
      reply.code(healthy ? 200 : 503);
      return {
        status: healthy ? "ok" : "degraded",
        role: instance ? "leader" : "standby",
        switches: instance?.runtime.connections.switches.size ?? 0,
        conditions: Object.fromEntries(conditions.map(([name, fault]) => [name, fault ?? "ok"])),
      };
    },
  }),
];
