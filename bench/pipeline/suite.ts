/** The in-memory part of `npm run bench`. */
import type { Measurement, SuiteContext } from "../suite.js";
import { catalogue } from "./catalogue.js";
import { measure } from "./measure.js";

export async function run({ rounds, wants, progress }: SuiteContext): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const [name, { parts }] of Object.entries(catalogue)) {
    const names = parts?.map((part) => `${name}-${part}`) ?? [name];
    if (names.filter(wants).length === 0) continue;
    progress(name);
    measurements.push(
      ...(await measure({ subject: name, effort: { rounds, milliseconds: 1000 } })),
    );
  }
  return measurements;
}
