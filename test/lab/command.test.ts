/** `banyan lab` from outside: its flags, its tests, and what it leaves behind. */
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { startController } from "../../controller/start.js";
import { silentLogger } from "../../src/log/logger.js";
import { runCli, spawnCli } from "../support/cli.js";
import { describeWith, testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";
import { LAB, OPEN_VSWITCH, processesWith, readProcess } from "./support.js";

const scratch = scratchFolder();

async function controllerOnLoopback(apps: string[]) {
  const controller = await startController({
    apps,
    listen: ["ptcp:0"],
    http: false,
    log: silentLogger,
  });
  onTestFinished(() => controller.stop());
  return controller.listeners[0];
}

/** A lab with a daemon on a host, whose processes and files can be told from all others. */
async function markedLab() {
  const mark = randomUUID();
  const folder = scratch.write(`${mark.slice(0, 8)}/.keep`, "").replace("/.keep", "");
  const env = { LAB_MARK: mark, TMPDIR: folder };
  const lab = spawnCli(["lab", "single:2", "--controller", "none"], { env });
  lab.child.stdin.write("h1 setsid -f sleep 600\nh2 echo running\nh2 sleep 600\n");
  await lab.waitForOutput(/running/);
  const leftovers = () => [
    ...processesWith(`LAB_MARK=${mark}`),
    ...readdirSync(folder).filter((name) => name !== ".keep"),
  ];
  return { lab, leftovers };
}

test.each([
  [["rong:4"], /no topology "rong:4": did you mean "ring"/],
  [["ring:501"], /too large: a lab holds up to 500 switches/],
  [["ring:4", "--script", "absent.txt"], /cannot read absent.txt/],
  [["--controller", "none", "--app", "simple-switch"], /--app is for the lab's own controller/],
  [["--controller", "none", "--controller", "tcp:127.0.0.1"], /contradicts/],
  [["--http", "0.0.0.0:0"], /beyond loopback, needs a token/],
  [["--controller", "6653"], /cannot connect to "6653": write tcp:HOST/],
])("lab %j is refused in one line", async (args, complaint) => {
  const { code, stderr } = await runCli(["lab", ...args]);
  expect(stderr.trim().split("\n")).toEqual([expect.stringMatching(complaint)]);
  expect(code).toBe(1);
});

testWith(
  OPEN_VSWITCH,
  "Open vSwitch passes pingall under a controller on this machine",
  async () => {
    const controller = await controllerOnLoopback(["fabric"]);
    const args = [
      "lab",
      "ring:3",
      "--switch",
      "ovs",
      "--controller",
      controller,
      "--test",
      "pingall",
    ];
    const { code, stdout } = await runCli(args);
    expect(stdout).toBe(
      "h1 -> h2 h3\nh2 -> h1 h3\nh3 -> h1 h2\nResults: 0% dropped (6/6 received)\n",
    );
    expect(code).toBe(0);
  },
);

describeWith(LAB, "banyan lab", () => {
  test("the multicast test passes on the fabric, with progress", async () => {
    const { code, stdout, stderr } = await runCli(["lab", "ring:2,2", "--test", "multicast"]);
    expect(stdout).toMatch(/h3 joined: \d+ received, 0 lost, 0 duplicated.*\nh4 did not join: 0 /);
    expect(stderr).toMatch(/2 switches, 4 hosts\n[^]*starting switches\n[^]*Ready in/);
    expect(code).toBe(0);
  });

  test("the multicast test fails where groups are flooded", async () => {
    const args = ["lab", "single:3", "--app", "simple-switch", "--test", "multicast"];
    const { code, stdout } = await runCli(args);
    expect(stdout).toMatch(/h3 did not join: [1-9]\d+ received\nResults: multicast failed/);
    expect(code).toBe(1);
  });

  test("flows are typed as dumps print them, and pipes still work", async () => {
    const cwd = scratch.write("typed/.keep", "").replace("/.keep", "");
    const flow = "ip,actions=set_field:10.0.0.2->ip_dst, write_actions(output:1)";
    const input = [
      `ctl add-flow s1 priority=1,${flow}`,
      `ctl add-flow s1 "priority=2,${flow}"`,
      `dpctl add-flow priority=3,${flow} >/dev/null`,
      "dpctl dump-flows | grep -c 'ip_dst,write_actions' >count",
    ].join("\n");
    const { code } = await runCli(["lab", "linear:2", "--controller", "none"], { cwd, input });
    expect(readdirSync(cwd)).toEqual([".keep", "count"]);
    expect(readFileSync(`${cwd}/count`, "utf8")).toBe("4\n");
    expect(code).toBe(0);
  });

  test("pingall does not pass for want of hosts", async () => {
    const args = ["lab", "single:1", "--controller", "none", "--test", "pingall"];
    expect(await runCli(args)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("two hosts"),
    });
  });

  test("a controller that cannot start says why, and takes the lab with it", async () => {
    const { code, stderr } = await runCli(["lab", "single:1", "--app", "./absent.js"]);
    expect(stderr).toMatch(/\nbanyan: the controller stopped: (?!banyan).*absent\.js.*\n$/);
    expect(code).toBe(1);
  });

  test("without the addon, pingall uses ping and igmp says what to install", async () => {
    const absence = scratch.write(
      "no-addon.cjs",
      `const Module = require("module"), load = Module._load;
       Module._load = (name, ...rest) => load(name.endsWith("lab.node") ? "absent" : name, ...rest);`,
    );
    const { stdout, stderr } = await runCli(["lab", "single:2", "--controller", "none"], {
      env: { NODE_OPTIONS: `--require ${absence}` },
      input: "dpctl add-flow actions=flood\npingall\nigmp h1 query\n",
    });
    expect(stdout).toContain("Results: 0% dropped (2/2 received)");
    expect(stderr).toMatch(/stdin:3: igmp needs Banyan's addon: install/);
  });

  test("pingall fails when nothing forwards, and an absent controller is only a warning", async () => {
    const controller = `unix:${scratch.path("absent.sock")}`;
    const outcome = await runCli(["lab", "single:2", "--controller", controller], {
      input: "pingall",
    });
    expect(outcome.stderr).toContain(`warning: no controller listens at ${controller} yet`);
    expect(outcome.stdout).toBe("h1 -> X\nh2 -> X\nResults: 100% dropped (0/2 received)\n");
    expect(outcome.code).toBe(1);
  });

  test("two labs run at once, and leave nothing after Ctrl-C or kill -9", async () => {
    const [first, second] = await Promise.all([markedLab(), markedLab()]);
    const running = second.leftovers();
    expect(running.length).toBeGreaterThan(5);

    expect((await first.lab.stop("SIGINT")).code).toBe(130);
    expect(first.leftovers()).toEqual([]);
    expect(second.leftovers()).toEqual(expect.arrayContaining(running));

    await second.lab.stop("SIGKILL");
    await waitFor("the second lab to vanish", () => second.leftovers().length === 0);
  });

  test("switches that cannot raise their priority stall together, so BFD raises no alarm", async () => {
    const mark = randomUUID();
    const options = { prefix: ["unshare", "--map-root-user"], env: { LAB_MARK: mark } };
    const lab = spawnCli(["lab", "ring:12", "--controller", "none"], options);
    onTestFinished(() => void lab.stop());
    await lab.waitForOutput(/Ready in/);
    const runsSwitches = (pid) => readProcess(pid, "cmdline").includes("programs/switches.js");
    expect(processesWith(`LAB_MARK=${mark}`).filter(runsSwitches)).toHaveLength(1);
  });

  test("where no namespace may be made, it says so in one line", async () => {
    const forbid = 'echo 0 >/proc/sys/user/max_net_namespaces && exec "$@"';
    const prefix = ["unshare", "--map-root-user", "sh", "-c", forbid, "sh"];
    const { code, stderr } = await runCli(["lab", "single:2"], { prefix });
    expect(stderr).toMatch(/^banyan: cannot make a network namespace \(.*\): .*\n$/);
    expect(code).toBe(1);
  });
});
