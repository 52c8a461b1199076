/** What the user gives the lab's own controller, and what comes back from it. */
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { get } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { LogMonitor } from "../../lab/log-monitor.js";
import { runCli, runProgram, spawnCli } from "../support/cli.js";
import { describeWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";
import { LAB } from "./support.js";

const scratch = scratchFolder();

test("once the lab is ready, errors and the warnings of the user's apps are shown", () => {
  const shown = [];
  const monitor = new LogMonitor(["mine"], (text) => shown.push(text));
  const log = (level, msg, app?) => monitor.read("it", JSON.stringify({ level, msg, app }));
  log("warn", "early");
  monitor.read("switch s1", '{"level":"warn","msg":"will keep trying"}');
  log("warn", "not every switch has connected yet", "fabric");
  monitor.starting = false;
  log("warn", "routine", "fabric");
  log("info", "chatter", "mine");
  log("warn", "odd", "mine");
  log("error", "bad");
  monitor.read("it", "42");
  expect(shown).toEqual([
    "warning in it: early",
    "warning in it: odd\n  app: mine",
    "error in it: bad",
    "it: 42",
  ]);
  expect(monitor.errors).toBe(1);
});

describeWith(LAB, "the lab's controller", () => {
  test("an app that throws is shown with its file and line, and fails a script", async () => {
    const app = scratch.write(
      "broken.mjs",
      `export default ({ on }) => {
        on("portChanged", (_, port) => { if (port.state) throw new Error("broken later"); });
        console.log("hello from the app");
        throw new Error("broken at start");
      };`,
    );
    const args = ["lab", "single:1", "--app", "fabric", "--app", app];
    const { code, stderr } = await runCli(args, { input: "link h1 s1 down" });
    expect(stderr).toContain("the controller: hello from the app");
    expect(stderr).toMatch(/broken at start\n +at .*broken\.mjs:4:[^]*Started with errors/);
    expect(stderr).toMatch(/Started with errors[^]*broken later\n +at .*broken\.mjs:2:/);
    expect(stderr).not.toMatch(/Ready|\/dist\//);
    expect(code).toBe(1);
  });

  test("an app's line is found under the controller's own, and a crash fails a script", async () => {
    const trigger = scratch.path("crash now");
    const app = scratch.write(
      "crashing.mjs",
      `import { existsSync } from "node:fs";
      export default ({ rules }) => {
        setInterval(() => { if (existsSync("${trigger}")) throw new Error("crash"); }, 10);
        rules.set("x", [{ dpid: "all", priority: 7, match: { bogus: 1 }, instructions: {} }]);
      };`,
    );
    const lab = spawnCli(["lab", "single:1", "--app", app]);
    onTestFinished(() => void lab.stop());
    await lab.waitForOutput(/bogus.*\n +at .*crashing\.mjs:4\b[^]*Started with errors/);
    scratch.write("crash now", "");
    await waitFor("the controller to exit", () => {
      lab.child.stdin.write("groups\n");
      return lab.stderr.includes("the controller is stopped");
    });
    lab.child.stdin.end("h1 true\n");
    expect((await lab.exited).stderr).toMatch(/banyan: the controller stopped: Error: crash\n$/);
  });

  test("each key of a config file takes effect, or is named in a warning", async () => {
    scratch.write("token", "secret\n");
    const keys = ["state-dir: kept", "topology: single:3", "token-file: token", "http: false"];
    const config = scratch.write("c.yaml", [...keys, "listen: ptcp:7000"].join("\n"));
    const input = "join h2 239.1.1.1\ngroups";
    const { code, stdout, stderr } = await runCli(["lab", "--config", config], { input });
    expect(stderr).toMatch(/^warning: .*ignoring listen.*\nStarting single:3/);
    expect(stdout).toMatch(/^239.1.1.1: 1 member/);
    expect(readdirSync(scratch.path("kept"))).not.toEqual([]);
    expect(code).toBe(0);
  });

  test("--http beyond loopback serves under any name, to those with the token", async () => {
    // A network of its own, so that "every address" is none of this machine's.
    const prefix = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"];
    const env = { BANYAN_TOKEN: "secret" };
    const lab = spawnCli(["lab", "single:1", "--http", "0.0.0.0:8123"], { prefix, env });
    onTestFinished(() => void lab.stop());
    await lab.waitForOutput(/Dashboard: http:\/\/0.0.0.0:8123\//);
    const script = `
      const status = (path, headers) => new Promise((done) =>
        http.get({ host: "127.0.0.1", port: 8123, path, headers: { host: "vm:8123", ...headers } },
          (answer) => done(answer.statusCode)));
      const [api, authorization] = ["/api/v1/switches", "Bearer secret"];
      Promise.all([
        status("/"),
        status(api),
        status(api, { authorization, origin: "http://vm:8123" }),
        status(api, { authorization, origin: "http://elsewhere" }),
      ]).then((all) => { console.log(all.join()); process.exit(); });`;
    const enter = ["nsenter", "-t", String(lab.child.pid), "-U", "-n", "--preserve-credentials"];
    const { stdout } = await runProgram([...enter, process.execPath, "-e", script]);
    expect(stdout).toBe("200,401,200,403\n");
  });

  test("the dashboard's events stream through, and a foreign name is refused", async () => {
    const lab = spawnCli(["lab", "single:1", "--http", "localhost:0"]);
    onTestFinished(() => void lab.stop());
    const [url] = await lab.waitForOutput(/http:\S+/);
    const [events] = await once(get(`${url}api/v1/events`), "response");
    expect(events.headers["content-type"]).toMatch(/event-stream/);
    events.destroy();
    const [refusal] = await once(get(url, { headers: { host: "elsewhere" } }), "response");
    expect(refusal.statusCode).toBe(403);
  });
});
