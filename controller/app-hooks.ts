/**
 * Node's module hooks for an app and the files that it imports by path. They let it be TypeScript, lie
 * outside any npm project, and import the Banyan that runs it. Every other module is left to Node.
 * Each hook returns at once, so it suits both the synchronous and the older, threaded interface.
 */
import { isUtf8 } from "node:buffer";
import { spawnSync } from "node:child_process";
import { readFileSync, realpathSync, statSync } from "node:fs";
import { createRequire, type LoadHook, type ResolveHook } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { compileFunction } from "node:vm";
import type * as Sucrase from "sucrase";
import { didYouMean } from "../src/errors/suggest.js";
import { messageOf } from "../src/errors/user-error.js";
import { decodeText } from "../src/files/text.js";

/** Follows an app's URL where it is imported. */
export const APP_MARK = "?banyan-app";

const ENTRY_POINTS = ["controller", "openflow", "packet", "switch", "package.json"].map(
  (name) => `banyan-sdn/${name}`,
);

const appFiles = new Set<string | undefined>();

export const resolve: ResolveHook = (specifier, context, next) => {
  const isApp = specifier.endsWith(APP_MARK);
  if (!isApp && !appFiles.has(context.parentURL)) return next(specifier, context);
  if (ENTRY_POINTS.includes(specifier))
    return next(specifier, { ...context, parentURL: import.meta.url });
  if (/^banyan-sdn(\/|$)/.test(specifier)) {
    // In Node's own words, so that the loader finds the line.
    const importer = fileURLToPath(context.parentURL ?? "");
    const cure = didYouMean(specifier, ENTRY_POINTS) ?? `import ${ENTRY_POINTS.join(" or ")}`;
    throw new Error(`Cannot find module '${specifier}' imported from ${importer}\n${cure}`);
  }
  const name = isApp ? specifier.slice(0, -APP_MARK.length) : specifier;
  const url = /^(\.{0,2}\/|file:)/.test(name) && findFile(new URL(name, context.parentURL));
  if (!url) return next(name, context);
  appFiles.add(url);
  return { url, shortCircuit: true };
};

/** As in TypeScript, "./x.js" and "./x" may both mean x.ts. */
function findFile(url: URL): string | undefined {
  const path = fileURLToPath(url);
  const endings = [".ts", ".js", "/index.ts", "/index.js"];
  const found = [path, path.replace(/js$/, "ts"), ...endings.map((ending) => path + ending)].find(
    (candidate) => isFile(candidate),
  );
  return found && pathToFileURL(realpathSync(found)).href + url.search;
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export const load: LoadHook = (url, context, next) => {
  const path = appFiles.has(url) ? fileURLToPath(url) : "";
  if (!/\.m?[jt]s$/i.test(path)) return next(url, context);
  const bytes = readFileSync(path);
  const text = isUtf8(bytes) ? new TextDecoder().decode(bytes) : decodeText(bytes, path);
  if (path.endsWith(".js") && isScript(text)) return next(url, context);
  const source = /ts$/i.test(path) ? withoutTypes(text, path) : text;
  checkSyntax(source, path);
  return { format: "module", source, shortCircuit: true };
};

/** Whether it could be CommonJS. What has an import or an export is a module, whatever package.json says. */
function isScript(text: string): boolean {
  try {
    compileFunction(text.replace(/^#!/, "//"));
    return true;
  } catch {
    return false;
  }
}

/** Sucrase keeps each line where it is, so stacks need no source map. */
function withoutTypes(text: string, path: string): string {
  const { transform } = createRequire(import.meta.url)("sucrase") as typeof Sucrase;
  try {
    return transform(text, { transforms: ["typescript"], disableESTransforms: true }).code;
  } catch (error) {
    const [, message, line] = /^(.*?)(?: \((\d+):\d+\))?$/s.exec(messageOf(error)) ?? [];
    throw new SyntaxError(`${path}:${line}: ${message}`, { cause: error });
  }
}

/** The error from importing a module does not say where its syntax is wrong. `node --check` does. */
function checkSyntax(input: string, path: string): void {
  const flags = ["--check", "--input-type=module"];
  const { stderr } = spawnSync(process.execPath, flags, { input, encoding: "utf8", env: {} });
  const found = /^\[stdin\]:(\d+)$.*^SyntaxError: ([^\n]*)/ms.exec(stderr);
  if (found) throw new SyntaxError(`${path}:${found[1]}: ${found[2]}`);
}
