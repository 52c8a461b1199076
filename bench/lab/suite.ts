/** How long `banyan lab` takes to be ready for traffic, and how much memory it then holds. */
import { readdirSync, readFileSync } from "node:fs";
import { Process } from "../../lab/network/process.js";
import { banyan } from "../../lab/programs/index.js";
import type { Measurement, SuiteContext } from "../suite.js";

const LABS = [
  { switches: 15, topology: "tree-of-fifteen" },
  { switches: 100, topology: "ring:100" },
];

export async function run({ rounds, wants, progress }: SuiteContext): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const { switches, topology } of LABS) {
    const [time, memory] = [`start-${switches}`, `memory-${switches}`];
    if (!wants(time) && !wants(memory)) continue;
    const samples = [];
    for (let round = 1; round <= rounds; round++) {
      progress(`${topology}, round ${round} of ${rounds}`);
      samples.push(await startOnce(topology));
    }
    const size = `${switches} switches and ${switches} hosts`;
    measurements.push(
      {
        name: time,
        title: `Starting a lab of ${size}`,
        unit: "s",
        better: "lower",
        samples: { banyan: samples.map(({ seconds }) => seconds) },
      },
      {
        name: memory,
        title: `Memory of a lab of ${size}`,
        unit: "MB",
        better: "lower",
        samples: { banyan: samples.map(({ megabytes }) => megabytes) },
      },
    );
  }
  return measurements;
}

async function startOnce(topology: string): Promise<{ seconds: number; megabytes: number }> {
  const began = performance.now();
  const lab = new Process("banyan lab", banyan("lab", topology));
  try {
    await lab.untilOutput(/Ready in/);
    return { seconds: (performance.now() - began) / 1000, megabytes: residentMegabytes(lab.pid) };
  } finally {
    await lab.kill("SIGTERM");
  }
}

/** Of a process and its children. Pages that they share count once for each, so it errs high. */
function residentMegabytes(pid: number): number {
  const family = new RegExp(`^P?Pid:\\s+${pid}$`, "m");
  const kibibytes = readdirSync("/proc")
    .filter((entry) => /^\d+$/.test(entry))
    .map(readStatus)
    .filter((status) => family.test(status))
    .reduce((sum, status) => sum + Number(/VmRSS:\s*(\d+)/.exec(status)?.[1] ?? 0), 0);
  return (1024 * kibibytes) / 1e6;
}

function readStatus(pid: string): string {
  try {
    return readFileSync(`/proc/${pid}/status`, "utf8");
  } catch {
    // It ended while the list was being read.
    return "";
  }
}
