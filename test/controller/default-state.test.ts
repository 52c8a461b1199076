/** The command stores its state by default, apart for each listening address. */
import { chownSync, existsSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { userInfo } from "node:os";
import { basename, dirname } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { startController } from "../../controller/index.js";
import { defaultStateFolder, stateRoot } from "../../controller/store/default-folder.js";
import { readControllerSettings } from "../../lab/controller-settings.js";
import { silentLogger } from "../../src/log/logger.js";
import { BANYAN, runCli, spawnCli, spawnProgram } from "../support/cli.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const COUNTER = scratch.write(
  "counter.mjs",
  `export default ({ persist }) => {
    const runs = (persist("runs", () => runs) ?? 0) + 1;
    console.log("run", runs);
  };`,
);
const FLAGS = ["controller", "--no-http", "--app", "fabric", "--app", COUNTER];
const socket = (name) => `punix:${scratch.path(name)}`;
const on = (name) => ["--listen", socket(name)];

/** Runs a controller until it listens, and says how many runs it remembers, this one included. */
async function run(flags, options?) {
  const controller = spawnCli([...FLAGS, ...flags], options);
  await controller.waitForOutput(/is listening/);
  const { stdout, stderr } = await controller.stop();
  return { runs: Number(/run (\d+)/.exec(stdout)[1]), stderr };
}

afterEach(() => vi.unstubAllEnvs());

test("each address has its own state, which only its user can read", async () => {
  const runs = [];
  for (const flags of [on("a"), on("b"), on("a"), [...on("c"), ...on("a")]]) {
    runs.push((await run(flags)).runs);
  }
  expect(runs).toEqual([1, 1, 2, 3]);
  const folders = readdirSync(stateRoot()).map((name) => `${stateRoot()}/${name}`);
  expect(folders.map((folder) => statSync(folder).mode & 0o777)).toEqual([0o700, 0o700]);
});

test.each([
  ["--no-state-dir", [...on("a"), "--no-state-dir"]],
  ["state-dir: false", [...on("a"), "--config", scratch.write("none.yaml", "state-dir: false")]],
  ["port 0", ["--listen", "ptcp:0"]],
])("nothing is stored with %s", async (_, flags) => {
  await run(flags, { cwd: scratch.folder });
  expect([stateRoot(), scratch.path("false")].filter(existsSync)).toEqual([]);
});

test("the library stores nothing unless it is asked to", async () => {
  const options = { listen: [socket("a")], log: silentLogger };
  await (await startController(options)).stop();
  expect(existsSync(stateRoot())).toBe(false);
  await (await startController({ ...options, stateDir: true })).stop();
  expect(readdirSync(defaultStateFolder(options.listen))).toContain("snapshot.json");
});

test("without a usable home the controller starts, and says that it stores nothing", async () => {
  const env = { XDG_STATE_HOME: "", HOME: scratch.write("not-a-folder", ""), SUDO_UID: "" };
  expect((await run(on("a"), { env })).stderr).toMatch(/ENOTDIR.*without a state folder/);
});

test("a lab's controller never gets the user's state folder", async () => {
  const config = scratch.write("default.yaml", "state-dir: true");
  const { flags } = await readControllerSettings({ config }, expect.unreachable);
  expect(flags).toEqual([`--config=${config}`]);
});

describe("the folder", () => {
  const nameFor = (address) => basename(defaultStateFolder([address])).replace(/@.*/, "");

  test.each([
    ["127.0.0.1-6653", ["ptcp:6653", "ptcp:", "ptcp:6653:localhost", "pssl:6653:127.0.0.1"]],
    ["127.0.0.2-6654", ["ptcp:6654:127.0.0.2"]],
    ["::1-6653", ["ptcp:6653:[::1]", "ptcp:6653:[0::0:1]"]],
  ])("%s is for every spelling of its address", (name, spellings) => {
    expect(new Set(spellings.map(nameFor))).toEqual(new Set([name]));
  });

  test("of an address that stored nothing does not hide another's snapshot", async () => {
    const listen = ["ptcp:1", "ptcp:2"];
    const [empty, used] = listen.map((address) => defaultStateFolder([address]));
    for (const folder of [empty, used]) mkdirSync(folder, { recursive: true });
    await (await startController({ listen: [], stateDir: used, log: silentLogger })).stop();
    expect(defaultStateFolder(listen)).toBe(used);
  });

  test.each([undefined, "", "relative"])("is in the home if XDG_STATE_HOME is %j", (value) => {
    vi.stubEnv("XDG_STATE_HOME", value).stubEnv("HOME", scratch.folder).stubEnv("SUDO_UID", "");
    expect(stateRoot()).toBe(scratch.path(".local/state/banyan"));
  });

  testWith(["root"], "is root's own when sudo passes on its caller's home", () => {
    const home = scratch.path("caller");
    mkdirSync(home);
    chownSync(home, 1234, 1234);
    vi.stubEnv("XDG_STATE_HOME", undefined).stubEnv("HOME", home).stubEnv("SUDO_UID", "1234");
    expect(stateRoot()).toBe(`${userInfo().homedir}/.local/state/banyan`);
  });
});

testWith(
  ["root", "namespaces"],
  "one address in two network namespaces has two states",
  async () => {
    const start = async (...setUp) => {
      const script = [...setUp, 'exec "$@"'].join(" && ");
      const isolated = ["unshare", "--net", "--mount", "sh", "-c", script, "-"];
      const controller = spawnProgram([
        ...isolated,
        ...BANYAN,
        ...FLAGS,
        "--listen=ptcp:6653:0.0.0.0",
      ]);
      await controller.waitForOutput(/is listening/);
      return controller;
    };
    const named = ["mount -t tmpfs none /run", "ip netns attach blue $$"];
    for (const controller of [await start(), await start(), await start(...named)]) {
      expect((await controller.stop()).stdout).toBe("run 1\n");
    }
    expect((await (await start(...named)).stop()).stdout).toBe("run 2\n");
  },
);

test("`banyan history` finds the default folder, or asks which", async () => {
  const history = (...flags) => runCli(["history", ...flags], { cwd: scratch.folder });
  const starts = async (...flags) =>
    (await history("--log=groups", ...flags)).stdout.match(/start/g);
  expect((await history()).stderr).toMatch(/^banyan: there is no history in this folder or under/);
  const env = { XDG_STATE_HOME: dirname(scratch.write("odd/banyan", "")) };
  expect((await runCli(["history"], { env })).stderr).toMatch(/^banyan: cannot look .*ENOTDIR/);
  await run(on("a"));
  expect(await starts()).toHaveLength(1);
  await run(on("b"));
  await run(on("b"));
  expect((await history()).stderr).toMatch(/^banyan: several controllers .*unix-.*unix-/);
  expect(await starts(...on("b"))).toHaveLength(2);
  expect(await starts("--config", scratch.write("a.yaml", `listen: ${socket("a")}`))).toHaveLength(
    1,
  );
});
