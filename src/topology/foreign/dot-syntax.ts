/** DOT's text, as statements whose identifiers are spelt as they were written. */
import { createRequire } from "node:module";
import type { Graph } from "dotparser";
import { messageOf } from "../../errors/user-error.js";
import type { Report } from "../../files/report.js";

const LETTER = String.raw`[\p{L}\p{M}\p{N}_$.]`;
const TOKEN = [
  String.raw`"[^"\\]*(?:\\[^][^"\\]*)*"?`,
  String.raw`/\*[^]*?(?:\*/|$)|(?://|#).*|--|->|<`,
  String.raw`(?<compass>:[ \t]*(?:[ns][ew]?|[ewc_])(?!${LETTER}|-${LETTER}))`,
  String.raw`(?<colon>(?<![ \t])[ \t]*:[ \t]*)`,
  String.raw`(?<word>-?${LETTER}+(?:-${LETTER}+)*)`,
].join("|");

/** Where the <HTML> that opens at `start` ends. */
function endOfHtml(text: string, start: number): number {
  const bracket = /[<>]/g;
  bracket.lastIndex = start;
  for (let depth = 0, found; (found = bracket.exec(text));) {
    depth += found[0] === "<" ? 1 : -1;
    if (depth === 0) return bracket.lastIndex;
  }
  return text.length;
}

/**
 * The parser turns 1.10 and 007 into numbers, and cuts core-1, 10.0.0.1 and the compass point ne
 * in two. So such words get quotes, and compass points, which only shape a drawing, are removed.
 */
function unambiguous(text: string): string {
  const token = new RegExp(TOKEN, "gu");
  let [result, done] = ["", 0];
  for (let found; (found = token.exec(text));) {
    const { compass, colon, word }: Partial<Record<string, string>> = found.groups ?? {};
    if (found[0] === "<") token.lastIndex = endOfHtml(text, found.index);
    let replacement = text.slice(found.index, token.lastIndex);
    if (compass) replacement = "";
    else if (colon) replacement = ":";
    else if (word && !/^[a-z_]\w*$/i.test(word)) replacement = `"${word}"`;
    result += text.slice(done, found.index) + replacement;
    done = token.lastIndex;
  }
  return result + text.slice(done);
}

export function parseDot(report: Report, text: string): Graph[] {
  // Loaded here, so that only those who open such a file pay for it.
  const parse = createRequire(import.meta.url)("dotparser") as (text: string) => Graph[];
  try {
    return parse(unambiguous(text));
  } catch (error) {
    const { location, found } = error as {
      location?: { start: { line: number } };
      found?: unknown;
    };
    const unexpected = typeof found === "string" ? JSON.stringify(found) : "end of the file";
    const cause = location ? `unexpected ${unexpected}` : messageOf(error);
    throw report.at(location?.start.line ?? 1).error(`not valid DOT: ${cause}`);
  }
}
