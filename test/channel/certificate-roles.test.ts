/** A switch's certificate cannot pose as a controller's, nor the reverse, whichever side dials. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { startController } from "../../controller/start.js";
import { packagePath } from "../../src/files/package-path.js";
import { silentLogger } from "../../src/log/logger.js";
import { startSwitch } from "../../switch/start.js";
import { runCli } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { waitFor } from "../support/wait.js";

const scratch = scratchFolder();
const [recipe] = /^ {4}new='openssl[^]*?\n\n/m.exec(
  readFileSync(packagePath("docs/switch.md"), "utf8"),
);
const unmarked =
  "$new -subj /CN=old -keyout old-key.pem -out old-cert.pem -CA ca.pem -CAkey ca-key.pem";
execFileSync("sh", ["-ec", recipe + unmarked], { cwd: scratch.folder, stdio: "pipe" });

const files = (name) => ({
  privateKey: scratch.path(`${name}-key.pem`),
  certificate: scratch.path(`${name}-cert.pem`),
  caCert: scratch.path("ca.pem"),
});
const SWITCH_AS_CONTROLLER = "marked OU=switch cannot serve as a controller's";
const CONTROLLER_AS_SWITCH = "marked OU=controller cannot serve as a switch's";

function recordingLog() {
  const lines: string[] = [];
  const note = (...parts) => void lines.push(JSON.stringify(parts));
  const log = { ...silentLogger, info: note, warn: note, child: () => log };
  return { log, says: (text) => waitFor(text, () => lines.join().includes(text)), lines };
}

async function started(starting) {
  const running = await starting;
  onTestFinished(() => running.stop());
  return running;
}

describe.each([
  ["s1", "c1", undefined],
  ["old", "c1", undefined],
  ["s1", "old", undefined],
  ["s1", "s1", SWITCH_AS_CONTROLLER],
  ["c1", "c1", CONTROLLER_AS_SWITCH],
])(
  "a switch with %s's certificate, and a controller with %s's",
  (ofSwitch, ofController, fault) => {
    test("when the switch dials", async () => {
      const [atSwitch, atController] = [recordingLog(), recordingLog()];
      const { listeners } = await started(
        startController({ listen: ["pssl:0"], log: atController.log, ...files(ofController) }),
      );
      await started(startSwitch({ controllers: listeners, log: atSwitch.log, ...files(ofSwitch) }));
      await atSwitch.says(fault ?? "connected to a controller");
      if (fault === undefined) return;
      await atController.says(fault);
      expect(atSwitch.lines.join()).not.toContain("connected to a controller");
    });

    test("when the switch listens", async () => {
      const { listeners } = await started(startSwitch({ listen: ["pssl:0"], ...files(ofSwitch) }));
      const { privateKey, certificate, caCert } = files(ofController);
      const { code, stderr } = await runCli([
        ...["ctl", "add-flow", listeners[0], "actions=drop", "--private-key", privateKey],
        ...["--certificate", certificate, "--ca-cert", caCert],
      ]);
      expect(stderr).toContain(fault ?? "");
      expect(code === 0).toBe(fault === undefined);
    });
  },
);
