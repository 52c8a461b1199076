import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";
import { noImportCycle } from "./scripts/no-import-cycle.js";

const IO = {
  regex: "^node:(fs|net|tls|dgram|http|https|child_process)(/|$)",
  message: "This layer does no I/O.",
};

/** Forbids `files` to import from the named top-level folders. */
function boundary(files, folders, ...more) {
  const layers = {
    regex: `^(\\.\\./)+(${folders.join("|")})/`,
    message: "This import crosses a layer boundary: see docs/architecture.md.",
  };
  return { files, rules: { "no-restricted-imports": ["error", { patterns: [layers, ...more] }] } };
}

const ABOVE_BOTH = ["lab", "cli", "bench"];
const ABOVE_SHARED = ["switch", "controller", ...ABOVE_BOTH];

/** The controller's folders from the bottom up. Each may import only those before it. */
const CONTROLLER_LAYERS = [
  "core",
  "flows",
  "store",
  "runtime",
  "network",
  "pipeline",
  "multicast",
  "apps",
  "fabric",
  "instance",
  "ha",
  "api",
  "web",
];
/** The files at the controller's root that start it. No layer imports them. */
const CONTROLLER_START = ["config", "index", "load-apps", "options", "start"];
const WITH_IO = ["store", "ha", "api", "web"];

/** Holds `files` to a layer. `up` is the part of an import that leads to the controller's root. */
function controllerLayer(layer, files, up, ...more) {
  const above = [
    ...CONTROLLER_LAYERS.slice(CONTROLLER_LAYERS.indexOf(layer) + 1),
    ...CONTROLLER_START,
  ];
  const upwards = {
    regex: `^${up}(${above.join("|")})(/|\\.js$)`,
    message: `${layer} may import only the layers below it: see docs/architecture.md.`,
  };
  return boundary(
    files,
    ["switch", ...ABOVE_BOTH],
    upwards,
    ...(WITH_IO.includes(layer) ? [] : [IO]),
    ...more,
  );
}

/** An app is a file or a folder in apps/, or in apps/multicast/. */
function appBoundary(files, depth, ownFolder) {
  const siblings = ownFolder ? `\\.\\./` : `(\\./|\\.\\./)`;
  const otherApps = {
    regex: `^(?!(\\.\\./){${depth}})(?!.*/context\\.js$)${siblings}|/apps/`,
    message: "No app imports another: they meet through their context.",
  };
  return controllerLayer("apps", files, `(\\.\\./){${depth}}`, otherApps);
}

export default defineConfig(
  globalIgnores(["dist", "build"]),
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["{src,switch,controller,lab,cli,bench}/**/*.{ts,tsx}"],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-confusing-void-expression": [
        "error",
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
    },
  },
  // No compiler checks the tests' names.
  {
    files: ["test/**"],
    languageOptions: { globals: { NodeJS: false } },
    rules: { "no-undef": "error" },
  },
  {
    files: ["test/web/**", "test/support/browser.ts"],
    languageOptions: { globals: globals.browser },
  },
  boundary(["src/**"], ABOVE_SHARED),
  boundary(["src/openflow/**", "src/packet/**"], [...ABOVE_SHARED, "channel"], IO),
  boundary(["switch/**"], ["controller", ...ABOVE_BOTH]),
  boundary(["switch/agent/**"], ["controller", "userspace", "ports", "native", ...ABOVE_BOTH]),
  boundary(["controller/**"], ["switch", ...ABOVE_BOTH]),
  ...CONTROLLER_LAYERS.map((layer) =>
    controllerLayer(layer, [`controller/${layer}/**`], "(\\.\\./)+"),
  ),
  controllerLayer("instance", ["controller/instance.ts"], "\\./"),
  appBoundary(["controller/apps/*.ts"], 1, false),
  appBoundary(["controller/apps/*/*.ts"], 2, true),
  appBoundary(["controller/apps/multicast/*.ts"], 2, false),
  appBoundary(["controller/apps/multicast/*/*.ts"], 3, true),
  {
    files: ["{controller,switch,src,lab}/**/*.{ts,tsx}"],
    plugins: { banyan: { rules: { "no-import-cycle": noImportCycle } } },
    rules: { "banyan/no-import-cycle": "error" },
  },
  boundary(["lab/**"], ["cli", "bench"]),
);
