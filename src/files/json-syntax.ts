import { parseTree, printParseErrorCode, stripComments } from "jsonc-parser";
import type { Node, ParseError } from "jsonc-parser";
import { exactNumber, SyntaxFault } from "./syntax-tree.js";
import type { SyntaxNode } from "./syntax-tree.js";

const CURES: Partial<Record<string, string>> = {
  InvalidSymbol: "put text in straight double quotes",
  PropertyNameExpected: "a key in double quotes is missing",
  ValueExpected: "a value is missing",
  ColonExpected: 'a ":" is missing',
  CommaExpected: 'a "," is missing before this',
  CloseBraceExpected: 'a closing "}" is missing',
  CloseBracketExpected: 'a closing "]" is missing',
  EndOfFileExpected: "remove what follows the last closing bracket",
  UnexpectedEndOfComment: 'a comment lacks its closing "*/"',
  UnexpectedEndOfString: "a closing quote is missing",
  InvalidEscapeCharacter: "write a backslash as \\\\",
};

const blank = (text: string): string => text.replace(/[^\n]/g, " ");

/** Blanks out //, block and whole-line # comments, so that everything else keeps its place. */
export function withoutComments(text: string): string {
  return stripComments(text.replace(/^[ \t]*#.*/gm, blank), " ");
}

/** Reads JSON that may have trailing commas. */
export function parseJsonSyntax(text: string): SyntaxNode {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  if (root && errors.length === 0) return convert(root, text);
  const code = printParseErrorCode(errors[0].error);
  const cure = CURES[code] ?? code.replace(/\B[A-Z]/g, " $&").toLowerCase();
  throw new SyntaxFault(errors[0].offset, `not valid JSON: ${cure}`);
}

function convert(node: Node, text: string): SyntaxNode {
  const { type, offset, length, children = [] } = node;
  if (type === "array") {
    return { kind: "list", offset, items: children.map((child) => convert(child, text)) };
  }
  if (type === "object") {
    const entries = children.map(({ children: [key, value] = [] }) => ({
      key: String(key.value),
      offset: key.offset,
      value: convert(value, text),
    }));
    return { kind: "map", offset, entries };
  }
  const spelling = text.slice(offset, offset + length);
  return { kind: "scalar", offset, value: type === "number" ? exactNumber(spelling) : node.value };
}
