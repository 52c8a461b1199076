import { setTimeout as sleep } from "node:timers/promises";
import type { Lab } from "../../lab/lab.js";
import type { Link } from "../../lab/wiring.js";
import { Audience, GROUP } from "./audience.js";

/** One sample of each of a trial's figures. */
export type Sample = Record<string, number>;

export interface Trial {
  name: string;
  topology: string;
  /** Each figure's title and unit, by the suffix of its measurement's name. */
  figures: Record<string, [title: string, unit: string]>;
  run(lab: Lab): AsyncIterable<Sample>;
}

const CUTS = 20;
const JOINS = 20;
const RESTARTS = 5;
/** Datagrams to watch after a cut or a repair: time for the controller to have done its part. */
const AFTERMATH = 400;
/** A restarted controller has dropped every member that did not answer it by then. */
const AFTER_RESTART = 2_500;
/** Linux sends a leave twice within a second, and a join would fall in with the second. */
const BETWEEN_JOINS_MS = 200;

/** The links that carry the stream. To cut any other would flatter the median. */
async function linksInUse(lab: Lab): Promise<Link[]> {
  const [tree] = await lab.controller.view("trees");
  return tree.hops.flatMap(({ from, to }) => lab.linksBetween(from.switch, to.switch));
}

async function* cutLinks(lab: Lab, killed: boolean): AsyncIterable<Sample> {
  const audience = await Audience.gather(lab);
  let links = await linksInUse(lab);
  if (killed) await lab.controller.kill("SIGKILL");
  const lastCut = new Map<Link, number>();
  for (let turn = 1; turn <= CUTS; turn++) {
    if (!killed) links = await linksInUse(lab);
    const [link] = links.toSorted((a, b) => (lastCut.get(a) ?? 0) - (lastCut.get(b) ?? 0));
    lastCut.set(link, turn);
    const change = async (state: "up" | "down"): ReturnType<Audience["worstOver"]> => {
      await lab.setLinks([link], state);
      if (!killed) await lab.ready();
      return audience.worstOver(AFTERMATH);
    };
    const [cut, repair] = [await change("down"), await change("up")];
    yield { cut: cut.lost, repair: repair.lost, duplicates: cut.duplicated + repair.duplicated };
  }
}

function cuts(shape: string, topology: string, killed: boolean): Trial {
  const setting = `${topology}, controller ${killed ? "killed" : "alive"}`;
  return {
    name: killed ? `${shape}-killed` : shape,
    topology,
    figures: {
      cut: [`Lost at a cut: ${setting}`, "datagrams"],
      repair: [`Lost at a repair: ${setting}`, "datagrams"],
      duplicates: [`Duplicated at a cut and its repair: ${setting}`, "datagrams"],
    },
    run: (lab) => cutLinks(lab, killed),
  };
}

/** The host farthest from the source joins, so that a whole branch has to be built. */
async function* joinAndLeave(lab: Lab): AsyncIterable<Sample> {
  const stream = await lab.hosts[0].stream(GROUP);
  const receiver = await lab.hosts[lab.hosts.length / 2].listen(GROUP);
  for (let turn = 0; turn < JOINS; turn++) {
    await sleep(BETWEEN_JOINS_MS);
    receiver.join();
    await receiver.untilFlowing(stream);
    yield { latency: receiver.joinLatencyMs ?? NaN };
    receiver.leave();
  }
}

async function* restartController(lab: Lab): AsyncIterable<Sample> {
  const audience = await Audience.gather(lab);
  for (let turn = 0; turn < RESTARTS; turn++) {
    await lab.controller.kill("SIGKILL");
    await lab.controller.start();
    await lab.ready();
    yield { loss: (await audience.worstOver(AFTER_RESTART)).lost };
  }
}

export const TRIALS: readonly Trial[] = [
  cuts("ring", "ring:6", false),
  cuts("ring", "ring:6", true),
  cuts("mesh", "mesh:5", false),
  cuts("mesh", "mesh:5", true),
  {
    name: "join",
    topology: "ring:6",
    figures: { latency: ["From a join to the first datagram, four switches away", "ms"] },
    run: joinAndLeave,
  },
  {
    name: "restart",
    topology: "ring:6",
    figures: { loss: ["Lost while the controller is killed and restarted", "datagrams"] },
    run: restartController,
  },
];
