import type { Argv } from "yargs";

/** What is left of an 80-column line after the indent, a backslash and "banyan" for "$0". */
const LINE = /\S.{0,68}(?= --| *$)|\S.*?(?= --|$)/g;

/** yargs sets examples in two wrapped columns, from which no command can be copied. */
export function withCopyableExamples<T>(parser: Argv<T>): Argv<T> {
  const addExample = parser.example.bind(parser);
  parser.example = (command, description?: string) => {
    if (typeof command !== "string") return addExample(command);
    const lines = command.match(LINE) ?? [];
    return addExample(`# ${description ?? ""}\n${lines.join(" \\\n")}\n`, "");
  };
  return parser;
}
