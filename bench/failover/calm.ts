/** What failure detection costs while nothing fails. */
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Lab } from "../../lab/lab.js";
import { processorMilliseconds } from "../process-usage.js";
import { Audience, PACE } from "./audience.js";
import { bfdFailures, untilBfdIsUp } from "./bfd.js";
import type { Sample, Trial } from "./trial.js";

const BUSY_SECONDS = 60;
/** Time for the start's traffic to end and for Node to compile what runs often. */
const WARM_UP_MS = 10_000;
const IDLE_MS = 10_000;

async function* keepCoresBusy(lab: Lab): AsyncIterable<Sample> {
  await untilBfdIsUp(lab);
  const audience = await Audience.gather(lab);
  const before = await bfdFailures(lab);
  const spin = `for (const end = Date.now() + ${1000 * BUSY_SECONDS}; Date.now() < end; );`;
  await Promise.all(
    Array.from(
      { length: availableParallelism() },
      () => lab.network.core.spawn([process.execPath, "-e", spin]).exited,
    ),
  );
  const { lost, duplicated } = await audience.worstOver(PACE.rate);
  yield { loss: lost, duplicates: duplicated, alarms: (await bfdFailures(lab)) - before };
}

async function* idle(lab: Lab, rounds: number, pids: number[]): AsyncIterable<Sample> {
  const used = (): number => pids.reduce((sum, pid) => sum + processorMilliseconds(pid), 0);
  await untilBfdIsUp(lab);
  await sleep(WARM_UP_MS);
  for (let round = 0; round < rounds; round++) {
    const [before, began] = [used(), performance.now()];
    await sleep(IDLE_MS);
    yield { processor: (100 * (used() - before)) / (performance.now() - began) };
  }
}

const pidsOf = ({ switches }: Lab): number[] => switches.services.map((each) => each.process.pid);

export const CALM_TRIALS: readonly Trial[] = [
  {
    name: "busy",
    topology: "ring:6",
    figures: {
      loss: ["Lost in a minute with every core busy: ring:6", "datagrams"],
      duplicates: ["Duplicated in that minute", "datagrams"],
      alarms: ["False alarms in that minute", "session failures"],
    },
    run: keepCoresBusy,
  },
  {
    name: "idle-switch",
    topology: "mesh:5",
    contenders: ["banyan"],
    figures: { processor: ["An idle switch with four links", "% of a core"] },
    run: (lab, rounds) => idle(lab, rounds, pidsOf(lab).slice(0, 1)),
  },
  {
    name: "idle-lab",
    topology: "torus:10,10",
    shareProcesses: true,
    contenders: ["banyan"],
    figures: {
      processor: ["An idle lab of 100 switches and 200 links, with its controller", "% of a core"],
    },
    run: (lab, rounds) =>
      idle(lab, rounds, [...pidsOf(lab), lab.controller.process.pid, process.pid]),
  },
];
