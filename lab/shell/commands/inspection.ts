/** Commands that show what the controller and the switches hold. */
import { writeFile } from "node:fs/promises";
import { messageOf, UserError } from "../../../src/user-error.js";
import { dumpSwitch } from "../../dump.js";
import type { Lab } from "../../lab.js";
import { inParallel } from "../../parallel.js";
import { expectWords, type Command } from "../command.js";
import { count } from "../menu.js";

async function dumpAll(lab: Lab): Promise<string> {
  const parts = await inParallel(lab.switches.all, async ({ name, dpid, target }) => {
    const heading = `# ${name} (dpid 0x${dpid.toString(16)})`;
    if (!lab.switches.isRunning(name)) return `${heading}: stopped`;
    const { groups, flows } = await dumpSwitch(target);
    const size = `${count(flows.length, "flow")}, ${count(groups.length, "group")}`;
    return [`${heading}: ${size}`, ...flows, ...groups].join("\n");
  });
  return parts.join("\n\n");
}

async function save(path: string, text: string): Promise<void> {
  try {
    await writeFile(path, `${text}\n`);
  } catch (error) {
    throw new UserError(`cannot write ${path}: ${messageOf(error).split(",")[0]}`);
  }
}

export const inspectionCommands: Command[] = [
  {
    name: "dump",
    usage: "dump [FILE]",
    summary: "show every switch's flows and groups, or write them to a file",
    async run({ lab, print }, { words }) {
      // Habit may well put a ">" before the file.
      const path = expectWords(
        words.filter((word) => word !== ">"),
        0,
        1,
      )
        .at(0)
        ?.replace(/^>/, "");
      const text = await dumpAll(lab);
      if (path !== undefined) await save(path, text);
      const switches = count(lab.switches.all.length, "switch", "switches");
      print(path === undefined ? text : `wrote ${switches} to ${path}`);
    },
  },
];
