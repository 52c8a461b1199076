import { readTextFile } from "../src/files/text.js";
import { parseRuleFile, type PortNames, type RuleMod } from "../src/openflow/text/index.js";
import { UserError } from "../src/user-error.js";
import { isOpenFlowError } from "./agent/backend-errors.js";
import type { Awaitable, Backend } from "./backend.js";

/** Installs a file of flows, groups and meters. A fault names its line. */
export async function installFlowFile(
  path: string,
  ports: PortNames,
  backend: Backend,
): Promise<void> {
  for (const { line, message } of parseRuleFile(readTextFile(path), { source: path, ports })) {
    try {
      await install(message, backend);
    } catch (error) {
      if (!isOpenFlowError(error)) throw error;
      throw new UserError(`${path}, line ${line}: the switch refuses it: ${error.message}`);
    }
  }
  await backend.barrier();
}

function install(message: RuleMod, backend: Backend): Awaitable<void> {
  if (message.type === "flowMod") return backend.flowMod(message);
  return message.type === "groupMod" ? backend.groupMod(message) : backend.meterMod(message);
}
