/** The commands that add, modify, delete and replace flows, groups and meters. */
import { readTextLines } from "../../src/files/text.js";
import { FlowFlag } from "../../src/openflow/constants.js";
import type { FlowMod } from "../../src/openflow/messages.js";
import { parseRule, parseRuleFile, type RuleKind } from "../../src/openflow/text/rule-file.js";
import { UserError } from "../../src/errors/user-error.js";
import { flowDifference, groupDifference, meterDifference } from "./differences.js";
import type { Command, Session } from "./session.js";
import { applyAll, type Change, type InstalledState, readInstalled } from "./transaction.js";

async function readChanges(
  session: Session,
  path: string,
  kind: RuleKind,
  command: FlowMod["command"],
): Promise<Change[]> {
  const source = path === "-" ? "stdin" : path;
  const options = { ...(await session.reading()), source, kind, command };
  const rules = await session.reconnectAfter(() => parseRuleFile(readTextLines(path), options));
  return rules.map(({ line, message }) => ({ message, place: `${source}:${line}` }));
}

/** One rule from the command line, or with "-" any number from standard input. */
export function change(kind: RuleKind, verb: "add" | "modify" | "delete"): Command {
  return async (session, words) => {
    const command = session.flags.strict && verb !== "add" ? (`${verb}Strict` as const) : verb;
    const text = words.join(" ");
    const changes =
      text === "-"
        ? await readChanges(session, text, kind, command)
        : [{ message: parseRule(kind, text, command, await session.reading()) }];
    await applyAll(session, changes);
  };
}

export function addFile(kind: RuleKind): Command {
  return async (session, [path]) => {
    await applyAll(session, await readChanges(session, path, kind, "add"));
  };
}

/** Installs whatever in the file differs, and removes what the file lacks of this kind alone. */
function replacement(kind: RuleKind, installed: InstalledState, wanted: Change[]): Change[] {
  const places = new Map<object, string | undefined>(
    wanted.map(({ message, place }) => [message, place]),
  );
  const mods = wanted.map(({ message }) => message);
  const flows = mods.filter((mod) => mod.type === "flowMod");
  const groups = mods.filter((mod) => mod.type === "groupMod");
  const meters = mods.filter((mod) => mod.type === "meterMod");
  const differences = {
    meter: meterDifference(installed.meters, meters),
    group: groupDifference(installed.groups, groups),
    flow: flowDifference(installed.flows, flows),
  };
  const installs = Object.values(differences).flatMap((difference): Change[] =>
    difference.installs.map(({ item, message }) => ({ message, place: places.get(item) })),
  );
  const removals = differences[kind].removals.map((message) => ({ message }));
  // Adding first leaves no gap in forwarding, but an overlap check would trip on the old flows.
  const removeFirst = kind === "flow" && flows.some(({ flags }) => flags & FlowFlag.checkOverlap);
  return removeFirst ? [...removals, ...installs] : [...installs, ...removals];
}

export function replace(kind: RuleKind): Command {
  return async (session, [path]) => {
    const wanted = await readChanges(session, path, kind, "add");
    const misfit = wanted.find(({ message }) => message.command !== "add");
    if (misfit) {
      throw new UserError(`${misfit.place}: replacing takes only additions: remove this line`);
    }
    const installed = await readInstalled(session.client, [
      `${kind}Mod`,
      ...wanted.map(({ message }) => message.type),
    ]);
    await applyAll(
      session,
      await session.reconnectAfter(() => replacement(kind, installed, wanted)),
      installed,
    );
  };
}
