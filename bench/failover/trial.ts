import type { Lab } from "../../lab/lab.js";
import type { SwitchKind } from "../../lab/switches.js";
import type { Topology } from "../../src/topology/index.js";

/** One sample of each of a trial's figures. */
export type Sample = Record<string, number>;

export interface Trial {
  name: string;
  topology: Topology | string;
  /** By default each switch is a process, so that it can really be killed or frozen. */
  shareProcesses?: boolean;
  /** Both kinds by default. */
  contenders?: readonly SwitchKind[];
  /** Each figure's title and unit, by the suffix of its measurement's name. */
  figures: Record<string, [title: string, unit: string]>;
  run(lab: Lab, rounds: number): AsyncIterable<Sample>;
}
