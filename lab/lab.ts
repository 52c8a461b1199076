import { writeFile } from "node:fs/promises";
import type { PortView } from "../controller/fabric/views.js";
import { didYouMean } from "../src/errors/suggest.js";
import type { VlanSettings } from "../src/files/vlans.js";
import { formatDpid } from "../src/packet/addresses.js";
import { formatTopology, loadTopology, type Topology } from "../src/topology/index.js";
import { UserError } from "../src/errors/user-error.js";
import { LabController } from "./controller.js";
import { Dashboard, dashboardEndpoint, type DashboardEndpoint } from "./dashboard.js";
import { destinationOf, ExternalController } from "./external-controller.js";
import { Host } from "./host.js";
import { MAX_HOSTS, MAX_SWITCHES } from "./limits.js";
import { LinkFailures, type LinkState } from "./links.js";
import type { Namespace } from "./network/namespace.js";
import { Network } from "./network/network.js";
import { hasNetem, needsNetem, shape } from "./network/shaping.js";
import { inParallel } from "./parallel.js";
import { whatIsMissing } from "./readiness.js";
import type { OutputListener, Restartable } from "./service.js";
import { Switches, type LabSwitch, type SwitchKind } from "./switches.js";
import { until, type WaitOptions } from "./wait.js";
import { TRUNK_MTU, Wiring, type Link } from "./wiring.js";

export interface LabOptions {
  /** A topology, or whatever `loadTopology` takes. */
  topology: Topology | string;
  /** "mixed" alternates, beginning with Banyan. A function chooses for each switch by name. */
  switches?: SwitchKind | "mixed" | ((name: string) => SwitchKind);
  /** Whether Banyan switches share processes, as they do by default. See `SharedSwitch`. */
  shareProcesses?: boolean;
  /** The extra flags of each controller to run. One, with none, unless there are external ones. */
  controllers?: readonly (readonly string[])[];
  /** Addresses of controllers that run outside the lab. */
  externalControllers?: readonly string[];
  /** The `multicast.vlan` of the controller's config, whose streams reach every VLAN. */
  multicastVlan?: number;
  /** A network that already holds something the lab needs, such as etcd. It ends with the lab. */
  network?: Network;
  /** Where `dashboardUrl` serves. Any free port of loopback by default. */
  dashboard?: DashboardEndpoint;
  onProgress?: (step: string) => void;
  onWarning?: (message: string) => void;
  /** Hears what the lab's controllers and Banyan switches log and print. */
  onOutput?: OutputListener;
}

/** Hosts, links, switches and controllers, talking over real sockets in namespaces of their own. */
export class Lab {
  readonly wiring: Wiring;
  readonly hosts: Host[] = [];
  readonly controllers: LabController[] = [];
  readonly externalControllers: ExternalController[] = [];
  readonly switches: Switches;
  readonly linkFailures: LinkFailures;
  private closed = false;
  private dashboard?: Promise<Dashboard>;

  private constructor(
    readonly topology: Topology,
    readonly network: Network,
    private readonly options: LabOptions,
  ) {
    this.wiring = new Wiring(topology);
    this.linkFailures = new LinkFailures(network, (name) => this.host(name).namespace);
    const { switches: choice = "banyan" } = options;
    const kindOf = (name: string, index: number): SwitchKind => {
      if (choice === "mixed") return index % 2 === 0 ? "banyan" : "ovs";
      return typeof choice === "function" ? choice(name) : choice;
    };
    this.switches = new Switches(
      network,
      [...this.wiring.switches.values()],
      kindOf,
      options.onOutput,
    );
  }

  /** Builds the lab, and waits until it is ready to carry traffic. */
  static async start(options: LabOptions): Promise<Lab> {
    const lab = await Lab.build(options);
    await lab.closingOnFailure(() => lab.ready());
    return lab;
  }

  /** Builds the lab and starts its processes, without waiting for them to find each other. */
  static async build(options: LabOptions): Promise<Lab> {
    const topology =
      typeof options.topology === "string" ? loadTopology(options.topology) : options.topology;
    checkPlan(topology, options.externalControllers);
    const lab = new Lab(topology, options.network ?? (await Network.create()), options);
    await lab.closingOnFailure(() => lab.assemble());
    return lab;
  }

  /** The first of the lab's own controllers. */
  get controller(): LabController {
    const controller = this.controllers.at(0);
    if (controller) return controller;
    throw new UserError("this needs the lab's own controller: start the lab without --controller");
  }

