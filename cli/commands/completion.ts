import type { Argv, CommandModule } from "yargs";

/** yargs has such a command itself, but gives it no help of its own. */
export function completionCommand(parser: Argv): CommandModule {
  return {
    command: "completion",
    describe: "Print the completion script for your shell, bash or zsh",
    builder: (yargs) =>
      yargs
        .example("source <($0 completion)", "Complete commands and flags in this shell")
        .example("$0 completion >> ~/.bashrc", "And in every new one"),
    handler: () => void parser.showCompletionScript(),
  };
}
