/** Tells a topology file's format from its text, and reads it. */
import { extname, parse } from "node:path";
import { Report } from "../files/report.js";
import { Source } from "../files/source.js";
import { withoutComments } from "../files/json-syntax.js";
import { completeTopology } from "./complete.js";
import type { Draft } from "./draft.js";
import { readDot } from "./foreign/dot.js";
import { readGml } from "./foreign/gml.js";
import { readGraphMl } from "./foreign/graphml.js";
import { isMiniEdit, readMiniEdit } from "./foreign/miniedit.js";
import { readListForm } from "./list-form.js";
import { readTableForm } from "./table-form.js";
import type { Topology } from "./topology.js";

interface Format {
  extensions: string[];
  /** How its text begins, comments aside. */
  start: RegExp;
  read(report: Report, text: string): Draft;
}

const FORMATS: Format[] = [
  { extensions: [".graphml", ".xml"], start: /^<[?!a-z]/i, read: readGraphMl },
  { extensions: [".gml"], start: /^(\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[/i, read: readGml },
  {
    extensions: [".dot", ".gv"],
    start: /^(strict\s+)?(di)?graph\s*("[^"]*"|[^\s:{]*)\s*\{/i,
    read: readDot,
  },
  { extensions: [".py"], start: /^(from|import) +mininet\b/m, read: refusePython },
];

function refusePython(report: Report): never {
  const command = `sudo mn --custom "$(banyan mininet)" --custom ${report.name} --topo NAME`;
  throw report
    .at(1)
    .error(
      "this is a Python script for Mininet, and the lab runs no Python. To run it on Banyan: " +
        `${command} --switch banyan --controller banyan`,
    );
}

/** Throws an error that names the line. What is doubtful but harmless goes to `warn`. */
export function readTopology(
  path: string,
  text: string,
  warn?: (message: string) => void,
): Topology {
  if (text.trim() === "") throw new Report(path).at(1).error("the file is empty");
  const format = foreignFormatOf(path, text);
  const complete = <Kind extends Report>(report: Kind, read: (report: Kind) => Draft): Topology => {
    try {
      return completeTopology(parse(path).name, read(report));
    } finally {
      // Also before an error, which a misspelt key may explain.
      for (const warning of report.warnings) warn?.(warning);
    }
  };
  if (format) return complete(new Report(path), (report) => format.read(report, text));
  return complete(new Source(path, text), readDocument);
}

function foreignFormatOf(path: string, text: string): Format | undefined {
  const bare = withoutComments(text).trimStart();
  const byText = FORMATS.find(({ start }) => start.test(bare));
  // Banyan's own files may have any extension, so it only decides whose error a broken file gets.
  if (byText ?? /\b(switches|links)["']?\s*:/.test(bare)) return byText;
  return FORMATS.find(({ extensions }) => extensions.includes(extname(path).toLowerCase()));
}

function readDocument(source: Source): Draft {
  if (isMiniEdit(source)) return readMiniEdit(source);
  return isListForm(source) ? readListForm(source) : readTableForm(source);
}

function isListForm(source: Source): boolean {
  const { links, switches } = source.mapAt([]) ?? {};
  const table = source.mapAt(["switches"]);
  if (!table) return Array.isArray(switches) || links !== undefined;
  const namesNeighbour = (name: string): boolean =>
    Object.keys(source.mapAt(["switches", name]) ?? {}).some((key) => Object.hasOwn(table, key));
  return Array.isArray(links) && links.length > 0 && !Object.keys(table).some(namesNeighbour);
}
