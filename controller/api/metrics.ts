/** The controller's state as Prometheus metrics. The switches are asked only during a scrape. */
import { Histogram } from "prom-client";
import { MetricsPage, type Sample } from "../../src/http/metrics-page.js";
import { PortNumber } from "../../src/openflow/constants.js";
import type { Fabric } from "../apps/fabric/fabric.js";
import { linkViews } from "../apps/fabric/views.js";
import type { Multicast } from "../apps/multicast/multicast.js";
import { groupViews } from "../apps/multicast/views.js";
import type { Assembly } from "../assemble.js";
import type { Switch } from "../core/app.js";
import { MAX_GROUPS_IN_METRICS } from "./limits.js";
import type { CountedPort, SwitchInfo, TableInfo } from "./schemas.js";
import type { Site } from "./site.js";
import { countedPorts, tablesInUse } from "./statistics-views.js";
import { portInfos, sessionOf, switchInfos } from "./views.js";

const PREFIX = "banyan_controller_";

interface Reading {
  labels: { dpid: string; switch: string };
  answered: boolean;
  ports: CountedPort[];
  tables: TableInfo[];
}

export class Metrics {
  readonly #convergence = new Histogram({
    name: `${PREFIX}convergence_seconds`,
    help: "From noticing a change of topology until the switches confirm the new rules.",
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
    registers: [],
  });

  constructor(private readonly site: Site) {
    site.observer.events.on("converged", (time) => this.#convergence.observe(time / 1000));
  }

  async text(): Promise<string> {
    const page = new MetricsPage(PREFIX);
    const assembly = this.site.observer.assembly();
    this.#addOwn(page, assembly);
    if (assembly?.fabric) addFabric(page, assembly.fabric);
    if (assembly?.multicast) addMulticast(page, assembly.multicast);
    if (assembly) {
      const reads = switchInfos(assembly).flatMap((info) => {
        const sw = sessionOf(assembly, info);
        return sw ? this.#read(assembly, sw, info) : [];
      });
      const readings = await Promise.all(reads);
      addSwitches(page, readings);
      addPorts(page, readings);
    }
    page.addProcess();
    page.registry.registerMetric(this.#convergence);
    return page.registry.metrics();
  }

  #addOwn(page: MetricsPage, assembly: Assembly | undefined): void {
    const { site } = this;
    const controller = assembly?.controller;
    page.add("leader", "1 while this controller is in charge.", [[assembly !== undefined]]);
    page.add(
      "healthy",
      "1 while the condition of the health check holds.",
      Object.entries(site.conditions()).map(([condition, fault]) => [
        fault === undefined,
        { condition },
      ]),
    );
    page.add("switches", "Connected switches.", [[controller?.switches.size ?? 0]]);
    page.add("packet_ins_total", "Packet-ins received.", [[controller?.packetIns ?? 0]]);
    const refusals = [...(controller?.refusals.entries() ?? []), ...site.refusals.entries()];
    page.add(
      "refusals_total",
      "What the controller refused or dropped, by reason.",
      refusals.map(([reason, count]) => [count, { reason }]),
    );
    page.add("event_streams", "Open event streams.", [[site.streams.count]]);
  }

  async #read(assembly: Assembly, sw: Switch, info: SwitchInfo): Promise<Reading> {
    const { reader } = this.site;
    const [stats, tables] = await Promise.all([
      reader.read(sw, "portStats", { portNo: PortNumber.any }).catch(() => undefined),
      reader.read(sw, "tableStats", null).catch(() => undefined),
    ]);
    return {
      labels: { dpid: info.dpid, switch: info.name },
      answered: stats !== undefined && tables !== undefined,
      ports: countedPorts(portInfos(assembly, info), stats ?? []),
      tables: tablesInUse(assembly, tables ?? []),
    };
  }
}

function addFabric(page: MetricsPage, fabric: Fabric): void {
  const links = linkViews(fabric);
  const up = links.filter((link) => link.up);
  page.add("links", "Links between switches, by state.", [
    [up.length, { state: "up" }],
    [links.length - up.length, { state: "failed" }],
  ]);
  page.add("unprotected_links", "Working links that have no bypass.", [
    [up.filter((link) => link.bypass === null).length],
  ]);
  page.add("hosts", "Hosts that have been heard.", [[[...fabric.hosts.all()].length]]);
  page.add("blocks", "Blocks in force.", [[fabric.policy.blocks().length]]);
}

function addMulticast(page: MetricsPage, multicast: Multicast): void {
  const groups = groupViews(multicast).sort((a, b) => b.members.length - a.members.length);
  const members = groups.reduce((sum, group) => sum + group.members.length, 0);
  const trees = groups.reduce((sum, group) => sum + group.sources.length, 0);
  page.add("groups", "Multicast groups with a member or a source.", [[groups.length]]);
  page.add("members", "Memberships, over all groups.", [[members]]);
  page.add("trees", "Multicast trees: one for each source of each group.", [[trees]]);
  page.add(
    "group_members",
    `Members of the group, for the ${MAX_GROUPS_IN_METRICS} largest.`,
    groups
      .slice(0, MAX_GROUPS_IN_METRICS)
      .map(({ group, members: all }) => [all.length, { group }]),
  );
}

function addSwitches(page: MetricsPage, readings: Reading[]): void {
  page.add(
    "switch_answered",
    "1 if the switch gave its statistics for this scrape.",
    readings.map(({ answered, labels }) => [answered, labels]),
  );
  page.add(
    "table_flows",
    "Flows in the table.",
    readings.flatMap(({ tables, labels }) =>
      tables.map(({ table, flows }): Sample => [flows, { ...labels, table }]),
    ),
  );
}

function addPorts(page: MetricsPage, readings: Reading[]): void {
  const ports = readings.flatMap(({ ports: all, labels }) =>
    all.map((port) => ({ ...port, labels: { ...labels, port: port.port, name: port.name } })),
  );
  page.add(
    "port_up",
    "1 while the port is open and has carrier.",
    ports.map(({ up, labels }) => [up, labels]),
  );
  page.add(
    "port_shut",
    "1 while port security keeps the port shut.",
    ports.map(({ role, labels }) => [role === "shut", labels]),
  );
  for (const what of ["packets", "bytes", "dropped", "errors"] as const) {
    const samples = ports.flatMap((port) =>
      (["rx", "tx"] as const).flatMap((direction): Sample[] => {
        const count = port[direction][what];
        return count === null ? [] : [[count, { ...port.labels, direction }]];
      }),
    );
    page.add(
      `port_${what}_total`,
      `The switch's count of ${what}, by port and direction.`,
      samples,
    );
  }
}
