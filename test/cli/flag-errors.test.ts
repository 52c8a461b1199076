import { expect, test } from "vitest";
import yargs from "yargs";
import { withFlagErrors } from "../../cli/flag-errors.js";

async function parse(line: string) {
  const words = line.split(" ");
  return withFlagErrors(yargs(words), words)
    .command("serve <target> [rest..]", "", (command) =>
      command.options({
        dpid: { type: "string", alias: "d", coerce: (text) => text.trim() },
        port: { type: "string", alias: "p", array: true, nargs: 1 },
        count: { type: "number" },
        "fail-mode": { choices: ["secure", "standalone"] },
      }),
    )
    .recommendCommands()
    .parseAsync();
}

test("repeatable flags and trailing arguments collect their values", async () => {
  expect(await parse("serve t a b --port 1 -p 2 --dpid 3")).toMatchObject({
    rest: ["a", "b"],
    port: ["1", "2"],
    dpid: "3",
  });
});

test.each([
  ["serve t --dpid 1 -d 2", "--dpid was given 2 times: give it once"],
  ["serve t --count 5 --count 1", "--count was given 2 times: give it once"],
  ["serve t --failMode secure --fail-mode=secure", "--fail-mode was given 2 times: give it once"],
  ["serve t --count many", "--count takes a number: see --help"],
  ["serve t --count", "--count needs a value: see --help"],
  ["serve t --dpid", "--dpid needs a value: see --help"],
  ["serve t --port", "--port needs a value: see --help"],
  ["serve t --fail-mdoe=secure", "unknown flag --fail-mdoe: did you mean --fail-mode?"],
  ["serve t --dpid.x 1", "unknown flag --dpid.x: did you mean --dpid?"],
  ["serve t --colour", "unknown flag --colour: see --help"],
  ["serve t -x", "unknown flag -x: see --help"],
  ["serve t --fail-mode x", '--fail-mode cannot be "x": use one of "secure", "standalone"'],
  ["serve", "an argument is missing: see --help"],
  ["frobnicate", 'no such command as "frobnicate": see --help'],
  ["sevre t", 'no such command: did you mean "serve"?'],
])("%s gives one line with the cause and the cure", async (line, message) => {
  await expect(parse(line)).rejects.toMatchObject({ name: "UserError", message });
});
