import type { CommandModule, InferredOptionTypes, Options } from "yargs";
import { one } from "../option-kinds.js";

const options = {
  "state-dir": {
    ...one,
    describe: "The controller's state folder",
    defaultDescription: "this folder if it has a history, or else the controller's default",
  },
  config: { ...one, describe: "The controller's config file, for its state-dir or listen" },
  listen: { ...one, describe: "Where the controller listens, for its default state folder" },
  group: { ...one, describe: "Only this group address" },
  host: { ...one, describe: "Only this member or sender, by name or MAC address" },
  since: {
    ...one,
    describe: "From this time: 14:02, 2026-03-01T14:02:30Z, or 10m for so long ago",
  },
  until: { ...one, describe: "Up to and including this time" },
  limit: {
    type: "number",
    requiresArg: true,
    describe: "At most this many entries: the first from --since, or else the latest",
  },
  log: { ...one, choices: ["groups", "trees"], describe: "Only one of the two logs" },
  json: { type: "boolean", describe: "Print a JSON array of entries" },
} as const satisfies Record<string, Options>;

export const historyCommand: CommandModule<object, InferredOptionTypes<typeof options>> = {
  command: "history",
  describe: "Show how multicast groups and their trees have changed",
  builder: (yargs) =>
    yargs
      .options(options)
      .example("$0 history --limit 20", "The latest entries")
      .example("$0 history --group 239.1.1.1", "All that happened to one group")
      .example("$0 history --since 14:02 --until 14:02", "What happened at 14:02")
      .example("$0 history --log trees --since 1h --json", "Paths, for a script"),
  handler: async (flags) => {
    const { printHistory } = await import("../print-history.js");
    await printHistory(flags);
  },
};
