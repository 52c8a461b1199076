/** Fuzz targets: quick and on a fixed seed in `npm test`, as long as asked in `npm run fuzz`. */
import { basename } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { test } from "vitest";

const BATCH = 5_000;
const PROGRESS_EVERY = 100_000;
/** Keeps the batches of neighbouring seeds apart. */
const SEED_STRIDE = 1_000_003;

/** Throws if the code mishandles the input. May name the outcome, for the tally of a long run. */
type Check<T> = (input: T) => string | void | Promise<string | void>;

export function fuzz<T>(name: string, inputs: fc.Arbitrary<T>, check: Check<T>, quickRuns = 1_000) {
  const long = process.env.FUZZ_RUNS !== undefined;
  const runs = Number(process.env.FUZZ_RUNS ?? quickRuns);

  test(name, long ? { timeout: 0 } : {}, async ({ task }) => {
    const tally = new Map<string, number>();
    const property = fc.asyncProperty(inputs, async (input) => {
      const outcome = (await check(input)) ?? "passed";
      tally.set(outcome, (tally.get(outcome) ?? 0) + 1);
    });
    let seed = Number(process.env.FUZZ_SEED ?? 1);
    for (let done = 0; done < runs; done += BATCH, seed = (seed + SEED_STRIDE) % 2 ** 31) {
      const result = await fc.check(property, { seed, numRuns: Math.min(BATCH, runs - done) });
      if (result.failed) throw failure(basename(task.file.name, ".test.ts"), result);
      if (done > 0 && done % PROGRESS_EVERY === 0) console.log(`${done} of ${runs} inputs`);
      await nextTurn();
    }
    const outcomes = [...tally].map(([outcome, count]) => `${count} ${outcome}`);
    if (long) console.log(`${name}: ${runs} inputs, ${outcomes.sort().join(", ")}`);
  });
}

function failure<T>(target: string, result: fc.RunDetails<[T]>) {
  const input = result.counterexample?.[0];
  const shown =
    input instanceof Uint8Array ? `hex ${Buffer.from(input).toString("hex")}` : fc.stringify(input);
  const again = `npm run fuzz -- ${target} --seed ${result.seed} --runs ${result.numRuns}`;
  return new Error(`failing input: ${shown}\nto repeat: ${again}`, { cause: result.errorInstance });
}
