/** One running controller. There is no I/O here, so simulations use it as it is. */
import { messageShape } from "../src/openflow/shapes.js";
import type { Topology } from "../src/topology/topology.js";
import type { AppContext, AppEvents } from "./apps/context.js";
import { checkedContext, warningsTo, type UserContext } from "./fabric/checked-context.js";
import { fabricApi } from "./fabric/fabric-api.js";
import { checkDirectMessage } from "./fabric/operator-tables.js";
import { Fabric } from "./fabric/preset.js";
import type { FabricSettings } from "./fabric/settings.js";
import { ExpectedTopology } from "./network/expected-topology.js";
import { objectionTo } from "./pipeline/tables.js";
import { Runtime, type RuntimeOptions } from "./runtime/runtime.js";

export const DEFAULT_RESYNC_INTERVAL_MS = 30_000;
/** Switches that the health check names. It counts the rest. */
const FAULTS_NAMED = 5;

/** An app is called once, before any switch connects. `fabric` is there when that app runs too. */
export type App = (context: UserContext) => unknown;

export interface NamedApp {
  name: string;
  app: App;
  /** What it hands over needs no checks. */
  builtIn?: boolean;
}

export interface InstanceOptions extends Pick<
  RuntimeOptions,
  "clock" | "log" | "store" | "sliceMs"
> {
  resyncInterval?: number;
  /** The network as the operator describes it: names, costs, and what to expect. */
  topology?: Topology;
  /** Without these, the fabric does not run. */
  fabric?: FabricSettings;
  apps?: readonly NamedApp[];
}

export class Instance {
  readonly runtime: Runtime;
  readonly fabric: Fabric | undefined;

  constructor(readonly options: InstanceOptions) {
    const expected = new ExpectedTopology(options.topology);
    const runtime = (this.runtime = new Runtime({
      ...options,
      resyncInterval: options.resyncInterval ?? DEFAULT_RESYNC_INTERVAL_MS,
      switchName: (dpid) => expected.switchName(dpid),
      objection: options.fabric && objectionTo,
    }));
    if (options.apps?.some(({ builtIn }) => !builtIn)) {
      const warn = warningsTo(runtime.log);
      runtime.inspectMessages((message) => {
        messageShape(message, warn);
        if (options.fabric) checkDirectMessage(message);
      });
    }
    const fabric = (this.fabric = options.fabric && new Fabric(runtime, options.fabric, expected));
    for (const { name, app, builtIn } of options.apps ?? []) {
      const context: AppContext =
        fabric?.contextFor(name) ?? runtime.contextFor<AppEvents>({ name });
      const whole = { ...context, fabric: fabric && fabricApi(fabric, context) };
      runtime.startApp(name, () => app(builtIn ? whole : checkedContext(whole)));
    }
  }

  /** Every switch that is connected, or is presumed to be still forwarding. */
  dpids(): bigint[] {
    const { switches, refused } = this.runtime.connections;
    const known = this.fabric?.network.graph.nodes ?? switches;
    const dpids = new Set([...known.keys(), ...[...refused.keys()].map(({ dpid }) => dpid)]);
    return [...dpids].sort((a, b) => (a < b ? -1 : 1));
  }

  /** For the health check: what is wrong with each thing, if anything. */
  conditions(): Record<string, string | undefined> {
    const { runtime } = this;
    const { failure } = runtime.state;
    const faults = this.dpids().flatMap((dpid) => {
      const fault = runtime.faultOf(dpid);
      return fault === undefined ? [] : `${runtime.switchName(dpid)} ${fault}`;
    });
    const unnamed = faults.splice(FAULTS_NAMED).length;
    if (unnamed > 0) faults.push(`and ${unnamed} more`);
    return {
      snapshot: failure === undefined ? undefined : `it is not being saved: ${failure}`,
      switches: faults.join("; ") || undefined,
      apps: runtime.appFailure,
      restart: this.fabric?.network.restart.obstacle,
    };
  }
}
