import { readTextLines } from "../src/files/text.js";
import {
  parseRuleFile,
  type PortNames,
  type Rule,
  type RuleMod,
} from "../src/openflow/text/index.js";
import { UserError } from "../src/errors/user-error.js";
import { isOpenFlowError } from "./agent/backend-errors.js";
import type { Awaitable, Backend } from "./backend.js";

/** A file of flows, groups and meters for a switch to start with. A fault names its line. */
export class InitialFlows {
  readonly #path: string;
  readonly #rules: Rule[];

  constructor(path: string, ports: PortNames) {
    this.#path = path;
    this.#rules = parseRuleFile(readTextLines(path), { source: path, ports });
  }

  async install(backend: Backend): Promise<void> {
    for (const { line, message } of this.#rules) {
      try {
        await apply(message, backend);
      } catch (error) {
        if (!isOpenFlowError(error)) throw error;
        throw new UserError(`${this.#path}:${line}: the switch refuses it: ${error.message}`);
      }
    }
    await backend.barrier();
  }
}

function apply(message: RuleMod, backend: Backend): Awaitable<void> {
  if (message.type === "flowMod") return backend.flowMod(message);
  return message.type === "groupMod" ? backend.groupMod(message) : backend.meterMod(message);
}
