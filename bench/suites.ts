import type { Suite } from "./suite.js";

export const suites: Record<string, () => Promise<Suite>> = {
  ports: () => import("./ports/suite.js"),
  resources: () => import("./ports/resources.js"),
  pipeline: () => import("./pipeline/suite.js"),
  controller: () => import("./controller/suite.js"),
  failover: () => import("./failover/suite.js"),
  lab: () => import("./lab/suite.js"),
};
