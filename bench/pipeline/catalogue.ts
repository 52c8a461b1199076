import { BenchSwitch, type Workload } from "./bench-switch.js";
import {
  addingRate,
  churn,
  type Effort,
  type Figure,
  forwardingRate,
  garbage,
  millionFlows,
} from "./trials.js";
import * as workloads from "./workloads.js";

interface Benchmark {
  title: string;
  /** The `part` of each figure, if it has several. */
  parts?: string[];
  run(effort: Effort): Figure[] | Promise<Figure[]>;
}

function forwarding(title: string, workload: () => Workload, trial = forwardingRate): Benchmark {
  return { title, run: async (effort) => trial(await BenchSwitch.running(workload()), effort) };
}

export const catalogue: Record<string, Benchmark> = {
  "one-rule": forwarding("One rule", workloads.oneRule),
  l2: forwarding("10,000 MAC addresses in two tables", workloads.bridging),
  routing: forwarding("100,000 routes, with rewriting", workloads.routing),
  acl: forwarding("10,000 access rules", workloads.filtering),
  multicast: forwarding("1,000 streams to groups of 8 ports", workloads.multicast),
  meters: forwarding("1,000 meters", workloads.metering),
  mixed: forwarding("100,000 flows, 100,000 rules in three tables", workloads.mixed),
  "new-flows": forwarding("Every packet a new flow, 100,000 rules", workloads.newFlows),
  masks: forwarding("50,000 rules with 588 masks", workloads.manyMasks),
  garbage: forwarding("Garbage for each packet, with 100,000 rules", workloads.mixed, garbage),
  churn: { title: "Throughput lost to 10,000 flow-mods a second", run: churn },
  "flow-mods": { title: "Decoding and adding 100,000 flows", run: addingRate },
  million: {
    title: "A million flows",
    parts: ["memory", "adding", "dumping", "expiring"],
    run: millionFlows,
  },
};
