// Prints docs/api.md: the declaration of each export that apps use, and of each type that those name.
import { format, resolveConfig } from "prettier";
import ts from "typescript";
import { inProject, readIfPresent } from "./project.js";

const ENTRIES = ["controller", "packet", "openflow"];
const INTRODUCTION = `# API reference

These are the declarations of everything that an [app](apps.md) can import. \`npm run docs\` generates
this page from the source. A name marked with * cannot be imported, but is part of one that can.`;

const { exports } = JSON.parse(readIfPresent(inProject("package.json")));
const fileOf = (entry) => inProject(exports[`./${entry}`].types);
const options = { noLib: true, types: [], module: ts.ModuleKind.NodeNext };
const program = ts.createProgram(ENTRIES.map(fileOf), options);
const checker = program.getTypeChecker();

const original = (symbol) =>
  symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const symbolAt = (node) => original(checker.getSymbolAtLocation(node));
const statementOf = (node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node);
const isTopLevel = (symbol) =>
  symbol?.declarations?.some((node) => statementOf(node).parent?.kind === ts.SyntaxKind.SourceFile);

/** Of `Pick<SomeClass, "a" | "b">`, those members. The rest of the class is not public. */
function pickedMembers(node) {
  if (!ts.isTypeReferenceNode(node) || node.typeName.getText() !== "Pick") return undefined;
  const [from, keys] = node.typeArguments;
  const members = symbolAt(from.typeName)?.declarations?.[0].members ?? [];
  const picked = members.filter(({ name }) => name && keys.getText().includes(`"${name.text}"`));
  return picked.length > 0 ? picked : undefined;
}

/** A node's text. The types that it names are added to `found`. */
function textOf(node, found) {
  if (ts.isJSDoc(node)) return "";
  const picked = pickedMembers(node);
  if (picked) return ` {${picked.map((member) => textOf(member, found)).join("")}\n}`;
  if (ts.isIdentifier(node) && isTopLevel(symbolAt(node))) found.add(symbolAt(node));
  const children = node.getChildren();
  if (children.length === 0) return node.getFullText();
  return children.map((child) => textOf(child, found)).join("");
}

function section(symbol, isExported, found) {
  const heading = `### ${symbol.name}${isExported ? "" : "\\*"}`;
  const members = symbol.valueDeclaration?.type?.members;
  if (!isExported && members) {
    const keys = members.map(({ name }) => `\`${name.getText()}\``);
    return `${heading}\n\nA table with the keys ${keys.join(", ")}.`;
  }
  const code = symbol.declarations.map(statementOf).map((node) => {
    const comment = node.jsDoc?.at(-1).getText() ?? "";
    const text = textOf(node, found).slice(node.getLeadingTriviaWidth());
    return `${comment}\n${text.replace(/^(export )?(declare )?/, "")}`;
  });
  return `${heading}\n\n\`\`\`ts\n${code.join("\n")}\n\`\`\``;
}

const exported = ENTRIES.map((entry) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(fileOf(entry)));
  return checker.getExportsOfModule(module).map(original);
});
const printed = new Set(exported.flat());
const parts = ENTRIES.flatMap((entry, n) => {
  // The set grows while it is read.
  const found = new Set(exported[n]);
  const sections = new Map();
  for (const symbol of found) {
    const isExported = exported[n].includes(symbol);
    if (isExported || !printed.has(symbol))
      sections.set(symbol, section(symbol, isExported, found));
    printed.add(symbol);
  }
  const sorted = [...sections].sort(([a], [b]) => a.name.localeCompare(b.name, "en"));
  return [`## banyan-sdn/${entry}`, ...sorted.map(([, text]) => text)];
});

const filepath = inProject("docs/api.md");
const style = { ...(await resolveConfig(filepath)), filepath };
process.stdout.write(await format([INTRODUCTION, ...parts].join("\n\n"), style));
