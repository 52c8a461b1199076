import { describe, expect, test } from "vitest";
import { BANYAN, runCli, runProgram } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();

const { stdout: overview } = await runCli(["--help"]);
const commandList = /^Commands:\n([^]*?)\n\n/m.exec(overview)![1];
const commands = [...commandList.matchAll(/^ {2}banyan ([\w-]+)/gm)].map(([, name]) => name);

test("the overview lists the commands", () => {
  expect(commands).toEqual(expect.arrayContaining(["switch", "controller", "lab", "ctl"]));
});

test.each(commands)("%s has help with examples that a shell can read", async (command) => {
  const { code, stdout } = await runCli([command, "--help"]);
  expect(code).toBe(0);
  const [, examples = ""] = /^Examples:\n((?: .*\n|\n)*)/m.exec(stdout) ?? [];
  expect(examples).toContain(`banyan ${command}`);
  expect(await runProgram(["bash", "-n"], { input: examples })).toMatchObject({ code: 0 });
});

test("a wrong flag is one line on standard error, and a failure", async () => {
  expect(await runCli(["switch", "--controler", "tcp:127.0.0.1"])).toEqual({
    code: 1,
    stdout: "",
    stderr: "banyan: unknown flag --controler: did you mean --controller?\n",
  });
});

describe("bash completion", () => {
  const wrapper = scratch.write("banyan", `#!/bin/sh\nexec "${BANYAN.join('" "')}" "$@"\n`);

  test.each([
    ["swi", "switch"],
    ["switch --fail-m", "--fail-mode"],
    ["switch --fail-mode stand", "standalone"],
  ])("completes %s to %s", async (typed, completion) => {
    const script = `
      chmod +x "${wrapper}"; PATH="${scratch.folder}:$PATH"
      source <(SHELL=bash banyan completion)
      COMP_WORDS=(banyan ${typed}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
      $(complete -p banyan | grep -oP '(?<=-F )\\S+'); echo "\${COMPREPLY[@]}"`;
    const { stdout } = await runProgram(["bash", "-c", script], { env: { SHELL: "bash" } });
    expect(stdout.trim()).toBe(completion);
  });
});
