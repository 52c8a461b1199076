/** `--app fabric`: the network, pipeline and multicast layers, and these apps on top of them. */
import type { Logger } from "../../src/log/logger.js";
import { isFlow } from "../../src/openflow/rules.js";
import { Acl } from "../apps/acl/acl.js";
import type { AppEvents, FabricContext } from "../apps/context.js";
import { flood } from "../apps/flood.js";
import { MulticastLog } from "../apps/multicast/event-log.js";
import { igmp } from "../apps/multicast/igmp/igmp.js";
import { StaticMembers } from "../apps/multicast/static-members.js";
import { shortestPathTrees } from "../apps/multicast/trees.js";
import { PortSecurity } from "../apps/port-security/port-security.js";
import { unicast } from "../apps/unicast/unicast.js";
import type { Rule } from "../flows/rules.js";
import { startMulticast, type Multicast } from "../multicast/multicast.js";
import { withDefaults } from "../multicast/settings.js";
import type { ExpectedTopology } from "../network/expected-topology.js";
import { NetworkLayer } from "../network/network.js";
import { startPipeline, type Pipeline } from "../pipeline/pipeline.js";
import { violationBy } from "../pipeline/tables.js";
import type { LayerContext } from "../runtime/context.js";
import type { AllRuntimeEvents, Identity, Runtime } from "../runtime/runtime.js";
import { checkAppTable } from "./operator-tables.js";
import type { FabricSettings } from "./settings.js";

export const FABRIC_APPS = {
  acl: (context, settings) => new Acl(context, settings),
  portSecurity: (context, settings) => new PortSecurity(context, settings),
  flood,
  unicast,
  igmp,
  staticMembers: (context) => new StaticMembers(context),
  trees: shortestPathTrees,
  multicastLog: (context) => new MulticastLog(context),
} satisfies Record<string, (context: FabricContext, settings: FabricSettings) => unknown>;

type AppName = keyof typeof FABRIC_APPS;

/** Snapshots name all their state after the preset, as in "fabric/members". */
const STATE_NAME = "fabric";

export class Fabric {
  readonly network: NetworkLayer;
  readonly pipeline: Pipeline;
  readonly multicast: Multicast;
  /** What each app returned, for the HTTP API to show and steer. */
  readonly apps: { readonly [Name in AppName]: ReturnType<(typeof FABRIC_APPS)[Name]> };

  constructor(
    readonly runtime: Runtime,
    settings: FabricSettings,
    expected: ExpectedTopology,
  ) {
    const layer = (name: string): LayerContext<AppEvents & AllRuntimeEvents> =>
      runtime.layerContext({ name, stateName: STATE_NAME, inspect: tableChecker(name) });
    const network = (this.network = new NetworkLayer(layer("network"), settings, expected));
    const pipeline = (this.pipeline = startPipeline(layer("pipeline"), settings, network));
    const multicast = withDefaults(settings.multicast);
    this.multicast = startMulticast(layer("multicast"), multicast, network, pipeline);
    network.loops.joinsVlans = multicast.vlan !== undefined;
    const started = Object.entries(FABRIC_APPS).map(([name, app]) => {
      return [
        name,
        app(this.#context({ name, stateName: STATE_NAME, inspect: tableChecker(name) }), settings),
      ];
    });
    this.apps = Object.fromEntries(started) as typeof this.apps;
  }

  /** For a user's app. */
  contextFor(name: string): FabricContext {
    const warn = tableChecker(name);
    const inspect = (rule: Rule, log: Logger): void => {
      if (isFlow(rule)) checkAppTable(rule.tableId);
      warn(rule, log);
    };
    return this.#context({ name, inspect });
  }

  #context(identity: Identity): FabricContext {
    const { runtime, network, pipeline, multicast } = this;
    const context = runtime.contextFor<AppEvents>(identity);
    return { ...context, network: network.api, pipeline, multicast };
  }
}

/** Warns of flows that do not fit their table's declaration. */
function tableChecker(author: string): (rule: Rule, log: Logger) => void {
  const reported = new Set<string>();
  return (rule, log) => {
    const problem = isFlow(rule) ? violationBy(author, rule) : undefined;
    if (problem === undefined || reported.has(problem)) return;
    reported.add(problem);
    log.warn({ problem }, "an app's flow does not fit the fabric's tables");
  };
}
