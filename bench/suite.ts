/** What every part of `npm run bench` takes and gives. */

export interface Measurement {
  /** Short, and unique in its suite. */
  name: string;
  title: string;
  unit: string;
  better: "higher" | "lower";
  /** By contender. Ours are those whose names begin with "banyan". */
  samples: Record<string, number[]>;
}

export interface SuiteContext {
  /** How many samples to take of each contender. */
  rounds: number;
  /** Whether the user asked for a measurement. A suite may save time by leaving out the rest. */
  wants: (name: string) => boolean;
  progress: (text: string) => void;
}

export interface Suite {
  run(context: SuiteContext): Promise<Measurement[]>;
}
