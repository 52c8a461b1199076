import { generateTopology } from "./generate.js";
import type { Topology } from "./topology.js";

export { generateTopology, generatorExamples } from "./generate.js";
export type * from "./topology.js";

export function loadTopology(spec: string): Topology {
  return generateTopology(spec);
}
