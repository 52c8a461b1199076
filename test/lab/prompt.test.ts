/** The menu and the prompt, on a real terminal. */
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { BANYAN, spawnProgram } from "../support/cli.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { LAB } from "./support.js";

const scratch = scratchFolder();
const [TAB, UP, ENTER, CTRL_C] = ["\t", "\x1b[A", "\r", "\x03"];

testWith(
  LAB,
  "a person chooses a topology, completes, recalls, interrupts and leaves",
  async () => {
    const history = scratch.write("banyan/lab-history", "h2 echo $((6 * 7)) remembered\n");
    const line = `exec ${BANYAN.map((word) => `'${word}'`).join(" ")} lab --controller none`;
    const env = { TERM: "xterm", SHELL: "/bin/sh", XDG_STATE_HOME: scratch.folder };
    const terminal = spawnProgram(["script", "-qefc", line, "/dev/null"], { env });
    const type = async (keys: string, answer: RegExp) => {
      terminal.stdout = "";
      terminal.child.stdin.write(keys);
      await terminal.waitForOutput(answer);
    };

    const [, choice] = await terminal.waitForOutput(/(\d) +two-switches +2 switches[^]*Which one/);
    await type(`99${ENTER}`, /choose a number from 1 to[^]*Which one/);
    await type(`${choice}${ENTER}`, /Starting two-switches[^]*banyan> /);

    await type(`${UP}${ENTER}`, /42 remembered[^]*banyan> /);
    await type("link s1 s2 d", /s2 d/);
    await type(TAB, /own /);
    await type(ENTER, /banyan> /);
    await type(`links${ENTER}`, /s1 - s2 +down[^]*banyan> /);

    await type(`h1 echo $((1 + 1)) asked; read word; echo "got $word"${ENTER}`, /2 asked/);
    await type(`hello${ENTER}`, /got hello[^]*banyan> /);
    await type(`h1 ping -i0.1 h1${ENTER}`, /bytes from/);
    await type(CTRL_C, /ping statistics[^]*banyan> /);
    // The same Ctrl-C, as it sometimes arrives: when the command has already ended.
    const { pid } = terminal.child;
    process.kill(parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8")), "SIGINT");
    await type(`half a line${CTRL_C}nodes${ENTER}`, /h10 +10\.0\.0\.\d+[^]*banyan> /);

    terminal.child.stdin.write(CTRL_C);
    expect((await terminal.exited).code).toBe(0);
    expect(readFileSync(history, "utf8")).toMatch(
      /remembered\nlink s1 s2 down \nlinks\n[^]*nodes\n$/,
    );
  },
);
