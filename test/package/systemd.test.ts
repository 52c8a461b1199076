/** Runs each example unit's command as systemd would: not as root, with the unit's capabilities. */
import { chmodSync, mkdirSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { packagePath } from "../../src/files/package-path.js";
import { runCli, spawnCli } from "../support/cli.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const NOBODY = "65534";

function startUnit(name: string, config: { file: string; text: string }, networkSetup: string) {
  const unit = readFileSync(packagePath(`examples/systemd/${name}.service`), "utf8");
  const setting = (key: string) => new RegExp(`^${key}=(.*)`, "m").exec(unit)?.[1] ?? "";
  expect(setting("DynamicUser")).toBe("yes");

  scratch.write(`etc/banyan/${config.file}`, config.text);
  for (const folder of ["run/banyan-s1", "var/lib/banyan"]) {
    mkdirSync(scratch.path(folder), { recursive: true });
    chmodSync(scratch.path(folder), 0o777);
  }
  const [, command] = setting("ExecStart").replaceAll("%i", "s1").split(" banyan ");
  const args = command.replace(/\/(etc|run|var)\//g, `${scratch.folder}$&`).split(" ");

  // The checkout may lie in a home folder that only its owner can read.
  const capabilities = `CAP_DAC_READ_SEARCH ${setting("AmbientCapabilities")}`.trim();
  const granted = capabilities.toLowerCase().replaceAll("cap_", "+").replaceAll(" ", ",");
  const prefix = [
    ...["unshare", "--net", "sh", "-ec", `ip link set lo up; ${networkSetup}\nexec "$@"`, "-"],
    ...["setpriv", "--reuid", NOBODY, "--regid", NOBODY, "--clear-groups", "--no-new-privs"],
    ...["--inh-caps", granted, "--ambient-caps", granted, "--pdeathsig", "KILL"],
  ];
  const service = spawnCli(args, { prefix });
  onTestFinished(async () => void (await service.stop("SIGKILL")));
  return service;
}

testWith(
  ["root", "iproute2", "fastPath"],
  "the switch's unit opens an interface without root",
  async () => {
    const config = { file: "s1.yaml", text: "ports: { 1: near }" };
    const service = startUnit("banyan-switch@", config, "ip link add near type veth peer name far");
    await service.waitForOutput(/switch started/);
    const { stdout } = await runCli([
      "ctl",
      "show",
      `unix:${scratch.path("run/banyan-s1/control.sock")}`,
    ]);
    expect(stdout).toContain("1(near)");
    expect(service.output).toContain("the fast path is on");
    expect((await service.stop()).code).toBe(0);
  },
);

testWith(["root", "iproute2"], "the controller's unit runs without root", async () => {
  const service = startUnit("banyan-controller", { file: "controller.yaml", text: "" }, "");
  await service.waitForOutput(/serving the dashboard/);
  expect((await service.stop()).code).toBe(0);
});

test.each(["banyan-switch@", "banyan-controller"])(
  "%s is restarted however often it ends",
  (name) => {
    const unit = readFileSync(packagePath(`examples/systemd/${name}.service`), "utf8");
    const [general, service] = unit.split("[Service]");
    expect(general).toMatch(/^StartLimitIntervalSec=0$/m);
    expect(service).toMatch(/^Restart=always$/m);
  },
);
