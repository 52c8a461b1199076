/** Runs os-ken's switch tester, which feeds the switch through three cables from Open vSwitch. */
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { Network } from "../../lab/network/network.js";
import { OpenVSwitch } from "../../lab/network/open-vswitch.js";
import { packagePath } from "../../src/files/package-path.js";
import { UserError } from "../../src/errors/user-error.js";
import { startBanyan } from "../ports/contenders.js";
import { type CaseFile, readVerdicts, type Verdict } from "./cases.js";

const CONTROLLER = "tcp:127.0.0.1:6653";
const CABLES = [1, 2, 3].map((n) => ({ ends: [`target${n}`, `helper${n}`] as const, mtu: 9000 }));
/** Twice what the slowest case takes. */
const MAX_MS_PER_CASE = 70_000;

/** `onProgress` hears how many more cases have ended. */
export async function runTester(
  files: CaseFile[],
  onProgress: (cases: number) => void,
): Promise<Verdict[]> {
  const network = await Network.create();
  try {
    if ((await network.core.attempt("command -v osken-manager")).code !== 0) {
      throw new UserError("the tester is missing: sudo apt install python3-os-ken");
    }
    const [folder, log] = [network.path("cases"), network.path("tester.log")];
    mkdirSync(folder);
    files.forEach(({ path }, index) => copyFileSync(path, `${folder}/${1000 + index}.json`));
    writeFileSync(log, "");

    await network.addCables(CABLES);
    const ports = new Map(CABLES.map(({ ends }, index) => [index + 1, ends[1]]));
    // Before each case the tester deletes and restores the helper's flows. A flow cache may still
    // hold a drop from between the two when the case's frame arrives. Only meter cases need its speed.
    const needsCache = files.some(({ usesMeters }) => usesMeters);
    const helper = await OpenVSwitch.start(
      network,
      needsCache ? [] : ["other_config:flow-limit=0"],
    );
    await helper.addBridges([{ name: "helper", dpid: 2n, ports, controllers: [CONTROLLER] }]);
    const target = await startBanyan(
      network,
      CABLES.map(({ ends }) => ends[0]),
      ["--controller", CONTROLLER],
    );
    const tester = network.core.spawn(
      [
        ...["osken-manager", "--ofp-listen-host", "127.0.0.1", "--log-file", log],
        ...["--test-switch-dir", folder, "os_ken.tests.switch.tester"],
        packagePath("bench/conformance/tester_fixes.py"),
      ],
      { name: "the tester", environment: { PYTHONDONTWRITEBYTECODE: "1" } },
    );

    let verdicts: Verdict[] = [];
    const hasEnded = (): boolean => {
      target.process.checkRunning();
      const text = readFileSync(log, "utf8");
      const known = verdicts.length;
      verdicts = readVerdicts(text);
      onProgress(verdicts.length - known);
      return text.includes("Test end");
    };
    const timeoutMs = MAX_MS_PER_CASE * files.reduce((sum, { cases }) => sum + cases, 1);
    await tester.until("to finish", hasEnded, { timeoutMs, intervalMs: 500 });
    return verdicts;
  } finally {
    await network.close();
  }
}
