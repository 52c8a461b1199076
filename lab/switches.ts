import { writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { UserError } from "../src/errors/user-error.js";
import type { Network } from "./network/network.js";
import { OpenVSwitch } from "./network/open-vswitch.js";
import { inParallel } from "./parallel.js";
import { program } from "./programs/index.js";
import type { SwitchSettings } from "./programs/switches.js";
import { Service, type OutputListener, type Restartable } from "./service.js";
import { controllersFor, SharedSwitch, type SwitchProcess } from "./shared-switch.js";
import type { WiredSwitch } from "./wiring.js";

export type SwitchKind = "banyan" | "ovs";

/**
 * Banyan switches share processes: Node itself is most of a switch's memory, and waking another
 * process is most of a hop's delay. A process takes more than this once each core has one.
 */
const SWITCHES_PER_PROCESS = 8;
/**
 * The same where they cannot run ahead of other work. A busy machine then stalls a process for
 * longer than BFD allows, which raises no alarm between switches that stall together.
 */
const SWITCHES_PER_ORDINARY_PROCESS = 64;
const MOST_PROCESSES = 8;

/** A bypass puts its tag on top of a host's own, and Open vSwitch reads only one unless told. */
const TWO_TAGS = "other_config:vlan-limit=2";

export interface LabSwitch extends WiredSwitch {
  kind: SwitchKind;
  /** Where `banyan ctl` and `ovs-ofctl` reach it, from inside the lab or outside. */
  target: string;
}

/** Whether a switch's process will be able to raise its priority. Root of a user namespace cannot. */
export async function switchesRunAhead({ core }: Network): Promise<boolean> {
  const { stdout } = await core.attempt(["nice", "-n", "-1", "nice"]);
  return Number(stdout) < 0;
}

/** The lab's switches, of either kind. */
export class Switches {
  readonly all: LabSwitch[];
  /** The processes that run the Banyan switches. */
  readonly services: Service[] = [];
  openVSwitch?: OpenVSwitch;
  private readonly controls = new Map<string, Restartable>();
  private requests = 0;

  constructor(
    private readonly network: Network,
    wired: WiredSwitch[],
    kindOf: (name: string, index: number) => SwitchKind,
    private readonly onOutput?: OutputListener,
  ) {
    this.all = wired.map((each, index) => ({
      ...each,
      kind: kindOf(each.name, index),
      target: `unix:${network.path(`${each.label}.mgmt`)}`,
    }));
  }

  async start(controllers: string[], shareProcesses: boolean = true): Promise<void> {
    const tasks = [
      () => this.startBanyan(controllers, shareProcesses),
      () => this.startOpenVSwitch(controllers),
    ];
    await inParallel(tasks, (task) => task());
  }

  async kill(): Promise<void> {
    const processes = [...this.services, this.openVSwitch?.daemon];
    await Promise.all(processes.map(async (each) => each?.kill()));
  }

  isRunning(name: string): boolean {
    return this.controls.get(name)?.running ?? true;
  }

  /** Whether it is running and not paused. */
  isAwake(name: string): boolean {
    return this.isRunning(name) && !this.controls.get(name)?.paused;
  }

  /** The means to kill, pause and restart one switch. */
  control(name: string): Restartable {
    const control = this.controls.get(name);
    if (control) return control;
    throw new UserError(`${name} has not been started`);
  }

  private async startBanyan(controllers: string[], shareProcesses: boolean): Promise<void> {
    const switches = this.all.filter(({ kind }) => kind === "banyan");
    const isAhead = await switchesRunAhead(this.network);
    const perProcess = isAhead ? SWITCHES_PER_PROCESS : SWITCHES_PER_ORDINARY_PROCESS;
    const wanted = Math.ceil(switches.length / perProcess);
    const processes = Math.min(wanted, availableParallelism(), MOST_PROCESSES);
    const size = shareProcesses ? Math.ceil(switches.length / processes) : 1;
    const groups: LabSwitch[][] = [];
    while (switches.length > 0) groups.push(switches.splice(0, size));
    await inParallel(groups, (group) => this.startProcess(group, controllers));
  }

  private async startProcess(group: LabSwitch[], controllers: string[]): Promise<void> {
    const settings = group.map((each): SwitchSettings => ({
      name: each.name,
      dpid: String(each.dpid),
      ports: [...each.ports].map(([portNo, spec]) => ({ portNo, spec })),
      controllers: controllersFor(this.all.indexOf(each), controllers),
      listen: [`p${each.target}`],
    }));
    const [first] = group;
    const file = this.network.path(`${first.label}.switches`);
    await writeFile(file, JSON.stringify(settings));
    const service = new Service(
      `switch ${first.name}${group.length > 1 ? ` and ${group.length - 1} more` : ""}`,
      this.network.core,
      program("switches", file),
      ({ stdout }) => stdout.includes("ready"),
    ).watch(["stderr"], this.onOutput);
    this.services.push(service);
    for (const each of group) {
      if (group.length === 1) this.controls.set(each.name, service);
      else {
        this.share(each, {
          add: () => this.ask(service, `start ${each.name}`),
          remove: () => this.ask(service, `stop ${each.name}`),
        });
      }
    }
    await service.start();
  }

  private async ask({ process }: Service, request: string): Promise<void> {
    const id = ++this.requests;
    process.child.stdin.write(`${request} ${id}\n`);
    await process.until(`to ${request}`, () => process.stdout.includes(`done ${id}\n`));
  }

  private share(labSwitch: LabSwitch, process: SwitchProcess): void {
    const index = this.all.indexOf(labSwitch);
    const interfaces = [...labSwitch.ports.values()];
    const control = new SharedSwitch(this.network.core, index, interfaces, process);
    this.controls.set(labSwitch.name, control);
  }

  private async startOpenVSwitch(controllers: string[]): Promise<void> {
    const switches = this.all.filter(({ kind }) => kind === "ovs");
    if (switches.length === 0) return;
    const specs = switches.map((each) => ({
      name: each.label,
      dpid: each.dpid,
      ports: each.ports,
      controllers: controllersFor(this.all.indexOf(each), controllers),
    }));
    const openVSwitch = (this.openVSwitch = await OpenVSwitch.start(this.network, [TWO_TAGS]));
    await openVSwitch.addBridges(specs);
    for (const [index, each] of switches.entries()) {
      this.share(each, {
        add: () => openVSwitch.addBridges([specs[index]]),
        remove: () => openVSwitch.removeBridge(each.label),
      });
    }
  }
}
