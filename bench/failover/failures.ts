/** The trials in which one link or switch fails under a stream, and returns. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Lab } from "../../lab/lab.js";
import type { LinkState } from "../../lab/links.js";
import { until } from "../../lab/wait.js";
import { loadTopology, type Topology } from "../../src/topology/index.js";
import { Audience, type Harm } from "./audience.js";
import { untilBfdIsUp } from "./bfd.js";
import type { Sample, Trial } from "./trial.js";

const FAILURES = 20;
/** Datagrams to watch after a failure or a repair: time for the controller to have done its part. */
const AFTERMATH = 400;
/** Long enough for BFD to relax. */
const IDLE_MS = 2_000;

/** A link that carries the stream, in its direction. */
interface Hop {
  from: string;
  to: string;
}

interface Failure {
  /** Its part of a trial's name. The lost carrier has none. */
  name?: string;
  title: string;
  /** Whether it is the switch at the hop's end that fails. */
  ofSwitch?: boolean;
  /** The switch returns with no rules, and needs a controller before the next turn. */
  losesRules?: boolean;
  /** It comes as soon as the lab can bring it about after a stream starts on idle links. */
  afterIdle?: boolean;
  begin(lab: Lab, hop: Hop): Promise<void> | void;
  end(lab: Lab, hop: Hop): Promise<void> | void;
}

function ofLink(state: LinkState): Pick<Failure, "begin" | "end"> {
  return {
    begin: (lab, { from, to }) => lab.setLink(from, to, state),
    end: (lab, { from, to }) => lab.setLink(from, to, "up"),
  };
}

const CARRIER: Failure = { title: "a cut", ...ofLink("down") };
const SILENT: Failure = { name: "silent", title: "a silent link", ...ofLink("silent") };
const ONE_WAY: Failure = { name: "one-way", title: "a one-way link", ...ofLink("one-way") };
const FRESH: Failure = {
  ...SILENT,
  name: "fresh",
  title: "a silent link that was just idle",
  afterIdle: true,
};
const CRASH: Failure = {
  name: "crash",
  title: "a killed switch",
  ofSwitch: true,
  losesRules: true,
  begin: (lab, { to }) => lab.switchControl(to).kill("SIGKILL"),
  end: (lab, { to }) => lab.switchControl(to).start(),
};
const FREEZE: Failure = {
  name: "freeze",
  title: "a frozen switch",
  ofSwitch: true,
  begin: (lab, { to }) => lab.switchControl(to).pause(),
  end: (lab, { to }) => lab.switchControl(to).resume(),
};

/** Where a failure costs a viewer who can still be reached. Any other would flatter the median. */
async function hopsInUse(lab: Lab, { ofSwitch }: Failure): Promise<Hop[]> {
  let hops: Hop[] = [];
  // Links that have failed several times in a row are avoided for up to 30 s.
  await until("the stream to cross something that can fail", async () => {
    const [tree] = await lab.controller.view("trees");
    const all = tree.hops.map(({ from, to }) => ({ from: from.switch, to: to.switch }));
    hops = ofSwitch ? all.filter(({ to }) => all.some(({ from }) => from === to)) : all;
    return hops.length > 0;
  });
  return hops;
}

async function untilAllSynced(lab: Lab): Promise<void> {
  await until("the switches to have their rules", async () => {
    const views = await lab.controller.view("switches");
    return views.filter((view) => view.connected && view.synced).length === lab.switches.all.length;
  });
}

async function* failInTurn(lab: Lab, failure: Failure, killed: boolean): AsyncIterable<Sample> {
  // Open vSwitch needs no BFD to see a lost carrier, and is not burdened with it.
  const usesBfd = failure !== CARRIER || !lab.switches.openVSwitch;
  if (usesBfd) await untilBfdIsUp(lab);
  const audience = await Audience.gather(lab);
  const lastTurn = new Map<string, number>();
  const keyOf = ({ from, to }: Hop): string => [from, to].sort().join(" ");
  const turnOf = (hop: Hop): number => lastTurn.get(keyOf(hop)) ?? 0;
  let hops: Hop[] = [];

  for (let turn = 1; turn <= FAILURES; turn++) {
    if (lab.controller.running) hops = await hopsInUse(lab, failure);
    if (killed) await lab.controller.kill("SIGKILL");
    const [hop] = hops.toSorted((a, b) => turnOf(a) - turnOf(b));
    lastTurn.set(keyOf(hop), turn);
    const watch = (): Promise<Harm> =>
      audience.worstOver(AFTERMATH, failure.ofSwitch ? hop.to : undefined);

    if (failure.afterIdle) await audience.restartAfter(() => sleep(IDLE_MS));
    await failure.begin(lab, hop);
    await lab.ready();
    const cut = await watch();

    await failure.end(lab, hop);
    if (failure.losesRules) {
      if (killed) await sleep(AFTERMATH);
      await lab.controller.start();
      await untilAllSynced(lab);
    }
    if (usesBfd) await untilBfdIsUp(lab);
    await lab.ready();
    await audience.untilAllWatch();
    const repair = await watch();
    yield { cut: cut.lost, repair: repair.lost, duplicates: cut.duplicated + repair.duplicated };
  }
}

/** In a plain mesh no switch is on the way to another. Here all traffic from s1 prefers s2. */
function meshThroughOneSwitch(name: string): Topology {
  const mesh = loadTopology(name);
  const [source, transit] = mesh.switches.map((each) => each.name);
  const links = mesh.links.map((link) => {
    const ends = [link.a.switch, link.b.switch];
    return ends.includes(source) && !ends.includes(transit) ? { ...link, cost: 3 } : link;
  });
  return { ...mesh, links };
}

function trial(shape: "ring" | "mesh", failure: Failure, killed: boolean): Trial {
  const plain = shape === "ring" ? "ring:6" : "mesh:5";
  const needsTransit = shape === "mesh" && failure.ofSwitch;
  const network = needsTransit ? `${plain} through one switch` : plain;
  const setting = `${network}, controller ${killed ? "killed" : "alive"}`;
  return {
    name: [shape, failure.name, killed && "killed"].filter(Boolean).join("-"),
    topology: needsTransit ? meshThroughOneSwitch(plain) : plain,
    figures: {
      cut: [`Lost at ${failure.title}: ${setting}`, "datagrams"],
      repair: [`Lost at the repair of ${failure.title}: ${setting}`, "datagrams"],
      duplicates: [`Duplicated at ${failure.title} and its repair: ${setting}`, "datagrams"],
    },
    run: (lab) => failInTurn(lab, failure, killed),
  };
}

export const FAILURE_TRIALS: readonly Trial[] = [
  ...[CARRIER, SILENT, ONE_WAY, CRASH, FREEZE].flatMap((failure) =>
    (["ring", "mesh"] as const).flatMap((shape) =>
      [false, true].map((killed) => trial(shape, failure, killed)),
    ),
  ),
  trial("ring", FRESH, false),
];
