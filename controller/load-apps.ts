import { existsSync, readFileSync } from "node:fs";
import Module from "node:module";
import { parse } from "node:path";
import { pathToFileURL } from "node:url";
import { placeOf } from "../src/errors/place.js";
import { didYouMean } from "../src/errors/suggest.js";
import { messageOf, UserError } from "../src/errors/user-error.js";
import { packagePath } from "../src/files/package-path.js";
import * as hooks from "./app-hooks.js";
import { simpleSwitch } from "./apps/simple-switch.js";
import type { App, NamedApp } from "./instance.js";

/** The worked examples of docs/apps.md, which can be run by name from any folder. */
const EXAMPLES = new Map([
  ["firewall", "examples/firewall.ts"],
  ["load-balancer", "examples/load-balancer.js"],
  ["steiner-tree", "examples/steiner-tree.js"],
]);

export const BUILT_IN_APPS = ["fabric", "simple-switch", ...EXAMPLES.keys()];

/** Takes built-in apps' names, modules' paths, and apps themselves. */
export async function loadApps(
  choices: readonly (string | App)[],
): Promise<{ withFabric: boolean; apps: NamedApp[] }> {
  const withFabric = choices.includes("fabric");
  if (withFabric && choices.includes("simple-switch")) {
    throw new UserError(
      "fabric and simple-switch would both forward every frame: choose one --app",
    );
  }
  const apps: NamedApp[] = [];
  for (const choice of new Set(choices)) {
    if (typeof choice === "function") apps.push({ name: choice.name || "app", app: choice });
    else if (choice === "simple-switch")
      apps.push({ name: choice, app: simpleSwitch, builtIn: true });
    else if (choice !== "fabric") apps.push({ name: parse(choice).name, app: await load(choice) });
  }
  return { withFabric, apps };
}

async function load(choice: string): Promise<App> {
  const example = EXAMPLES.get(choice);
  const path = example === undefined ? choice : packagePath(example);
  if (!existsSync(path)) {
    const cure = `give ${BUILT_IN_APPS.join(", ")} or the path of a module`;
    throw new UserError(`there is no app "${path}": ${didYouMean(path, BUILT_IN_APPS) ?? cure}`);
  }
  if (path.endsWith(".py")) {
    throw new UserError(
      `${path} is Python: run a Ryu app with Ryu, and give its address to --controller`,
    );
  }
  registerHooks();
  let module: { default?: unknown };
  try {
    module = (await import(pathToFileURL(path).href + hooks.APP_MARK)) as typeof module;
  } catch (error) {
    throw new UserError(`cannot load the app ${path}: ${describeFailure(error)}`);
  }
  if (typeof module.default !== "function") {
    throw new UserError(`${path} is not an app: its default export must be a function`);
  }
  return module.default as App;
}

let registered = false;

function registerHooks(): void {
  if (registered) return;
  registered = true;
  // Node 22.15 added the first, and later versions deprecate the second.
  const { registerHooks } = Module as { registerHooks?: (given: typeof hooks) => void };
  if (registerHooks) registerHooks(hooks);
  else Module.register(pathToFileURL(packagePath("dist/controller/app-hooks.js")));
}

function describeFailure(error: unknown): string {
  const [message, cure = ""] = messageOf(error).split("\n");
  const missing = /^(Cannot find \w+ '(.*)') imported from (\/.*)/.exec(message);
  if (missing) {
    const [, what, name, importer] = missing;
    const lines = readFileSync(importer, "utf8").split("\n");
    const line = lines.findIndex((text) =>
      /["'`](.*)["'`]/.exec(text)?.[1].includes(parse(name).base),
    );
    return `${importer}${line < 0 ? "" : `:${line + 1}`}: ${what}${cure && `: ${cure}`}`;
  }
  const place = /^\/.*:\d+: /.test(message) ? undefined : placeOf(error);
  return place === undefined ? message : `${place}: ${message}`;
}
