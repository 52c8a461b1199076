/** The switches under test. Each starts on the given interfaces, which it numbers from 1. */
import { existsSync } from "node:fs";
import type { Network } from "../../lab/network/network.js";
import { OpenVSwitch } from "../../lab/network/open-vswitch.js";
import type { Process } from "../../lab/network/process.js";
import { packagePath } from "../../src/files/package-path.js";
import { UserError } from "../../src/errors/user-error.js";

export interface StartedSwitch {
  process: Process;
  /** Where it takes OpenFlow connections. */
  socket: string;
}

export interface Contender {
  name: string;
  /** Whether it carries TCP between hosts that leave their offloads on. */
  takesOffloads: boolean;
  /** Starts a switch on each list of ports. The kernel's bridge has no process, and returns none. */
  start(network: Network, switches: string[][], core?: number): Promise<StartedSwitch[]>;
}

export async function startBanyan(
  network: Network,
  ports: string[],
  flags: string[] = [],
  dpid = 1,
): Promise<StartedSwitch> {
  const socket = network.path(`banyan${dpid}.sock`);
  const command = [
    ...[process.execPath, packagePath("dist/cli/main.js"), "switch", "--dpid", String(dpid)],
    ...["--listen", `punix:${socket}`, ...flags],
    ...ports.flatMap((port, index) => ["--port", `${index + 1}=${port}`]),
  ];
  const started = network.core.spawn(command, { name: "banyan switch" });
  await started.until("to listen", () => existsSync(socket));
  return { process: started, socket };
}

export function banyan(...flags: string[]): Contender {
  return {
    name: ["banyan", ...flags].join(" "),
    takesOffloads: true,
    start: (network, switches) =>
      Promise.all(switches.map((ports, index) => startBanyan(network, ports, flags, index + 1))),
  };
}

export const BRIDGE: Contender = {
  name: "bridge",
  takesOffloads: true,
  async start(network, switches) {
    const lines = switches.flatMap((ports, index) => [
      `link add name br${index} up type bridge mcast_snooping 0`,
      ...ports.map((port) => `link set dev ${port} master br${index}`),
    ]);
    await network.core.batch("ip", lines);
    // Where br_netfilter is loaded, it would slow the bridge by passing each frame to iptables.
    await network.core.attempt([
      "sh",
      "-c",
      "echo 0 > /proc/sys/net/bridge/bridge-nf-call-iptables",
    ]);
    return [];
  },
};

function openVSwitch(name: string, { tso = false, portType = "system" }): Contender {
  return {
    name,
    takesOffloads: tso,
    async start(network, switches, core = 0) {
      const ovs = await OpenVSwitch.start(network, [
        `other_config:userspace-tso-enable=${String(tso)}`,
        `other_config:pmd-cpu-mask=${(1n << BigInt(core)).toString(16)}`,
      ]);
      const bridges = switches.map((_, n) => ({
        name: `s${n + 1}`,
        dpid: BigInt(n + 1),
        ports: new Map(),
      }));
      await ovs.addBridges(bridges);
      const steps = switches.flatMap((ports, n) =>
        ports.flatMap((port, index) => [
          ...["--", "add-port", bridges[n].name, port],
          ...["--", "set", "Interface", port, `type=${portType}`, `ofport_request=${index + 1}`],
        ]),
      );
      await ovs.vsctl(steps);
      const failure = (await ovs.vsctl(["--bare", "--columns=error", "list", "Interface"])).trim();
      if (failure) throw new UserError(failure.split("\n")[0]);
      return bridges.map(({ name }) => ({
        process: ovs.daemon,
        socket: ovs.target(name).replace("unix:", ""),
      }));
    },
  };
}

/** Open vSwitch's userspace datapath: as shipped, with TSO, and with AF_XDP on a spinning core. */
export const PEERS = [
  openVSwitch("ovs", {}),
  openVSwitch("ovs-tso", { tso: true }),
  openVSwitch("ovs-xdp", { portType: "afxdp" }),
];
