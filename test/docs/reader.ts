/**
 * Follows a page as its reader would. A script block is saved under the name that the text before it
 * gives. Each line of an `sh` block is run. A `console` block goes to the lab that the last one started:
 * its commands are typed, and its other lines must appear, in order. "..." stands for any text.
 */
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { inSandbox } from "../mininet/sandbox.js";
import { spawnProgram, type RunningProgram } from "../support/cli.js";
import { waitFor } from "../support/wait.js";

const BLOCK = /((?:[^\n]+\n)+)?\n```(\w*)\n([^]*?)^```$/gm;
/** Counts and times differ from run to run, and a cut may lose a few datagrams. */
const VARYING = /\b[1-9]\d*(?= (sent|received, \d+ lost|ms))/g;
/** Commands that run until Ctrl-C, and what they say once they serve. */
const SERVERS = {
  "banyan controller": /serving the dashboard/,
  "banyan switch": /switch started/,
};

const MININET_SCRIPT = `from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.topo import MinimalTopo
net = Mininet(MinimalTopo(), waitConnected=True)
setLogLevel("output")
net.run(net.pingAll)`;

export interface Reader {
  folder: string;
  /** The words before each command. */
  prefix: string[];
  /** Those for a command that needs root. */
  asRoot: string[];
  env: Record<string, string>;
  /** The folder of the package, for programs that import it. */
  installed: string;
  /** Lines that are checked elsewhere. */
  skip: RegExp;
}

export async function follow(page: string, reader: Reader) {
  const { folder, env, installed, skip } = reader;
  let lab: RunningProgram | undefined;
  const start = (line: string) => {
    const words = ["bash", "-c", `exec 2>&1; ${line.replace(/^sudo /, "")}`];
    const prefix = line.startsWith("sudo ") ? reader.asRoot : reader.prefix;
    const program = spawnProgram(words, { cwd: folder, prefix, env });
    onTestFinished(() => void program.stop("SIGKILL"));
    return program;
  };

  async function run(line: string) {
    if (line.startsWith("sudo banyan mininet")) {
      const script = `cd /tmp; echo '${MININET_SCRIPT}' > lab1.py; ${line.slice("sudo ".length)}`;
      return expect(await inSandbox(script, installed)).toContain("0% dropped (2/2");
    }
    if (line.startsWith("node ")) {
      mkdirSync(join(folder, "node_modules"));
      symlinkSync(installed, join(folder, "node_modules/banyan-sdn"));
    }
    const program = start(line);
    const server = Object.keys(SERVERS).find((name) => line.replace(/^sudo /, "").startsWith(name));
    if (server) await program.waitForOutput(SERVERS[server]);
    else if (/^banyan lab (?!.*--test)/.test(line)) {
      await (lab = program).waitForOutput(/Ready in|Started with errors/);
    } else expect(await program.exited, line).toMatchObject({ code: 0 });
  }

  for (const [, before = "", language, code] of page.matchAll(BLOCK)) {
    if (language === "sh") {
      const lines = code.split("\n").map((line) => line.replace(/\s+#.*/, ""));
      for (const line of lines) if (line && !skip.test(line)) await run(line);
    } else if (language === "console") {
      await converse(lab, code);
    } else if (language !== "text") {
      const name = /`([\w.-]+)`:\s*$/.exec(before)?.[1];
      expect(name, `a name for the sample after: ${before}`).toBeDefined();
      writeFileSync(join(folder, name), code);
    }
  }
}

async function converse(lab: RunningProgram, transcript: string) {
  const [opening, ...turns] = transcript.split(/^banyan> /m);
  await untilShown(lab, 0, opening.split("\n"));
  for (const turn of turns) {
    const [command, ...expected] = turn.split("\n");
    const from = lab.stdout.length;
    if (/^exit\b/.test(command)) {
      lab.child.stdin.write(`${command}\n`);
      const { code, stdout } = await lab.exited;
      expect(code, stdout).toBe(Number(command.split(" ")[1] ?? 0));
      if (code === 0) expect(stdout).not.toMatch(/mistake|Warning:|does not fit/);
      continue;
    }
    await type(lab, command);
    // A reader is slower than this, and would try again if a server had not started yet.
    const mayRepeat = !/^(link|switch|controller) /.test(command);
    await untilShown(lab, from, expected, () => mayRepeat && type(lab, command));
  }
}

async function type(lab: RunningProgram, command: string) {
  const from = lab.stdout.length;
  lab.child.stdin.write(`${command}\nhelp sleep\n`);
  await waitFor(command, () => lab.stdout.includes("sleep [SECONDS]", from));
}

async function untilShown(lab: RunningProgram, from: number, lines: string[], retry = () => {}) {
  const patterns = lines.filter(Boolean).map((line) => {
    const parts = line.trim().replace(VARYING, "\0").split("...");
    const escaped = parts.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    return escaped.join(".*").replaceAll("\0", "\\d+").replace(" 0 lost", " \\d\\d? lost");
  });
  const wanted = new RegExp(patterns.map((line) => `^ *${line}$`).join("[^]*?"), "m");
  const shown = () => lab.stdout.slice(from);
  const appears = async () => wanted.test(shown()) || void (await retry());
  await waitFor("the output", appears, { timeout: 30_000 }).catch(() => undefined);
  expect(wanted.test(shown()), `${wanted} in:\n${shown().slice(-2_000)}`).toBe(true);
}
