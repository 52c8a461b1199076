import { isAlias, isMap, isScalar, isSeq, parseDocument } from "yaml";
import type { Alias, ParsedNode, Scalar, YAMLMap } from "yaml";
import { exactNumber, SyntaxFault } from "./syntax-tree.js";
import type { Entry, SyntaxNode } from "./syntax-tree.js";

const CURES: Partial<Record<string, string>> = {
  TAB_AS_INDENT: "indent with spaces, not tabs",
  MULTIPLE_DOCS: 'keep one document to a file, without a second "---"',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation, and quote any value that holds ": "',
  MULTILINE_IMPLICIT_KEY: 'a key needs ": " after it, with the space',
};

export function parseYamlSyntax(text: string): SyntaxNode {
  const options = { schema: "core", uniqueKeys: false, prettyErrors: false } as const;
  const { contents, errors } = parseDocument(text, options);
  if (errors.length > 0) {
    const [{ code, message, pos }] = errors;
    throw new SyntaxFault(pos[0], `not valid YAML: ${CURES[code] ?? message}`);
  }
  return new Converter().convert(contents, 0);
}

function scalarValue({ value, source = "" }: Scalar): unknown {
  if (typeof value === "number") return exactNumber(source);
  return typeof value === "object" && value !== null ? source : value;
}

class Converter {
  /** Holds finished nodes only, so an alias can never contain itself. */
  private readonly anchors = new Map<string, SyntaxNode>();

  convert(node: ParsedNode | null, parentOffset: number): SyntaxNode {
    if (isAlias(node)) return this.resolve(node);
    // The items of a !!pairs list are not nodes, and have no range.
    const offset = (node?.range as number[] | undefined)?.[0] ?? parentOffset;
    let result: SyntaxNode;
    if (isMap(node)) {
      result = { kind: "map", offset, entries: this.entries(node, offset) };
    } else if (isSeq(node)) {
      result = {
        kind: "list",
        offset,
        items: node.items.map((item) => this.convert(item, offset)),
      };
    } else {
      result = { kind: "scalar", offset, value: isScalar(node) ? scalarValue(node) : null };
    }
    if (node?.anchor) this.anchors.set(node.anchor, result);
    return result;
  }

  private resolve({ source, range }: Alias.Parsed): SyntaxNode {
    const target = this.anchors.get(source);
    if (!target) throw new SyntaxFault(range[0], `define &${source} before using *${source}`);
    return target;
  }

  private entries(map: YAMLMap.Parsed, mapOffset: number): Entry[] {
    const entries = map.items.map((pair) => {
      const key = this.convert(pair.key, mapOffset);
      if (key.kind !== "scalar") throw new SyntaxFault(key.offset, "a key must be a plain name");
      const { offset } = key;
      return { key: String(key.value), offset, value: this.convert(pair.value, offset) };
    });
    return mergeInherited(entries);
  }
}

/** Applies `<<: *defaults`: a map's own keys win, then those of the first map merged. */
function mergeInherited(entries: Entry[]): Entry[] {
  const own = entries.filter(({ key }) => key !== "<<");
  const taken = new Set(own.map(({ key }) => key));
  for (const { offset, value } of entries.filter(({ key }) => key === "<<")) {
    for (const parent of value.kind === "list" ? value.items : [value]) {
      if (parent.kind !== "map") throw new SyntaxFault(offset, '"<<" must be followed by a map');
      for (const entry of parent.entries) if (!taken.has(entry.key)) own.push(entry);
      for (const { key } of parent.entries) taken.add(key);
    }
  }
  return own;
}
