import { readdirSync } from "node:fs";
import type { CompleterResult } from "node:readline";
import type { Lab } from "../lab.js";
import type { Completion } from "./command.js";
import type { Shell } from "./shell.js";

/** Completes the last word of `line`: a command, a node, a group, a keyword or a file. */
export function complete(shell: Shell, line: string): CompleterResult {
  const words = line.trimStart().split(/\s+/);
  const typed = words[words.length - 1];
  const found = [...new Set(candidates(shell, words))].filter((word) => word.startsWith(typed));
  const isFinal = found.length === 1 && !found[0].endsWith("/");
  return [isFinal ? [`${found[0]} `] : found, typed];
}

function candidates(shell: Shell, [name, ...words]: string[]): readonly string[] {
  const commands = shell.commands.map((command) => command.name);
  if (words.length === 0) return [...commands, ...namesOf(shell.lab, "node")];
  if (name === "help") return commands;
  const command = shell.find(name);
  const { completions } = command ?? {};
  if (!completions) {
    return [...(command ? [] : namesOf(shell.lab, "host")), ...files(words[words.length - 1])];
  }
  const kinds = completions[Math.min(words.length, completions.length) - 1];
  return kinds.flatMap((kind) => namesOf(shell.lab, kind));
}

function namesOf(lab: Lab, kind: Completion): readonly string[] {
  if (kind === "host") return lab.hosts.map(({ name }) => name);
  if (kind === "switch") return lab.switches.all.map(({ name }) => name);
  if (kind === "node") return [...namesOf(lab, "host"), ...namesOf(lab, "switch")];
  if (kind !== "group") return kind;
  return lab.hosts.flatMap(({ receivers, streams }) => [
    ...receivers.map(({ address }) => address),
    ...streams.map(({ destination }) => destination),
  ]);
}

function files(typed: string): string[] {
  const folder = typed.slice(0, typed.lastIndexOf("/") + 1);
  try {
    const entries = readdirSync(folder || ".", { withFileTypes: true });
    return entries.map((entry) => folder + entry.name + (entry.isDirectory() ? "/" : ""));
  } catch {
    return [];
  }
}
