/** The keys of what a user's program may build, with the names that Ryu and Open vSwitch give them. */
import { byType, list, object, oneOf, shown, warnProcess } from "../errors/shape.js";
import type { Check, Keys } from "../errors/shape.js";
import { UserError } from "../errors/user-error.js";
import * as builders from "./builders.js";
import { fieldNames, type Masked } from "./fields.js";
import type { FlowMod, Message, PacketOut } from "./messages.js";
import type { MultipartKind } from "./statistics.js";
import type { Action, Bucket, Flow, FlowQuery, Group, Instructions, Meter } from "./structures.js";

const plain = (...names: string[]): Record<string, null> =>
  Object.fromEntries(names.map((name) => [name, null]));

const FIELD_HINTS = {
  dl_src: "ethSrc",
  dl_dst: "ethDst",
  dl_type: "ethType",
  dl_vlan: "vlanVid, with VLAN_PRESENT set",
  nw_src: "ipv4Src",
  nw_dst: "ipv4Dst",
  ip_src: "ipv4Src",
  ip_dst: "ipv4Dst",
  nw_proto: "ipProto",
  tp_src: "tcpSrc or udpSrc",
  tp_dst: "tcpDst or udpDst",
};

const masked = object("a masked value", { value: null, mask: null } satisfies Keys<Masked<0>>, {
  required: ["value", "mask"],
});

const fieldValue: Check = (value, warn) => {
  if (typeof value === "object") masked(value, warn);
  if (typeof value !== "string") return;
  throw new UserError(
    `a field takes a number, not ${shown(value)}: use parseIpv4, parseIpv6, parseMac or parseMatch`,
  );
};

/** Without one of its fields a match would take in more than its author meant. */
export const matchShape = object(
  "a match",
  Object.fromEntries(fieldNames.map((name) => [name, fieldValue])),
  { hints: FIELD_HINTS, harmless: ["foreign"], strict: true },
);

const operands = (...required: string[]): Check =>
  object("an action", plain("type", ...required), { required });
const [bare, withEthType, withTtl] = [operands(), operands("ethType"), operands("ttl")];

const action = byType(
  "action",
  {
    output: object("an output action", plain("type", "port", "maxLength"), {
      required: ["port"],
      hints: { max_len: "maxLength", out_port: "port", port_no: "port" },
    }),
    group: operands("groupId"),
    setQueue: operands("queueId"),
    setField: object(
      "a setField action",
      { type: null, field: oneOf("a field", fieldNames, FIELD_HINTS), value: fieldValue },
      { required: ["field", "value"] },
    ),
    pushVlan: withEthType,
    pushMpls: withEthType,
    pushPbb: withEthType,
    popMpls: withEthType,
    setMplsTtl: withTtl,
    setNwTtl: withTtl,
    popVlan: bare,
    popPbb: bare,
    copyTtlOut: bare,
    copyTtlIn: bare,
    decMplsTtl: bare,
    decNwTtl: bare,
    experimenter: operands("experimenter", "data"),
    foreign: operands("data"),
  } satisfies Record<Action["type"], Check>,
  { drop: "no action at all", goto_table: "goto, beside apply", strip_vlan: "popVlan" },
);
const actions = list("actions", action);

const instructions = object(
  "instructions",
  {
    apply: actions,
    write: actions,
    goto: null,
    clear: null,
    meter: null,
    metadata: masked,
    foreign: null,
  } satisfies Keys<Instructions>,
  {
    hints: {
      actions: "apply",
      apply_actions: "apply",
      write_actions: "write",
      clear_actions: "clear",
      write_metadata: "metadata",
      goto_table: "goto",
      table_id: "goto",
      table: "goto",
      meter_id: "meter",
      output: "apply: [output(port)]",
      group: "apply: [toGroup(id)]",
      type: "{ apply: [action] }",
    },
  },
);

export const FLOW_KEYS: Keys<Flow> = {
  priority: null,
  match: matchShape,
  instructions,
  tableId: null,
  cookie: null,
  idleTimeout: null,
  hardTimeout: null,
  flags: null,
};

const QUERY_KEYS: Keys<FlowQuery> = {
  tableId: null,
  match: matchShape,
  cookie: null,
  cookieMask: null,
  outPort: null,
  outGroup: null,
};

const FLOW_MOD_KEYS: Keys<Omit<FlowMod, "skipsPrerequisites" | "keepsAge">> = {
  ...FLOW_KEYS,
  ...QUERY_KEYS,
  type: null,
  command: oneOf("a command", ["add", "modify", "modifyStrict", "delete", "deleteStrict"]),
  bufferId: null,
};

export const FLOW_OPTIONS = {
  hints: {
    ...Object.fromEntries(fieldNames.map((name) => [name, `match: { ${name} }`])),
    actions: "instructions: { apply: [...] }",
    apply: "instructions: { apply: [...] }",
    goto: "instructions: { goto }",
    goto_table: "instructions: { goto }",
    meter: "instructions: { meter }",
    inst: "instructions",
    table: "tableId",
    prio: "priority",
    timeout: "idleTimeout or hardTimeout",
    idle: "idleTimeout",
    hard: "hardTimeout",
  },
  // A flow may be made from a flow-mod, a rule, a flow's statistics or a flow-removed message.
  harmless: [
    ...Object.keys(FLOW_MOD_KEYS),
    ...["dpid", "stage", "reason", "packetCount", "byteCount", "durationSec", "durationNsec"],
  ],
};

