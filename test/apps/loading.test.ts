/** Apps outside any npm project, through the built command and Node's own loader. */
import { expect, onTestFinished, test } from "vitest";
import { runCli, spawnCli } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const flagsFor = (app) => ["controller", "--no-http", "--listen", "ptcp:0", "--app", app];
let folders = 0;

/** Writes the files into a folder of their own. The first is the app. */
function write(files: Record<string, string>) {
  const folder = `my apps (${folders++})`;
  return Object.entries(files).map(([name, text]) => scratch.write(`${folder}/${name}`, text))[0];
}

const USES_ALL = `import { startController } from "banyan-sdn/controller";
  import { output } from "banyan-sdn/openflow";
  import { IpProto } from "banyan-sdn/packet";
  export default () => console.log("result", output(IpProto.tcp).port + startController.length);`;

test.each([
  ["no package.json", { "a.js": USES_ALL }],
  ["a package.json without a type", { "a.js": USES_ALL, "package.json": "{}" }],
  ["a CommonJS package.json", { "a.js": USES_ALL, "package.json": '{"type":"commonjs"}' }],
  ["UTF-16, from a Windows editor", { "a.TS": Buffer.from(`\uFEFF${USES_ALL}`, "utf16le") }],
  ["a byte-order mark and CRLF", { "a.mts": `\uFEFF${USES_ALL.replaceAll("\n", "\r\n")}` }],
  [
    "CommonJS code",
    {
      "a.js": 'module.exports = () => console.log("result", require("./b"));',
      "b.js": "module.exports = 6;",
    },
  ],
  [
    "TypeScript neighbours, however they are named, and an npm package",
    {
      "a.ts": `import { App } from "banyan-sdn/controller";
        import { B } from "./b.js"; import { c } from "./c.ts"; import { d } from "./lib"; import e from "e";
        export default (() => console.log("result", B.one + c.n + d + e)) satisfies App;`,
      "b.ts": "export enum B { one = 1 }",
      "c.ts": "class C { constructor(readonly n: number) {} }\nexport const c = new C(2);",
      "lib/index.ts":
        'import { IpProto } from "banyan-sdn/packet"; export const d: number = IpProto.igmp;',
      "node_modules/e/index.js": "module.exports = 1;",
    },
  ],
])("an app loads with %s", async (_, files) => {
  const controller = spawnCli(flagsFor(write(files)));
  onTestFinished(() => void controller.stop());
  await controller.waitForOutput(/result 6/);
  await controller.waitForOutput(/controller is listening/);
  expect(controller.stderr).not.toMatch(/warn|error/i);
});

test.each([
  [{ "a.js": "export default () => {\n  let x = ;\n};" }, /a\.js:2: Unexpected token/],
  [{ "a.ts": "type T = 1;\n\nexport default (x: ) => {};" }, /a\.ts:3: Unexpected token/],
  [{ "a.ts": 'import "./b.js";', "b.ts": "let x: 1;\nlet x;" }, /b\.ts:2: .*already been declared/],
  [{ "a.mjs": '\nimport { OFPMatch } from "banyan-sdn/openflow";' }, /a\.mjs:2: .*'OFPMatch'/],
  [{ "a.js": '\nimport "./nowhere.js";' }, /a\.js:2: Cannot find module .*nowhere/],
  [{ "a.js": '\nimport "ryu";' }, /a\.js:2: Cannot find package 'ryu'/],
  [{ "a.js": '\nimport "banyan-sdn/packets";' }, /a\.js:2: .*did you mean "banyan-sdn\/packet"/],
  [{ "a.js": '\nimport "banyan-sdn";' }, /a\.js:2: .*banyan-sdn\/controller/],
  [
    { "a.ts": 'import { parseMac } from "banyan-sdn/openflow";\ninterface I {\n}\nparseMac("x");' },
    /a\.ts:4: "x" is not a MAC/,
  ],
  [{ "a.py": "from ryu.base import app_manager" }, /Python.*--controller/],
])("%j is refused in one line, with its place", async (files, cause) => {
  const { code, stderr } = await runCli(flagsFor(write(files)));
  expect(stderr).toMatch(/^banyan: [^\n]*\n$/);
  expect(stderr).toMatch(cause);
  expect(code).toBe(1);
});

test("an error at the start, and a warning, are logged with their lines", async () => {
  const app = write({
    "a.ts":
      'type T = {\n};\nexport default ({ on }) => {\n on("tea", () => {});\n on("packet_in", () => {});\n};',
  });
  const controller = spawnCli(flagsFor(app));
  onTestFinished(() => void controller.stop());
  await controller.waitForOutput(/"warn".*tea.*"at":"[^"]*a\.ts:4"/);
  await controller.waitForOutput(/"error".*did you mean \\"packetIn.*"at":"[^"]*a\.ts:5"/);
});
