import { inPrefix } from "../../../src/packet/ip.js";
import { Emitter } from "../../core/emitter.js";
import type { Fabric } from "../fabric/fabric.js";
import { portLabel } from "../fabric/model.js";
import { Chronicle } from "./chronicle.js";
import { Members } from "./members.js";
import type { MulticastContext } from "./model.js";
import { Querier } from "./querier.js";
import { Recovery } from "./recovery.js";
import { Routers } from "./routers.js";
import { floodedGroups, sortingFlows } from "./scope.js";
import { defaultMulticastSettings, portPolicies, type MulticastSettings } from "./settings.js";
import { Snooping } from "./snooping.js";
import { StaticMembers } from "./static-members.js";
import { Trees } from "./trees.js";
import { Vlans } from "./vlans.js";

/** IP multicast on the fabric: reports make members, and members and streams make trees. */
export class Multicast {
  readonly context: MulticastContext;
  readonly members: Members;
  readonly staticMembers: StaticMembers;
  readonly routers: Routers;
  readonly trees: Trees;
  readonly chronicle: Chronicle;

  // Parts hear events in the order in which they are made, so each comes after those it reads.
  constructor(fabric: Fabric, settings: Partial<MulticastSettings> = {}) {
    const context = multicastContext(fabric, { ...defaultMulticastSettings, ...settings });
    this.context = context;
    const members = (this.members = new Members(context));
    this.staticMembers = new StaticMembers(context, members);
    const routers = (this.routers = new Routers(context));
    const vlans = new Vlans(context);
    const querier = new Querier(context, routers, vlans);
    new Snooping(context, members, routers, vlans, querier);
    const trees = (this.trees = new Trees(context, members, routers));
    new Recovery(context, { members, routers, vlans, querier, trees });
    this.chronicle = new Chronicle(context, members, trees);
  }
}

function multicastContext(fabric: Fabric, settings: MulticastSettings): MulticastContext {
  const { log, refusals, rules } = fabric.context;
  const flooded = floodedGroups(settings.snoopLinkLocal);
  rules.set("multicast", sortingFlows(flooded));
  return {
    ...fabric.context,
    fabric,
    settings,
    changes: new Emitter(log),
    policyOf: portPolicies(settings),
    isFlooded: (group) => flooded.some((prefix) => inPrefix(group, prefix)),
    refuse(reason, port, message) {
      refusals.add(reason);
      log.warn({ port: portLabel(port) }, message);
    },
  };
}
