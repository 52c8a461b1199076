import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { BANYAN, runCli } from "../support/cli.js";
import { ethernet, filler, frame, ipv4, udp } from "../support/frames.js";
import { addNumberedHosts, type Network, networkForTest } from "../support/network.js";
import type { Requirement } from "../support/requirements.js";
import { waitFor } from "../support/wait.js";

export const FAST_PATH: Requirement[] = ["root", "fastPath", "iproute2"];

export const WIRE = ["in_port=1,actions=output:2", "in_port=2,actions=output:1"];
export const SEND = ["python3", "-S", join(import.meta.dirname, "send.py")];
export const DATAGRAM = frame(ethernet(), ipv4({ dst: "10.9.9.9" }), udp(), filler(58));

interface Options {
  mode?: "on" | "off";
  flags?: string[];
  /** A command to run the switch under. */
  prefix?: string[];
  /** Such hosts send frames of their own accord, which spoil exact counts. */
  ipv6?: boolean;
  prepare?: (network: Network, hosts) => Promise<unknown>;
}

/** Hosts h1 to h3 on ports 1 to 3, and a cable from port 4 to port 5. */
export async function start(
  flows: string[],
  { mode = "on", flags = [], prefix = [], ipv6, prepare }: Options = {},
) {
  const network = await networkForTest();
  const hosts = await addNumberedHosts(network, 3, { ipv6 });
  await network.addCables([{ ends: ["p4", "p5"], mtu: 1520 }]);
  await prepare?.(network, hosts);
  writeFileSync(network.path("flows"), flows.join("\n"));
  const socket = network.path("socket");
  const process = network.core.spawn([
    ...prefix,
    ...[...BANYAN, "switch", "--fast-path", mode, "--flows", network.path("flows"), ...flags],
    ...["--listen", `punix:${socket}`, ...[1, 2, 3, 4, 5].flatMap((n) => ["--port", `${n}=p${n}`])],
  ]);
  await process.until("to listen", () => existsSync(socket));

  async function ctl(command: string, ...words: string[]) {
    const { code, stdout, stderr } = await runCli(["ctl", command, `unix:${socket}`, ...words]);
    expect(code, stderr).toBe(0);
    return stdout;
  }
  const cache = async () => JSON.parse(await ctl("dump-cache", "--json"));
  const sending = (count: number, rate: number, data = DATAGRAM) =>
    hosts[0].spawn([...SEND, data.toString("hex"), String(count), String(rate)]);
  /** Starts a stream from h1, and returns once the kernel forwards it. */
  async function cachedStream(rate = 500) {
    const sender = sending(60 * rate, rate);
    await waitFor("hits", async () => (await cache()).hits > 20);
    return sender;
  }
  /** As the host counts them. */
  const arrivals = (host: number) =>
    Number(
      /eth0: *\d+ +(\d+)/.exec(readFileSync(`/proc/${hosts[host - 1].pid}/net/dev`, "utf8"))[1],
    );
  const counted = async (match: string) =>
    Number(/n_packets=(\d+)/.exec(await ctl("dump-flows", match))[1]);
  return { network, hosts, process, socket, ctl, cache, sending, cachedStream, arrivals, counted };
}
