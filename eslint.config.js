import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";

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
  boundary(["src/**"], ABOVE_SHARED),
  boundary(["src/openflow/**", "src/packet/**"], [...ABOVE_SHARED, "channel"], IO),
  boundary(["switch/**"], ["controller", ...ABOVE_BOTH]),
  boundary(["switch/agent/**"], ["controller", "userspace", "ports", "native", ...ABOVE_BOTH]),
  boundary(["controller/**"], ["switch", ...ABOVE_BOTH]),
  boundary(["controller/apps/**"], ["switch", ...ABOVE_BOTH], IO),
  boundary(["lab/**"], ["cli", "bench"]),
);
