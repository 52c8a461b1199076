/**
 * The multicast layer keeps the table of members and router ports, and gives each stream that an
 * app opens a protected tree to them. Apps say who the members are, and which links a tree takes.
 */
import { inPrefix, type Ip } from "../../src/packet/ip.js";
import type { FoundRules } from "../network/events.js";
import type { PortAddress } from "../network/model.js";
import type { NetworkLayer } from "../network/network.js";
import type { Claims, Pipeline } from "../pipeline/pipeline.js";
import type { LayerContext } from "../runtime/context.js";
import { BlockedHosts } from "./blocked-hosts.js";
import { floodedGroupFlows } from "./flooded-groups.js";
import { Members } from "./members.js";
import type { MulticastEvents } from "./model.js";
import { RivalSenders } from "./rival-senders.js";
import { RouterPorts } from "./router-ports.js";
import { floodedGroups, scopeFlows } from "./scope.js";
import { portPolicies, type MulticastSettings, type PortPolicy } from "./settings.js";
import { streamsIn, type FoundStreams } from "./tree-rules.js";
import { Trees } from "./trees.js";

/** Multicast, as apps see it. */
export interface Multicast {
  readonly settings: MulticastSettings;
  readonly members: Pick<
    Members,
    "size" | "groups" | "countOf" | "portsOf" | "at" | "get" | "of" | "onPort" | "set" | "remove"
  >;
  readonly routerPorts: Pick<RouterPorts, "of" | "has" | "set">;
  readonly blocked: Pick<BlockedHosts, "has" | "set">;
  readonly trees: Pick<Trees, "size" | "all" | "groups" | "of" | "get" | "open" | "routeWith">;
  policyOf(port: PortAddress): PortPolicy;
  /** Whether a group goes to every host, and so has neither members nor trees. */
  isFlooded(group: Ip): boolean;
  /** The streams that an earlier run's trees take in and send out at a switch's ports. */
  streamsIn(found: FoundRules): ReadonlyMap<number, FoundStreams>;
}

export function startMulticast(
  layer: LayerContext<MulticastEvents>,
  settings: MulticastSettings,
  { api: network, graph, control, discovery, failedLinks }: NetworkLayer,
  pipeline: Pipeline & { claims: Claims },
): Multicast {
  const policyOf = portPolicies(settings);
  const context = { ...layer, network, graph, control, discovery, failedLinks, pipeline, policyOf };
  const flooded = [...floodedGroups(settings.snoopLinkLocal), ...settings.flood];
  layer.rules.set("scope", [
    ...scopeFlows(pipeline),
    ...floodedGroupFlows(flooded, settings, pipeline),
  ]);
  const blocked = new BlockedHosts(context);
  const members = new Members(context, blocked);
  const routerPorts = new RouterPorts(context);
  const trees = new Trees(context, settings, members, routerPorts);
  new RivalSenders(context, trees, pipeline.claims);
  return {
    settings,
    members,
    routerPorts,
    blocked,
    trees,
    policyOf,
    isFlooded: (group) => flooded.some((prefix) => inPrefix(group, prefix)),
    streamsIn,
  };
}
