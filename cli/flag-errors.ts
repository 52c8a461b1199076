/** Makes every mistake on a command line one line that names the cause and the cure. */
import type { Arguments, Argv } from "yargs";
import { closest } from "../src/suggest.js";
import { UserError } from "../src/user-error.js";

/** The flags of the command being parsed. yargs has this method, but its types leave it out. */
interface Introspectable {
  getOptions(): { key: object; array: string[]; alias: Partial<Record<string, string[]>> };
}

const SEE_HELP = "see --help";

export function withFlagErrors<T>(parser: Argv<T>, words: string[]): Argv<T> {
  const flags = parser as unknown as Introspectable;
  return parser
    .strict()
    .detectLocale(false)
    .parserConfiguration({ "dot-notation": false })
    .middleware((values) => checkValues(values, flags, words), true)
    .fail((message: string | null, error: Error | undefined) => {
      if (error && (message === null || error instanceof UserError)) throw error;
      throw new UserError(reword(message ?? "", flags, words));
    });
}

/** yargs itself lets through a repeated flag as a list, a word as NaN, and no value as "". */
function checkValues(values: Arguments, flags: Introspectable, words: string[]): void {
  const { key, array, alias } = flags.getOptions();
  for (const name of Object.keys(key)) {
    const given = [values[name]].flat();
    const repeatable = [name, ...(alias[name] ?? [])].some((other) => array.includes(other));
    if (given.length > 1 && !repeatable) {
      throw new UserError(`--${name} was given ${given.length} times: give it once`);
    }
    if (given.includes(NaN)) throw new UserError(`--${name} takes a number: ${SEE_HELP}`);
    if (given.includes("") && words.includes(`--${name}`)) {
      throw new UserError(`--${name} needs a value: ${SEE_HELP}`);
    }
  }
}

function reword(message: string, flags: Introspectable, words: string[]): string {
  const unknown = /^Unknown arguments?: ([^,]*)/.exec(message)?.[1];
  if (unknown === undefined) {
    const line = message
      .replace(/\s*\n\s*/g, " ")
      .replace(
        /^Invalid values: Argument: (.*?), Given: (.*?), Choices:/,
        "--$1 cannot be $2: use one of",
      )
      .replace(/^Not enough arguments following: (.*)/, "--$1 needs a value")
      .replace(/^Not enough non-option arguments.*/, "an argument is missing")
      .replace(/^Did you mean (.*)\?/, 'no such command: did you mean "$1"?');
    return `${line} (${SEE_HELP})`;
  }
  const flag = words.map((word) => word.split("=")[0]).find((word) => isFlagFor(unknown, word));
  if (flag === undefined) return `unexpected argument "${unknown}": ${SEE_HELP}`;
  const meant = closest(unknown, Object.keys(flags.getOptions().key));
  return `unknown flag ${flag}: ${meant === undefined ? SEE_HELP : `did you mean --${meant}?`}`;
}

function isFlagFor(name: string, word: string): boolean {
  if (word.startsWith("--")) return [`--${name}`, `--no-${name}`].includes(word);
  return word.startsWith("-") && name.length === 1 && word.includes(name);
}
