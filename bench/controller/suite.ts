import type { Measurement, SuiteContext } from "../suite.js";
import { LEARNING_SWITCHES } from "./contenders.js";
import { answersPerSecond } from "./packet-ins.js";
import { countRules, measureScale, type ScaleFigures } from "./scale.js";
import { measureTakeover } from "./takeover.js";

const LARGEST = 500;
const SIZES = [50, LARGEST];
const FIGURES: [keyof ScaleFigures, string, string, string][] = [
  ["joinMs", "join", "A join", "ms"],
  ["failureMs", "failure", "A link failure", "ms"],
  ["repairMs", "repair", "A link repair", "ms"],
  ["megabytes", "memory", "Peak resident memory", "MB"],
];

export async function run(context: SuiteContext): Promise<Measurement[]> {
  const measurements = context.wants("packet-ins") ? [await packetIns(context)] : [];
  for (const size of SIZES) {
    if (!FIGURES.some(([, name]) => context.wants(`${name}-${size}`))) continue;
    const figures = await measureScale(size, context.progress);
    for (const [key, name, title, unit] of FIGURES) {
      const heading = { name: `${name}-${size}`, title: `${title}, with ${size} switches`, unit };
      measurements.push({ ...heading, better: "lower", samples: { banyan: figures[key] } });
    }
  }
  if (context.wants(`rules-${LARGEST}`)) measurements.push(await rules(context));
  if (context.wants("takeover") || context.wants("takeover-loss")) {
    context.progress("takeovers by a standby");
    const { seconds, lost } = await measureTakeover(context.rounds);
    measurements.push(
      {
        name: "takeover",
        title: "A standby's takeover",
        unit: "s",
        better: "lower",
        samples: seconds,
      },
      {
        name: "takeover-loss",
        title: "Loss in a takeover",
        unit: "datagrams",
        better: "lower",
        samples: lost,
      },
    );
  }
  return measurements;
}

async function rules({ progress }: SuiteContext): Promise<Measurement> {
  const samples = {
    "banyan, protected": [await countRules(LARGEST, true, progress)],
    "banyan, unprotected": [await countRules(LARGEST, false, progress)],
  };
  const title = `Rules on a switch besides one for each host, with ${LARGEST} switches`;
  return { name: `rules-${LARGEST}`, title, unit: "rules", better: "lower", samples };
}

async function packetIns({ rounds, progress }: SuiteContext): Promise<Measurement> {
  const samples: Record<string, number[]> = {};
  for (let round = 1; round <= rounds; round++) {
    for (const [name, command] of Object.entries(LEARNING_SWITCHES)) {
      progress(`packet-ins: ${name}, round ${round}`);
      (samples[name] ??= []).push((await answersPerSecond(command)) / 1000);
    }
  }
  const title = "Packet-ins answered for 16 switches";
  return { name: "packet-ins", title, unit: "k/s", better: "higher", samples };
}
