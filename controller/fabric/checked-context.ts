/** Puts checks between a user's app and its context. The built-in apps have the compiler instead. */
import { list, nearMiss, object, warnOnce } from "../../src/errors/shape.js";
import type { Check, Keys, Warn } from "../../src/errors/shape.js";
import { UserError } from "../../src/errors/user-error.js";
import type { Logger } from "../../src/log/logger.js";
import {
  FLOW_KEYS,
  FLOW_OPTIONS,
  GROUP_KEYS,
  matchShape,
  METER_KEYS,
} from "../../src/openflow/shapes.js";
import type { Decision } from "../apps/acl/decision.js";
import type { AppContext, AppEvents } from "../apps/context.js";
import { checkRule, type FlowRule, type Rule } from "../flows/rules.js";
import type { FanOutOptions } from "../pipeline/fan-out.js";
import type { RuntimeEvents } from "../runtime/context.js";
import type { FabricApi } from "./fabric-api.js";

export type UserContext = AppContext & {
  /** The operator's view and settings, when the controller runs the fabric. */
  readonly fabric: FabricApi | undefined;
};

const RUNTIME_EVENTS = Object.keys({
  switchConnected: null,
  switchDisconnected: null,
  switchRepaired: null,
  portChanged: null,
  packetIn: null,
  flowRemoved: null,
  notice: null,
} satisfies Keys<RuntimeEvents>);

const FABRIC_EVENTS = Object.keys({
  nodeConnected: null,
  portRole: null,
  portLiveness: null,
  portSettings: null,
  portDoubted: null,
  topologyChanged: null,
  linksRetired: null,
  linkMeasured: null,
  controlChanged: null,
  hostAdded: null,
  hostRemoved: null,
  hostGone: null,
  transitChanged: null,
  uplinkChanged: null,
  restartEnded: null,
  punt: null,
  bypassesChanged: null,
  memberChanged: null,
  routerChanged: null,
  treeChanged: null,
  blockChanged: null,
} satisfies Keys<Omit<AppEvents, keyof RuntimeEvents>>);

/** Ryu's events without their "EventOFP" or "Event", and POX's. */
const EVENT_HINTS = {
  SwitchFeatures: "switchConnected",
  SwitchEnter: "switchConnected",
  ConnectionUp: "switchConnected",
  SwitchLeave: "switchDisconnected",
  ConnectionDown: "switchDisconnected",
  StateChange: "switchConnected or switchDisconnected",
  PortStatus: "portChanged",
  LinkAdd: "topologyChanged",
  LinkDelete: "topologyChanged",
  FlowStatsReply: 'await sw.read("flowStats", flowQuery())',
  PortStatsReply: 'await sw.read("portStats", { portNo })',
};

const DPID_HINTS = { datapath: "dpid", datapath_id: "dpid", switch: "dpid" };

const flowRule = object(
  "a flow",
  { dpid: null, ...FLOW_KEYS, stage: null, breakBeforeMake: null } satisfies Keys<FlowRule>,
  {
    hints: {
      ...FLOW_OPTIONS.hints,
      ...DPID_HINTS,
      buckets: "groupId, groupType and buckets for a group",
      bands: "meterId, flags and bands for a meter",
      group_id: "groupId",
      meter_id: "meterId",
    },
    harmless: FLOW_OPTIONS.harmless,
  },
);
const wholeRule = (what: string, keys: Record<string, Check | null>): Check =>
  object(
    what,
    { dpid: null, ...keys },
    {
      required: Object.keys(keys),
      hints: DPID_HINTS,
      harmless: ["type", "command"],
    },
  );
const [groupRule, meterRule] = [wholeRule("a group", GROUP_KEYS), wholeRule("a meter", METER_KEYS)];

/** An app may set a long list again with one rule changed. */
const checkedRules = new WeakSet<object>();
const ruleList = list("the second argument of rules.set(name, rules)", (value, warn) => {
  const rule = Object(value) as { command?: string };
  if (checkedRules.has(rule)) return;
  ("groupId" in rule ? groupRule : "meterId" in rule ? meterRule : flowRule)(value, warn);
  if (/^delete/.test(rule.command ?? ""))
    throw new UserError("a rule cannot delete: use rules.delete(name), or sw.send(message)");
  checkRule(value as Rule);
  checkedRules.add(rule);
});

const decision = object(
  "a decision",
  {
    match: matchShape,
    action: null,
    priority: null,
    dpid: null,
    hardTimeout: null,
  } satisfies Keys<Decision>,
  {
    required: ["match", "action"],
    hints: { ...DPID_HINTS, timeout: "hardTimeout", idle_timeout: "hardTimeout" },
  },
);

const fanOutOptions = object("a fan-out's options", {
  links: null,
  beyond: null,
  unguarded: null,
  exits: null,
  tag: null,
  entry: null,
  edits: null,
  ethType: null,
} satisfies Keys<FanOutOptions>);

/** For arguments that may be larger objects, such as a host in `fabric.hosts()`. */
function needs(what: string, value: object, ...keys: string[]): void {
  const missing = keys.find((key) => !(key in value));
  if (missing) throw new UserError(`${what} takes { ${keys.join(", ")} }, and got no "${missing}"`);
}

export function warningsTo(log: Logger): Warn {
  return warnOnce((problem, at) => log.warn({ problem, at }, "an app may have a mistake"));
}

export function checkedContext(context: UserContext): UserContext {
  const { on, rules, notify, pipeline, fabric } = context;
  const warn = warningsTo(context.log);
  return {
    ...context,
    on(name, listener) {
      checkEvent(name, fabric !== undefined, warn);
      if (typeof listener !== "function") throw new UserError(`on("${name}") needs a function`);
      on(name, listener);
    },
    rules: {
      ...rules,
      set(name, wanted) {
        ruleList(wanted, warn);
        rules.set(name, wanted);
      },
    },
    notify(notice, level) {
      needs("notify", notice, "kind", "summary");
      notify(notice, level);
    },
    pipeline: pipeline && {
      ...pipeline,
      fanOut(node, groupId, options) {
        fanOutOptions(options, warn);
        return pipeline.fanOut(node, groupId, options);
      },
    },
    fabric: fabric && checkedFabric(fabric, warn),
  };
}

function checkedFabric(fabric: FabricApi, warn: Warn): FabricApi {
  return {
    ...fabric,
    decide(wanted) {
      decision(wanted, warn);
      return fabric.decide(wanted);
    },
    block(host, milliseconds) {
      needs("block", host, "dpid", "port", "mac");
      fabric.block(host, milliseconds);
    },
    unblock(host) {
      needs("unblock", host, "dpid", "port", "mac");
      fabric.unblock(host);
    },
    reopen(port) {
      needs("reopen", port, "dpid", "port");
      fabric.reopen(port);
    },
  };
}

function checkEvent(name: string, withFabric: boolean, warn: Warn): void {
  if (RUNTIME_EVENTS.includes(name)) return;
  if (FABRIC_EVENTS.includes(name)) {
    if (!withFabric) warn(`the event "${name}" never comes without --app fabric`);
    return;
  }
  const word = name.replace(/^(event)?_?(ofpt?)?_?/i, "");
  const cure = nearMiss(word, [...RUNTIME_EVENTS, ...FABRIC_EVENTS], EVENT_HINTS);
  if (cure) throw new UserError(`there is no event "${name}": ${cure}`);
  warn(`there is no event "${name}", so its listener is never called`);
}
