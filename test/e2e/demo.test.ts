import { chmodSync } from "node:fs";
import { expect } from "vitest";
import { packagePath } from "../../src/files/package-path.js";
import { LAB } from "../lab/support.js";
import { runProgram } from "../support/cli.js";
import { testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const DEMO = [process.execPath, packagePath("dist/lab/demo.js")];

/** What a host lost in one act, in which it must have got the stream, and nothing twice. */
function lossOf(host: string, act: string) {
  const counts = new RegExp(
    `${host}: \\d{4,} received, (\\d+) lost, 0 duplicated, longest gap \\d+ ms`,
  );
  expect(act).toMatch(counts);
  return Number(counts.exec(act)[1]);
}

testWith(LAB, "the demo narrates a stream that survives a cut and a killed switch", async () => {
  // Three of these intervals find the killed switch, in which the stream loses 300 datagrams.
  const { code, stdout } = await runProgram(DEMO, { env: { BANYAN_BFD_INTERVAL: "100ms" } });
  const [, before, cut, restored, killed] = stdout.split(/^\d\. /m);
  for (const act of [before, cut, restored]) expect(act).toContain("h4: 0 received");
  for (const host of ["h2", "h3"]) {
    for (const act of [before, restored]) expect(lossOf(host, act)).toBe(0);
    // A cut takes with it what the switch had read and not yet sent, which is one burst at most.
    expect(lossOf(host, cut)).toBeLessThanOrEqual(32);
  }
  expect(before).toContain("s1:2 -> s2:2");
  expect(cut).not.toContain("s1:2 -> s2:2");
  expect(lossOf("h3", killed)).toBeLessThan(400);
  expect(killed).toContain("The stream survived. Try it yourself: ");
  expect(code).toBe(0);
});

testWith(
  LAB,
  "where only root may make a namespace, the demo says so and turns to sudo",
  async () => {
    chmodSync(scratch.write("sudo", '#!/bin/sh\necho "$@"\nexit 7\n'), 0o755);
    const forbid = 'echo 0 >/proc/sys/user/max_net_namespaces && exec unshare --map-user=1000 "$@"';
    const { code, stdout, stderr } = await runProgram(DEMO, {
      prefix: ["unshare", "--map-root-user", "sh", "-c", forbid, "sh"],
      env: { PATH: `${scratch.folder}:${process.env.PATH}` },
    });
    expect(stderr).toContain("only root make network namespaces");
    expect(stdout).toBe(`--non-interactive ${DEMO.join(" ")}\n`);
    expect(code).toBe(7);
  },
);
