/** Labs whose hosts use tags, on either kind of switch. */
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, onTestFinished } from "vitest";
import type { Host } from "../../lab/host.js";
import { Lab } from "../../lab/lab.js";
import { readTopology } from "../../src/topology/file.js";
import { LAB, OPEN_VSWITCH } from "../lab/support.js";
import { describeWith } from "../support/requirements.js";
import { scratchFolder } from "../support/scratch.js";

const WIRE = ["python3", join(import.meta.dirname, "wire.py")];

/** Declares the tests of `body` for each kind of switch. They share one lab, which `body` may ask for. */
export function describeCampus(
  name: string,
  topology: string,
  config,
  body: (lab: () => Lab) => void,
) {
  const scratch = scratchFolder();
  for (const [switches, needs] of [
    ["banyan", LAB],
    ["ovs", OPEN_VSWITCH],
  ] as const) {
    describeWith(
      [...needs, "tun", "ethtool", "python3"],
      `${name}, on ${switches} switches`,
      () => {
        let lab: Lab;
        beforeAll(async () => {
          lab = await Lab.start({
            topology: readTopology("campus", topology),
            switches,
            shareProcesses: false,
            controllers: [["--config", scratch.write("config.json", JSON.stringify(config))]],
            multicastVlan: config.multicast?.vlan,
            onWarning: () => undefined,
          });
        });
        afterEach(() => lab.hosts.forEach((host) => host.stopTraffic()));
        afterAll(() => lab?.close());
        body(() => lab);
      },
    );
  }
}

/** Sends and records raw frames on a host's `eth0`, until the test ends. */
export async function wireOf(host: Host) {
  const wire = host.namespace.spawn([...WIRE, "frames", "eth0"]);
  onTestFinished(async () => void (await wire.kill()));
  await wire.untilOutput(/ready/);
  return {
    send: (frame: Buffer) => wire.child.stdin.write(`${frame.toString("hex")}\n`),
    /** The frames that have arrived with `text` in them. */
    seen: (text: string) =>
      wire.stdout
        .split("\n")
        .slice(0, -1)
        .map((line) => Buffer.from(line, "hex"))
        .filter((frame) => frame.includes(text)),
  };
}

/** From now on the host's `eth0` is a VLAN interface: its frames have that tag on the cable. */
export async function tagHost(lab: Lab, name: string, vlan: number) {
  const { namespace, mac, ipv4, spec } = lab.host(name);
  // The stand-in copies bytes alone, so the frames that it gets need their checksums finished.
  await lab.network.core.run(`ethtool -K ${spec.port} tx off`);
  await namespace.batch("ip", [
    "address flush eth0",
    "link set eth0 down",
    "link set eth0 name cable up",
  ]);
  await namespace.spawn([...WIRE, "tag", "cable", "eth0", String(vlan)]).untilOutput(/ready/);
  await namespace.batch("ip", [
    `link set eth0 address ${mac} up`,
    `address add ${ipv4}/8 dev eth0`,
    "route add 224.0.0.0/4 dev eth0",
  ]);
}

export async function noticesOf(lab: Lab, kind: string) {
  const { body } = await lab.controller.get("/api/v1/notices?limit=10000");
  return JSON.parse(body).filter((notice) => notice.kind === kind);
}

/** Far below the 125 s between queries, which is what a viewer waits if nobody asks it again. */
export const SOON = { timeoutMs: 20_000 };
