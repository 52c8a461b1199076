/**
 * The pages that a newcomer follows, run as printed in an empty folder and a network of their own.
 * scripts/check-package.sh sets BANYAN_PREFIX, to run them as an ordinary user on an installed tarball.
 */
import { chmodSync, mkdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { LAB } from "../lab/support.js";
import { BANYAN, PROJECT_ROOT, runProgram, spawnProgram } from "../support/cli.js";
import { describeWith, testWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";
import { follow } from "./reader.js";

const scratch = scratchFolder();
const { BANYAN_PREFIX } = process.env;
const AS_NOBODY = "setpriv --reuid 65534 --regid 65534 --clear-groups --pdeathsig KILL".split(" ");
const read = (page: string) => readFileSync(join(PROJECT_ROOT, page), "utf8");

async function readerOf(page: string) {
  const folder = scratch.path(page);
  mkdirSync(folder, { recursive: true });
  chmodSync(scratch.folder, 0o755);
  chmodSync(folder, 0o777);
  const wrapper = scratch.write(
    `${page}.bin/banyan`,
    `#!/bin/sh\nexec "${BANYAN.join('" "')}" "$@"`,
  );
  chmodSync(wrapper, 0o755);
  const bin = BANYAN_PREFIX ? join(BANYAN_PREFIX, "bin") : dirname(wrapper);

  const isRoot = process.getuid() === 0;
  const holder = spawnProgram([
    "unshare",
    isRoot ? "-n" : "-rn",
    "sh",
    "-c",
    "ip link set lo up && echo up && exec cat",
  ]);
  onTestFinished(() => void holder.stop());
  await holder.waitForOutput(/up/);
  const enter = [
    "nsenter",
    "-t",
    `${holder.pid}`,
    "-n",
    ...(isRoot ? [] : ["-U", "--preserve-credentials"]),
  ];
  return {
    folder,
    prefix: [...enter, ...(isRoot && BANYAN_PREFIX ? AS_NOBODY : [])],
    asRoot: enter,
    env: {
      HOME: folder,
      XDG_STATE_HOME: join(folder, ".local/state"),
      PATH: `${bin}:${process.env.PATH}`,
    },
    installed: BANYAN_PREFIX ? join(BANYAN_PREFIX, "lib/node_modules/banyan-sdn") : PROJECT_ROOT,
    // scripts/check-package.sh has installed Banyan, and runs npm start.
    skip: /^(npm |sudo (apt|npm) |alias )/,
  };
}

describeWith([...LAB, "curl", "ffmpeg", "python3"], "the samples", () => {
  test.each(["docs/tutorial.md", "docs/apps.md"])("of %s work as printed", async (page) =>
    follow(read(page), await readerOf(page)),
  );

  testWith(["root", "tun", "mininet"], "of the README work as printed", async () => {
    const [page, reader] = [read("README.md"), await readerOf("README.md")];
    // What the page takes the reader to have: two interfaces.
    const prefix = reader.asRoot;
    for (const name of ["eth1", "eth2"])
      await runProgram(["ip", "link", "add", name, "up", "type", "veth"], { prefix });
    await follow(page, reader);
  });
});

test("the API reference is current: npm run docs renews it", async () => {
  const generator = join(PROJECT_ROOT, "scripts/api-reference.js");
  expect((await runProgram([process.execPath, generator])).stdout).toBe(read("docs/api.md"));
});