  host(name: string): Host {
    return named("host", this.hosts, name);
  }

  switch(name: string): LabSwitch {
    return named("switch", this.switches.all, name);
  }

  /** Where a host's or a switch's commands run. */
  namespaceOf(name: string): Namespace {
    const node = named("host or switch", [...this.switches.all, ...this.hosts], name);
    return node instanceof Host ? node.namespace : this.network.core;
  }

  /** The means to kill, pause, resume and start any one switch. */
  switchControl(name: string): Restartable {
    return this.switches.control(this.switch(name).name);
  }

  /** The links between two switches, or between a host and its switch. */
  linksBetween(a: string, b: string): Link[] {
    for (const name of [a, b]) this.namespaceOf(name);
    const links = this.wiring.links.filter(
      ({ nodes: [near, far] }) => (near === a && far === b) || (near === b && far === a),
    );
    if (links.length === 0) throw new UserError(`no link joins ${a} and ${b}`);
    return links;
  }

  /** Fails or restores every link between two nodes. "one-way" loses the frames from `a` to `b`. */
  async setLink(a: string, b: string, state: LinkState): Promise<void> {
    await this.setLinks(this.linksBetween(a, b), state, a);
  }

  /** "one-way" loses the frames that `sender` sends, or else those of each link's first node. */
  async setLinks(links: readonly Link[], state: LinkState, sender?: string): Promise<void> {
    await this.linkFailures.set(links, state, sender);
  }

  /** Whether the link has failed, in any way. */
  isCut(link: Pick<Link, "interfaces">): boolean {
    return this.linkFailures.of(link).state !== "up";
  }

  /** Sets the VLANs of a host's port through the API. Undefined returns to the configured ones. */
  async setVlans(name: string, vlans: VlanSettings | undefined): Promise<void> {
    const { spec } = this.host(name);
    const path = `/api/v1/switches/${formatDpid(this.switch(spec.switch).dpid)}/ports/${spec.portNo}/vlans`;
    const { status, body } = await this.controller.send(vlans ? "PUT" : "DELETE", path, vlans);
    if (status !== 200) {
      const { error } = JSON.parse(body) as { error: string };
      throw new UserError(`the controller refused to set the VLANs of ${name}: ${error}`);
    }
    await this.readVlans();
  }

  /**
   * Brings the hosts' `vlans` up to date, since the config file and the API can set them too. Where
   * no fabric answers for a port, they stay as they were.
   */
  async readVlans(): Promise<void> {
    const ports = await this.readPorts();
    await this.giveVlans(({ spec, vlans }) => {
      const port = ports.get(spec.port);
      if (!port?.role) return vlans;
      const { nativeVlan, taggedVlans, untaggedOnly } = port;
      return { nativeVlan, taggedVlans, untaggedOnly };
    });
  }

  /** What the lab's controllers say of each port, by its interface. Empty if none answers. */
  async readPorts(): Promise<Map<string, PortView>> {
    const answers = this.controllers.map((each) => each.view("switches").catch(() => []));
    const ports = (await Promise.all(answers)).flat().flatMap((view) => view.ports);
    return new Map(ports.map((port) => [port.name, port]));
  }

  /** Throws if a controller or a switch's process has exited without being told to. */
  checkHealth(): void {
    for (const service of [...this.controllers, ...this.switches.services]) service.checkHealth();
  }

  /** Waits until a controller sees the network as it now is, and has programmed every switch. */
  async ready(options?: WaitOptions): Promise<void> {
    let missing: string | undefined;
    const isReady = async (): Promise<boolean> => {
      if (this.closed) throw new UserError("the lab was closed before it was ready");
      const before = missing;
      missing = await whatIsMissing(this);
      if (missing && missing !== before) this.options.onProgress?.(`waiting for ${missing}`);
      return missing === undefined;
    };
    // A large network takes longer, and each poll costs the controller more.
    const size = this.topology.switches.length;
    const pace = { intervalMs: Math.max(25, 2 * size), timeoutMs: 60_000 + 500 * size };
    await until(() => missing ?? "the network", isReady, { ...pace, ...options });
    await this.readVlans();
  }

