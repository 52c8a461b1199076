// Runs the fuzz targets in test/fuzz/ for longer than `npm test` does.
import { randomInt } from "node:crypto";
import { readdirSync } from "node:fs";
import { parseArgs } from "node:util";
import { fail, inProject, run, say } from "./project.js";

const known = readdirSync(inProject("test/fuzz"))
  .filter((file) => file.endsWith(".test.ts"))
  .map((file) => file.replace(".test.ts", ""));

const USAGE = `npm run fuzz -- [${known.join("|")}]... [--runs N] [--seed S]`;

function readArguments() {
  const options = {
    runs: { type: "string", default: "100000" },
    seed: { type: "string", default: String(randomInt(2 ** 31)) },
    help: { type: "boolean" },
  };
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    return fail(`${error.message.split(/\.\s/)[0]}: use ${USAGE}`);
  }
}

const { values, positionals } = readArguments();
if (values.help) {
  console.log(USAGE);
  process.exit(0);
}
if (!/^[1-9]\d*$/.test(values.runs)) fail("--runs takes a whole number from 1 up");
if (!/^\d{1,10}$/.test(values.seed)) fail("--seed takes a whole number of up to ten digits");
for (const target of positionals) {
  if (!known.includes(target)) fail(`there is no fuzz target "${target}": use ${USAGE}`);
}

const targets = positionals.length > 0 ? positionals : known;
say(`fuzzing ${targets.join(", ")} with --runs ${values.runs} --seed ${values.seed}`);
const passed = run(
  ["npx", "vitest", "run", ...targets.map((name) => `test/fuzz/${name}.test.ts`)],
  {
    stdio: "inherit",
    env: { ...process.env, FUZZ_RUNS: values.runs, FUZZ_SEED: values.seed },
  },
);
process.exit(passed ? 0 : 1);
