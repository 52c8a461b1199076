/** `npm start`: a stream crosses a ring of four switches while a link and then a switch fail. */
import { spawnSync } from "node:child_process";
import { relative } from "node:path";
import { UserError } from "../src/errors/user-error.js";
import { packagePath } from "../src/files/package-path.js";
import { describeTree } from "./describe.js";
import { runInForeground } from "./foreground.js";
import { Lab } from "./lab.js";
import { NamespaceForbidden } from "./network/namespace.js";
import { shellWord } from "./shell/quoting.js";
import { switchesRunAhead } from "./switches.js";
import type { Receiver } from "./traffic/receiver.js";
import type { Stream } from "./traffic/stream.js";
import { describeCounts } from "./traffic/tally.js";
import { eventually } from "./wait.js";

const GROUP = "239.1.1.1";
const RATE = 1_000;
const SIZE = 1_316;
/** Each step follows the stream for this many datagrams. */
const DATAGRAMS_PER_STEP = 1_500;
/** A stream that lacks half a second of datagrams has not survived. */
const MOST_LOST = RATE / 2;
const WAIT = { timeoutMs: 10_000 };

const RING = `
   h1 - s1 ---- s2 - h2
        |       |
   h4 - s4 ---- s3 - h3
`;

const say = console.log;

/** Follows the stream for a while, tells what each host got, and says whether that is right. */
async function watch(lab: Lab, stream: Stream, members: Receiver[]): Promise<boolean> {
  const nonMember = lab.host("h4");
  const before = await nonMember.unwantedPackets();
  const goal = stream.sent + DATAGRAMS_PER_STEP;
  let passed = await eventually(() => members.every((each) => each.hasReached(stream, goal)), WAIT);
  for (const member of members) {
    const counts = member.takeCounts();
    say(`   ${member.hostName}: ${describeCounts(counts)}`);
    passed &&= counts.lost < MOST_LOST;
  }
  const unwanted = (await nonMember.unwantedPackets()) - before;
  say(`   ${nonMember.name}: ${unwanted} received, not a member`);
  for (const tree of await lab.controller.view("trees")) {
    say(`   Tree of ${describeTree(tree, lab.topology).join("\n   ")}\n`);
  }
  return passed && unwanted === 0;
}

async function runSteps(lab: Lab): Promise<boolean> {
  say(`1. h1 sends ${RATE} UDP datagrams of ${SIZE} bytes a second to ${GROUP}. h2 and h3 join.`);
  const stream = await lab.host("h1").stream(GROUP, { rate: RATE, size: SIZE });
  const members = await Promise.all(["h2", "h3"].map((name) => lab.host(name).join(GROUP)));
  const before = await watch(lab, stream, members);

  say("2. The link from s1 to s2 is cut. s1 takes its bypass, then the controller moves the tree.");
  await lab.setLink("s1", "s2", "down");
  const cut = await watch(lab, stream, members);

  say("3. The link is restored.");
  await lab.setLink("s1", "s2", "up");
  await lab.ready(WAIT);
  const restored = await watch(lab, stream, members);

  const [{ hops }] = await lab.controller.view("trees");
  const transit = hops.find(({ to }) => to.switch === "s3")?.from.switch ?? "s2";
  say(
    `4. ${transit}, which carries the stream to h3, is killed. BFD tells s1, which goes round it.`,
  );
  await lab.switchControl(transit).kill();
  const left = members.filter(({ hostName }) => hostName.slice(1) !== transit.slice(1));
  return (await watch(lab, stream, left)) && before && cut && restored;
}

function labCommand(): string {
  // Root's PATH may lack a Node that the user has installed for themselves.
  const node = process.env.SUDO_USER ? ["sudo", process.execPath] : ["node"];
  const main = relative(process.env.INIT_CWD ?? ".", packagePath("dist/cli/main.js"));
  return [...node, main, "lab", "ring:4"].map(shellWord).join(" ");
}

/** Returns only if there is no sudo. */
function retryAsRoot(): void {
  console.error("banyan: this system lets only root make network namespaces, so trying sudo");
  // Without a terminal, nobody is there to type a password.
  const flags = process.stdin.isTTY ? [] : ["--non-interactive"];
  const { error, status } = spawnSync("sudo", [...flags, process.execPath, process.argv[1]], {
    stdio: "inherit",
  });
  if (!error) process.exit(status ?? 1);
}

try {
  await runInForeground(async (foreground) => {
    say(`Starting a ring of four Banyan switches, four Linux hosts and a controller.\n${RING}`);
    const lab = await Lab.start({
      topology: "ring:4",
      network: foreground.network,
      shareProcesses: !(await switchesRunAhead(foreground.network)),
    });
    foreground.close = () => lab.close();
    const survived = await runSteps(lab);
    const next = `Try it yourself: ${labCommand()}`;
    say(survived ? `The stream survived. ${next}` : "The stream did not survive.");
    return Number(!survived);
  });
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  if (error instanceof NamespaceForbidden && process.getuid?.() !== 0) retryAsRoot();
  console.error(`banyan: ${error.message}`);
  process.exit(1);
}
