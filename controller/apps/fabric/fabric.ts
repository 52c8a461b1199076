import { LLDP_MAC } from "../../../src/packet/lldp.js";
import type { Packet } from "../../core/app.js";
import type { Controller } from "../../core/controller.js";
import { Emitter } from "../../core/emitter.js";
import { Broadcast } from "./broadcast.js";
import { Bypasses } from "./bypasses.js";
import type { FabricContext, FabricEvents } from "./context.js";
import { Discovery } from "./discovery.js";
import { Gates } from "./gate.js";
import { Graph } from "./graph.js";
import { Hosts } from "./hosts.js";
import { Inventory } from "./inventory.js";
import { Links } from "./links.js";
import type { Port } from "./model.js";
import { kindOf, puntReasonIn, Table } from "./pipeline.js";
import { installPlumbing } from "./plumbing.js";
import { Policy } from "./policy.js";
import { PortSecurity } from "./port-security.js";
import { ProactiveRouting } from "./proactive-routing.js";
import { ReactiveRouting } from "./reactive-routing.js";
import { Relearning } from "./relearning.js";
import type { FabricSettings } from "./settings.js";
import { SitePlan } from "./site-plan.js";

/** Long enough for a network that is starting to finish doing so. */
const PLAN_CHECK_MS = 5_000;

/** The default app: it puts the parts together, and hands each packet-in to the right one. */
export class Fabric {
  readonly context: FabricContext;
  readonly plan: SitePlan;
  readonly graph: Graph;
  readonly links: Links;
  readonly discovery: Discovery;
  readonly relearning: Relearning;
  readonly bypasses: Bypasses;
  readonly broadcast: Broadcast;
  readonly gates: Gates;
  readonly security: PortSecurity;
  readonly hosts: Hosts;
  readonly policy: Policy;
  /** How the network differed from the topology file when they were last compared. */
  differences: readonly string[] = [];

  // Parts hear events in the order in which they are made, so each comes after those it reads.
  constructor(
    private readonly controller: Controller,
    settings: FabricSettings,
  ) {
    const context = (this.context = fabricContext(controller, settings));
    const plan = (this.plan = new SitePlan(settings.topology));
    const graph = (this.graph = new Graph(context));
    this.links = new Links(context, graph, plan);
    const inventory = new Inventory(context, graph, this.links, plan);
    const setPaused = (on: boolean): void => controller.reconciler.setPaused(on);
    this.relearning = new Relearning(context, graph, this.links, setPaused);
    installPlumbing(context, graph);
    this.discovery = new Discovery(context, graph, this.links);
    this.bypasses = new Bypasses(context, graph);
    this.broadcast = new Broadcast(context, graph, this.bypasses);
    this.gates = new Gates(context, (dpid) => controller.reconciler.audit(dpid));
    this.security = new PortSecurity(context, graph);
    this.hosts = new Hosts(context, this.gates, plan, (port) => this.security.admit(port));
    this.policy = new Policy(context, plan);
    if (settings.routing === "proactive") new ProactiveRouting(context, graph);
    else new ReactiveRouting(context, graph, this.hosts, this.gates);

    controller.events.on("switchRead", (session, found) => inventory.connected(session, found));
    context.on("packetIn", ({ dpid }, packet) => {
      const port = graph.port({ dpid, portNo: packet.inPort });
      if (port) this.#receive(port, packet);
    });
    context.on("flowRemoved", ({ dpid }, flow) => {
      const node = graph.nodes.get(dpid);
      const expired = flow.reason === "idleTimeout" || flow.reason === "hardTimeout";
      if (node && expired) context.events.emit("flowExpired", node, flow);
    });
    // A host that seems to move may really be a loop between two edge ports.
    context.events.on("hostAdded", (host) => host.moved && this.discovery.challenge(host.port));
    if (settings.topology) context.clock.every(PLAN_CHECK_MS, () => this.#compareWithPlan());
  }

  /** True when the switches have confirmed the outcome of every event so far. */
  get settled(): boolean {
    return !this.graph.changing && this.controller.reconciler.idle;
  }

  #receive(port: Port, packet: Packet): void {
    if (packet.ethDst === LLDP_MAC) return this.discovery.receive(port, packet.data);
    // Other apps may have flows of their own that lead to the controller.
    if (port.role !== "edge" || kindOf(packet.cookie) === undefined) return;
    const host = this.hosts.observe(port, packet);
    // The source table sends only copies, of frames that have gone on their way.
    if (!host || packet.tableId === Table.source) return;
    const { metadata } = packet.match;
    const reason = puntReasonIn(typeof metadata === "bigint" ? metadata : 0n);
    if (reason === "unknownHost") this.hosts.forward(host, packet.data);
    this.context.events.emit("punt", reason, host, packet);
  }

  #compareWithPlan(): void {
    const reported = new Set(this.differences);
    this.differences = this.plan.differences(this.graph, this.hosts.all());
    for (const summary of this.differences) {
      if (!reported.has(summary)) this.context.record({ kind: "topologyDiffers", summary }, "warn");
    }
  }
}

function fabricContext(controller: Controller, settings: FabricSettings): FabricContext {
  const app = controller.contextFor("fabric");
  const events = new Emitter<FabricEvents>(app.log);
  return {
    ...app,
    settings,
    events,
    record(notice, level = "info") {
      const { kind, summary, ...details } = notice;
      // The message is constant, so that the log can hold back a flood of one kind.
      app.log[level]({ what: summary, ...details }, kind.replace(/[A-Z]/g, " $&").toLowerCase());
      events.emit("notice", { time: app.clock.wallTime(), ...notice });
    },
  };
}
