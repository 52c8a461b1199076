/** What a viewer loses when parts fail, and what that protection costs, beside Open vSwitch. */
import { Lab } from "../../lab/lab.js";
import type { SwitchKind } from "../../lab/switches.js";
import { UserError } from "../../src/errors/user-error.js";
import type { Measurement, SuiteContext } from "../suite.js";
import type { Sample, Trial } from "./trial.js";
import { TRIALS } from "./trials.js";

const CONTENDERS = ["banyan", "ovs"] as const;

export async function run({ rounds, wants, progress }: SuiteContext): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const trial of TRIALS) {
    const figures = Object.entries(trial.figures).filter(([key]) => wants(`${trial.name}-${key}`));
    if (figures.length === 0) continue;
    const taken = new Map<string, Sample[]>();
    for (const contender of trial.contenders ?? CONTENDERS) {
      progress(`${trial.name}, ${contender}`);
      try {
        taken.set(contender, await takeSamples(trial, contender, rounds));
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        // The whole suite is long, so one trial that cannot finish does not cost the others.
        progress(`${trial.name}, ${contender} failed, and has no figures: ${error.message}`);
        process.exitCode = 1;
      }
    }
    if (taken.size === 0) continue;
    for (const [key, [title, unit]] of figures) {
      const samples = Object.fromEntries(
        [...taken].map(([contender, all]) => [contender, all.map((sample) => sample[key])]),
      );
      measurements.push({ name: `${trial.name}-${key}`, title, unit, better: "lower", samples });
    }
  }
  return measurements;
}

async function takeSamples(trial: Trial, switches: SwitchKind, rounds: number): Promise<Sample[]> {
  const { topology, shareProcesses = false } = trial;
  const lab = await Lab.start({ topology, switches, shareProcesses });
  try {
    const samples: Sample[] = [];
    for await (const sample of trial.run(lab, rounds)) samples.push(sample);
    return samples;
  } finally {
    await lab.close();
  }
}
