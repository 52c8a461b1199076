/** `npm run conformance`: Ryu's certification cases, against Banyan's switch. */
import { resolve } from "node:path";
import { checkCount, runScript } from "../command.js";
import { type CaseFile, findCases } from "./cases.js";
import { runTester } from "./tester.js";

function deal(files: CaseFile[], hands: number): CaseFile[][] {
  return Array.from({ length: Math.min(hands, files.length) }, (_, hand) =>
    files.filter((_, index) => index % hands === hand),
  );
}

/** Reports each twentieth of the way. */
function progressOf(total: number): (cases: number) => void {
  let done = 0;
  const step = (): number => Math.floor((20 * done) / total);
  return (cases) => {
    const before = step();
    done += cases;
    if (step() > before) console.error(`${done} of ${total} cases run`);
  };
}

await runScript("conformance", async (parser) => {
  const flags = parser
    .usage("$0 DIR...\n\nDIR is a checkout of github.com/faucetsdn/ryu, or some of its cases.")
    .option("jobs", {
      type: "number",
      default: 4,
      requiresArg: true,
      describe: "Networks side by side. Meter cases always run alone, for 20 minutes in all",
    })
    .demandCommand(1, "name a checkout of Ryu")
    .example("$0 ../ryu", "Every case")
    .example("$0 ../ryu/ryu/tests/switch/of13/match", "The cases of one folder")
    .parseSync();
  checkCount("--jobs", flags.jobs);
  // npm runs scripts from the project's root, wherever the user stands.
  const files = flags._.flatMap((path) =>
    findCases(resolve(process.env.INIT_CWD ?? "", String(path))),
  );
  const total = files.reduce((sum, { cases }) => sum + cases, 0);
  const progress = progressOf(total);

  const together = deal(
    files.filter(({ usesMeters }) => !usesMeters),
    flags.jobs,
  );
  const verdicts = (await Promise.all(together.map((hand) => runTester(hand, progress)))).flat();
  const alone = files.filter(({ usesMeters }) => usesMeters);
  if (alone.length > 0) verdicts.push(...(await runTester(alone, progress)));

  const failures = verdicts.filter(({ fault }) => fault !== undefined);
  for (const { title, fault = "" } of failures) console.log(`${title}\n    ${fault}`);
  const passed = verdicts.length - failures.length;
  if (verdicts.length < total)
    console.log(`the tester could not load ${total - verdicts.length} cases`);
  console.log(`${passed} of ${total} cases pass`);
  if (passed !== total) process.exitCode = 1;
});