const flowModShape = object("a flow-mod", FLOW_MOD_KEYS, FLOW_OPTIONS);
const flowQueryShape = object("a flow query", QUERY_KEYS, FLOW_OPTIONS);

const BUCKET_KEYS: Keys<Bucket> = { actions, weight: null, watchPort: null, watchGroup: null };
const bucketOptions = object("a bucket's options", BUCKET_KEYS);

export const GROUP_KEYS: Keys<Group> = {
  groupId: null,
  groupType: oneOf("a group type", ["all", "select", "indirect", "fastFailover"], {
    ff: "fastFailover",
  }),
  buckets: list(
    "buckets",
    object("a bucket (make one with bucket(actions))", BUCKET_KEYS, {
      required: Object.keys(BUCKET_KEYS),
    }),
  ),
};

const band = (...required: string[]): Check =>
  object("a band", plain("type", ...required), {
    required,
    hints: { burst: "burstSize", prec_level: "precedenceLevel" },
  });

export const METER_KEYS: Keys<Meter> = {
  meterId: null,
  flags: null,
  bands: list(
    "bands",
    byType("band", {
      drop: band("rate", "burstSize"),
      dscpRemark: band("rate", "burstSize", "precedenceLevel"),
    }),
  ),
};

const command = oneOf("a command", ["add", "modify", "delete"]);
const whole = (what: string, keys: Record<string, Check | null>): Check =>
  object(what, { type: null, ...keys }, { required: Object.keys(keys), harmless: ["dpid"] });

const portStats = object("a request", plain("portNo"), { required: ["portNo"] });
const groupStats = object("a request", plain("groupId"), { required: ["groupId"] });
const meterStats = object("a request", plain("meterId"), { required: ["meterId"] });

const REQUESTS: Record<MultipartKind, Check | null> = {
  description: null,
  flowStats: flowQueryShape,
  aggregateStats: flowQueryShape,
  tableStats: null,
  portStats,
  queueStats: object("a request", plain("portNo", "queueId"), { required: ["portNo", "queueId"] }),
  groupStats,
  groupDescriptions: null,
  groupFeatures: null,
  meterStats,
  meterConfigs: meterStats,
  meterFeatures: null,
  tableFeatures: null,
  portDescriptions: null,
  experimenter: null,
};
const requestKind = oneOf("a kind of request", Object.keys(REQUESTS));

const requestShape: Check = (request, warn) => {
  const { kind, body } = request as { kind: MultipartKind; body: unknown };
  requestKind(kind, warn);
  REQUESTS[kind]?.(body, warn);
};

export const messageShape = byType("message", {
  flowMod: flowModShape,
  packetOut: whole("a packet-out (make one with packetOut(data, actions, inPort))", {
    bufferId: null,
    inPort: null,
    actions,
    data: null,
  } satisfies Keys<Omit<PacketOut, "type">>),
  groupMod: whole("a group-mod", { command, ...GROUP_KEYS }),
  meterMod: whole("a meter-mod", { command, ...METER_KEYS }),
  portMod: whole("a port-mod", plain("portNo", "mac", "config", "mask", "advertise")),
  tableMod: whole("a table-mod", plain("tableId", "config")),
  setConfig: whole("a set-config", plain("flags", "missSendLength")),
  multipartRequest: requestShape,
  // These have no optional key, so the codec refuses a misspelt one as missing.
  ...{ hello: null, error: null, echoRequest: null, echoReply: null, experimenter: null },
  ...{ featuresRequest: null, featuresReply: null, getConfigRequest: null, getConfigReply: null },
  ...{ packetIn: null, flowRemoved: null, portStatus: null, multipartReply: null },
  ...{ barrierRequest: null, barrierReply: null, queueConfigRequest: null, queueConfigReply: null },
  ...{ roleRequest: null, roleReply: null, getAsyncRequest: null, getAsyncReply: null },
  setAsync: null,
} satisfies Record<Message["type"], Check | null>);

// The builders copy only the keys that they know, so the public ones check those first. What is
// inside the keys is checked when the result is sent.
const outerKeys = (keys: object): Record<string, null> => plain(...Object.keys(keys));
const flowModOptions = object("a flow-mod", outerKeys(FLOW_MOD_KEYS), FLOW_OPTIONS);

/** A flow-mod, by default one that adds a flow to table 0 with priority 32768. */
export function flowMod(mod: Partial<Omit<FlowMod, "type">> = {}): FlowMod {
  flowModOptions(mod, warnProcess);
  return builders.flowMod(mod);
}

/** Selects flows, by default all of them. */
export function flowQuery(query: Partial<FlowQuery> = {}): FlowQuery {
  flowQueryShape(query, warnProcess);
  return builders.flowQuery(query);
}

/** A group's bucket, by default with no weight and watching nothing. */
export function bucket(actions: readonly Action[], options: Partial<Bucket> = {}): Bucket {
  bucketOptions(options, warnProcess);
  return builders.bucket(actions, options);
}
