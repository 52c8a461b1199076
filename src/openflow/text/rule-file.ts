/** Files of flows, groups and meters: written by hand, or saved from ovs-ofctl's dumps. */
import { printable } from "../../errors/printable.js";
import { messageOf, UserError } from "../../errors/user-error.js";
import { encodeMessage } from "../codec.js";
import { usedGroupsFirst } from "../group-order.js";
import type { FlowMod, GroupMod, MeterMod } from "../messages.js";
import { parseFlow } from "./flow-text.js";
import { parseGroup, parseGroupSelector } from "./group-text.js";
import type { TextOptions } from "./identifiers.js";
import { parseMeter, parseMeterSelector } from "./meter-text.js";

export type RuleMod = FlowMod | GroupMod | MeterMod;
export type RuleKind = "flow" | "group" | "meter";
type Command = FlowMod["command"];

export interface Rule {
  line: number;
  message: RuleMod;
}

export interface RuleFileOptions extends TextOptions {
  /** The file's name, for errors. */
  source?: string;
  /** For lines that name none. The default is "add". */
  command?: Command;
  /** For lines that do not show theirs. The default is "flow". */
  kind?: RuleKind;
}

const commands = new Map<string, Command>([
  ["add", "add"],
  ["modify", "modify"],
  ["modify_strict", "modifyStrict"],
  ["delete", "delete"],
  ["delete_strict", "deleteStrict"],
]);

/** More than a switch holds of flows, groups and meters together. */
const MAX_RULES = 2_400_000;
/** Longer than the text of any meter that fits a message, so that endless bands end in an error. */
const MAX_METER_LENGTH = 1 << 20;
const DUMP_HEADER = /^(OFPST|NXST)_\w+ reply\b/;
const MININET_HEADER = /^\*\*\* \S+ -+$/;
const PREFIX =
  /^(?:(?:flow|group|meter)\s+(?!\s*=))?(?:(add|(?:modify|delete)(?:_strict)?)(?:\s+|$))?/i;

function parseKind(kind: RuleKind, text: string, given: Command, options: TextOptions): RuleMod {
  if (kind === "flow") return parseFlow(text, { ports: options.ports, command: given });
  const command = given === "modifyStrict" ? "modify" : given === "deleteStrict" ? "delete" : given;
  if (kind === "group") {
    if (command !== "delete") return { type: "groupMod", command, ...parseGroup(text, options) };
    const groupId = parseGroupSelector(text);
    return { type: "groupMod", command, groupId, groupType: "all", buckets: [] };
  }
  if (command !== "delete") return { type: "meterMod", command, ...parseMeter(text) };
  return { type: "meterMod", command, meterId: parseMeterSelector(text), flags: 0, bands: [] };
}

/** One flow, group or meter, as a message that is sure to encode. */
export function parseRule(
  kind: RuleKind,
  text: string,
  command: Command,
  options: TextOptions,
): RuleMod {
  const message = parseKind(kind, text, command, options);
  try {
    encodeMessage(message, 0);
  } catch (error) {
    throw new UserError(`the ${kind} is too large (${messageOf(error)}): split it`);
  }
  return message;
}

function parseLine(line: string, options: RuleFileOptions): RuleMod {
  const [prefix, word = ""] = PREFIX.exec(line) ?? [""];
  const text = line.slice(prefix.length);
  let kind = options.kind ?? "flow";
  if (/^group/i.test(prefix) || /(?<![^\s,])group_id\s*[=:]/i.test(text)) kind = "group";
  else if (/^meter/i.test(prefix) || /^meter\s*[=:]/i.test(text)) kind = "meter";
  return parseRule(
    kind,
    text,
    commands.get(word.toLowerCase()) ?? options.command ?? "add",
    options,
  );
}

function withoutComment(line: string): string {
  let quoted = false;
  for (let at = 0; at < line.length; at++) {
    if (line[at] === '"') quoted = !quoted;
    else if (line[at] === "#" && !quoted) return line.slice(0, at);
  }
  return line;
}

/** The lines that say something. dump-meters puts each band on a line of its own. */
function* statements(lines: Iterable<string>): Generator<{ line: number; text: string }> {
  let last: { line: number; text: string } | undefined;
  let [line, count] = [0, 0];
  for (const raw of lines) {
    line++;
    const text = withoutComment(raw).trim();
    if (text === "" || DUMP_HEADER.test(text)) continue;
    // Only the first: a second such heading begins another switch's flows.
    if (count++ === 0 && MININET_HEADER.test(text)) continue;
    if (last && last.text.length < MAX_METER_LENGTH && /^type=(drop|dscp_remark)\b/i.test(text)) {
      last.text += ` ${text}`;
      continue;
    }
    if (last) yield last;
    last = { line, text };
  }
  if (last) yield last;
}

/** A dump lists things in any order, but a switch needs them before what uses them. */
function inOrderOfUse(rules: Rule[]): Rule[] {
  if (rules.some(({ message }) => message.command !== "add")) return rules;
  const ofType = (type: RuleMod["type"]): Rule[] =>
    rules.filter(({ message }) => message.type === type);
  const groups = usedGroupsFirst(ofType("groupMod"), ({ message }) => message as GroupMod);
  return [...ofType("meterMod"), ...groups, ...ofType("flowMod")];
}

function atLine(source: string | undefined, line: number, problem: string): UserError {
  const place = source === undefined ? `line ${line}` : `${source}:${line}`;
  return new UserError(printable(`${place}: ${problem}`));
}

/**
 * Every rule in a file's text or lines, in an order that a switch can take. Any fault throws,
 * naming its line.
 */
export function parseRuleFile(
  file: string | Iterable<string>,
  options: RuleFileOptions = {},
): Rule[] {
  const rules: Rule[] = [];
  for (const { line, text } of statements(
    typeof file === "string" ? file.split(/\r\n?|\n/) : file,
  )) {
    try {
      if (rules.length === MAX_RULES)
        throw new UserError(`over ${MAX_RULES} rules: split the file`);
      rules.push({ line, message: parseLine(text, options) });
    } catch (error) {
      throw error instanceof UserError ? atLine(options.source, line, error.message) : error;
    }
  }
  return inOrderOfUse(rules);
}