  /** The dashboard's address, which works from this machine's own network. */
  async dashboardUrl(): Promise<string> {
    const endpoint = this.options.dashboard ?? dashboardEndpoint(true);
    this.dashboard ??= Dashboard.open(endpoint, this.controller.httpSocket);
    return (await this.dashboard).url;
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const host of this.hosts) host.stopTraffic();
    for (const controller of this.externalControllers) controller.close();
    (await this.dashboard?.catch(() => undefined))?.close();
    // A controller writes its last state as it stops, perhaps to a folder that the user keeps.
    await Promise.all(this.controllers.map((controller) => controller.stop()));
    await Promise.all([this.switches.kill(), this.network.close()]);
  }

  private async assemble(): Promise<void> {
    const {
      externalControllers = [],
      dashboard,
      onProgress,
      onOutput,
      shareProcesses,
    } = this.options;
    const { controllers = externalControllers.length > 0 ? [] : [[]] } = this.options;
    const topologyFile = this.network.path("topology.json");
    await writeFile(topologyFile, formatTopology(this.topology));
    for (const address of externalControllers) {
      this.externalControllers.push(await ExternalController.open(this.network.core, address));
    }
    for (const [index, flags] of controllers.entries()) {
      const each = new LabController(this.network, index, topologyFile, flags, dashboard?.token);
      this.controllers.push(each.watch(["stdout", "stderr"], onOutput));
    }
    const addresses = [...this.controllers, ...this.externalControllers].map((c) => c.address);
    const startSwitches = async (): Promise<void> => {
      onProgress?.("making hosts and links");
      await this.makeHostsAndLinks();
      onProgress?.("starting switches");
      await this.switches.start(addresses, shareProcesses);
    };
    const tasks = [...this.controllers.map((each) => () => each.start()), startSwitches];
    await inParallel(tasks, (task) => task());
  }

  private async makeHostsAndLinks(): Promise<void> {
    const { trunks, hosts } = this.wiring;
    await this.network.addCables(trunks.map(({ interfaces: ends }) => ({ ends, mtu: TRUNK_MTU })));
    // Open vSwitch cannot finish a host's offloads, even when they reach it through another switch.
    const offloads = this.switches.all.every(({ kind }) => kind === "banyan");
    const namespaces = await this.network.addHosts(hosts.map((host) => ({ ...host, offloads })));
    for (const [index, host] of hosts.entries()) {
      this.hosts.push(new Host(host, namespaces[index], this.hosts, this.options.multicastVlan));
    }
    await this.giveVlans(({ spec }) => spec.vlans);
    await this.shapeLinks();
  }

  private async giveVlans(vlansOf: (host: Host) => VlanSettings): Promise<void> {
    const warnings = await inParallel(this.hosts, (host) => host.useVlans(vlansOf(host)));
    for (const warning of warnings) if (warning) this.warn(warning);
  }

  private warn(message: string): void {
    (this.options.onWarning ?? console.warn)(message);
  }

  private async shapeLinks(): Promise<void> {
    const { trunks, hosts } = this.wiring;
    const ports = new Map([
      ...trunks.flatMap(({ interfaces, shaping }) =>
        interfaces.map((it) => [it, shaping] as const),
      ),
      ...hosts.map(({ port, shaping }) => [port, shaping] as const),
    ]);
    const { core } = this.network;
    const netem = [...ports.values()].some(needsNetem) && (await this.checkNetem());
    await shape(core, ports, netem);
    await inParallel(this.hosts, ({ namespace }, index) =>
      shape(namespace, new Map([["eth0", hosts[index].shaping]]), netem),
    );
  }

  private async checkNetem(): Promise<boolean> {
    if (await hasNetem(this.network.core)) return true;
    this.warn(
      'this kernel lacks netem, so links have no delay or loss: try "sudo modprobe sch_netem"',
    );
    return false;
  }

  private async closingOnFailure(task: () => Promise<void>): Promise<void> {
    try {
      await task();
    } catch (error) {
      await this.close();
      throw error;
    }
  }
}

/** Refuses what no lab could run, before anything is built. */
export function checkPlan(topology: Topology, externalControllers: readonly string[] = []): void {
  if (topology.switches.length > MAX_SWITCHES || topology.hosts.length > MAX_HOSTS) {
    const most = `${MAX_SWITCHES} switches and ${MAX_HOSTS} hosts`;
    throw new UserError(`${topology.name} is too large: a lab holds up to ${most}`);
  }
  for (const address of externalControllers) destinationOf(address);
}

function named<Node extends { name: string }>(kind: string, nodes: Node[], name: string): Node {
  const node = nodes.find((each) => each.name === name);
  if (node) return node;
  const names = nodes.map((each) => each.name);
  throw new UserError(`there is no ${kind} "${name}": ${didYouMean(name, names) ?? "see nodes"}`);
}
