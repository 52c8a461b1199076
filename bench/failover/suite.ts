/** What a viewer loses when links and controllers fail, on Banyan's switches and Open vSwitch. */
import { Lab } from "../../lab/lab.js";
import type { Measurement, SuiteContext } from "../suite.js";
import { TRIALS, type Sample, type Trial } from "./trials.js";

const CONTENDERS = ["banyan", "ovs"] as const;

export async function run({ wants, progress }: SuiteContext): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const trial of TRIALS) {
    const figures = Object.entries(trial.figures).filter(([key]) => wants(`${trial.name}-${key}`));
    if (figures.length === 0) continue;
    const taken = new Map<string, Sample[]>();
    for (const contender of CONTENDERS) {
      progress(`${trial.name}, ${contender}`);
      taken.set(contender, await takeSamples(trial, contender));
    }
    for (const [key, [title, unit]] of figures) {
      const samples = Object.fromEntries(
        [...taken].map(([contender, all]) => [contender, all.map((sample) => sample[key])]),
      );
      measurements.push({ name: `${trial.name}-${key}`, title, unit, better: "lower", samples });
    }
  }
  return measurements;
}

async function takeSamples(trial: Trial, switches: (typeof CONTENDERS)[number]): Promise<Sample[]> {
  const lab = await Lab.start({ topology: trial.topology, switches });
  try {
    const samples: Sample[] = [];
    for await (const sample of trial.run(lab)) samples.push(sample);
    return samples;
  } finally {
    await lab.close();
  }
}
