#!/usr/bin/env node
import { readFileSync } from "node:fs";
import yargs from "yargs";
import { hideBin } from "yargs/helpers";
import { UserError } from "../src/user-error.js";

const manifest = new URL("../../package.json", import.meta.url);
const { version } = JSON.parse(readFileSync(manifest, "utf8")) as { version: string };

try {
  // Commands import their implementation only when run, so that each starts fast and small.
  await yargs(hideBin(process.argv))
    .scriptName("banyan")
    .version(version)
    .demandCommand(1, "name a command")
    .recommendCommands()
    .strict()
    .fail((message: string | null, error: Error | undefined) => {
      throw message === null && error ? error : new UserError(`${message ?? ""} (see --help)`);
    })
    .parseAsync();
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(`banyan: ${error.message}`);
  process.exit(1);
}
