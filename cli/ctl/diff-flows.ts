/** `diff-flows`, whose two sources are each a file or a switch. */
import { statSync } from "node:fs";
import { UserError } from "../../src/errors/user-error.js";
import { readTextLines } from "../../src/files/text.js";
import { flowQuery } from "../../src/openflow/builders.js";
import type { Flow } from "../../src/openflow/structures.js";
import { formatFlow, parseRuleFile, type PortNames } from "../../src/openflow/text/index.js";
import { flowDifference, flowKey } from "./differences.js";
import { flowJson } from "./json.js";
import { type Flags, print, Session } from "./session.js";

/** ovs-ofctl's exit code when the flows differ. */
const DIFFERENT = 2;

/** A word that could name a bridge is a file only if there is such a file. */
function isFile(source: string): boolean {
  if (/^(tcp|ssl|unix):/i.test(source)) return false;
  const found = statSync(source, { throwIfNoEntry: false });
  return found ? !found.isSocket() && !found.isDirectory() : source === "-" || /[/.]/.test(source);
}

async function readSwitch(
  target: string,
  flags: Flags,
): Promise<{ flows: Flow[]; ports?: PortNames }> {
  const session = await Session.open(target, flags);
  try {
    return {
      ...(await session.reading()),
      flows: await session.client.entries("flowStats", flowQuery()),
    };
  } finally {
    session.client.close();
  }
}

function readFile(path: string, ports: PortNames | undefined): Flow[] {
  const source = path === "-" ? "stdin" : path;
  return parseRuleFile(readTextLines(path), { source, ports }).flatMap(({ line, message }) => {
    if (message.command === "add") return message.type === "flowMod" ? message : [];
    throw new UserError(`${source}:${line}: comparing takes only additions: remove this line`);
  });
}

/** Those of `flows` that `others` lacks, or has with other actions or settings. */
function missingFrom(others: Flow[], flows: Flow[]): Flow[] {
  return flowDifference(others, flows).installs.map(({ item }) => item);
}

/** Leaves out what a flow has only as a request or as statistics. */
function describe(flow: Flow): object {
  const { tableId, priority, match, instructions, cookie, idleTimeout, hardTimeout, flags } = flow;
  const settings = { cookie, idleTimeout, hardTimeout, flags };
  return flowJson({ tableId, priority, ...settings, match, instructions });
}

export async function diffFlows(sources: string[], flags: Flags): Promise<void> {
  if (sources.every((source) => source === "-")) {
    throw new UserError("standard input can be only one of the two: name a file or a switch");
  }
  const switches = await Promise.all(
    sources.map(async (source) => (isFile(source) ? undefined : readSwitch(source, flags))),
  );
  const ports = switches.find(Boolean)?.ports;
  const [first, second] = sources.map(
    (source, index) => switches[index]?.flows ?? readFile(source, ports),
  );
  const [removed, added] = [missingFrom(second, first), missingFrom(first, second)];
  const options = flags.names ? { ports } : {};
  const lines = [
    ...removed.map((flow) => ({ sign: "-", flow })),
    ...added.map((flow) => ({ sign: "+", flow })),
  ]
    .map((change) => ({ ...change, key: flowKey(change.flow) }))
    // The two forms of a changed flow end up side by side.
    .sort(
      (a, b) =>
        a.flow.tableId - b.flow.tableId ||
        b.flow.priority - a.flow.priority ||
        Number(a.key > b.key) - Number(a.key < b.key),
    )
    .map(({ sign, flow }) => `${sign}${formatFlow(flow, options)}`);
  print(flags, { removed: removed.map(describe), added: added.map(describe) }, lines);
  if (lines.length > 0) process.exitCode = DIFFERENT;
}
