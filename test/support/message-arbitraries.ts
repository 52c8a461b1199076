/** Random valid OpenFlow messages of every type. */
import fc from "fast-check";
import { fieldNames } from "../../src/openflow/fields.js";
import type { Message } from "../../src/openflow/messages.js";
import * as arb from "./openflow-arbitraries.js";

const { few, matches, oneOf, record, u16, u32, u64, u8, unsigned } = arb;
const data = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes));
const name = oneOf("", "eth0", "fifteen-letters", "café");
const all = (arbitrary, keys: string) =>
  Object.fromEntries(keys.split(" ").map((key) => [key, arbitrary]));
const exactly = (count: number, entry) => fc.array(entry, { minLength: count, maxLength: count });

const counts = all(u64, "packetCount byteCount");
const duration = all(u32, "durationSec durationNsec");
const experimenter = { experimenter: u32, subtype: u32, data };
const query = {
  tableId: u8,
  match: matches,
  ...all(u64, "cookie cookieMask"),
  ...all(u32, "outPort outGroup"),
};
const port = record({
  mac: unsigned(48),
  name,
  ...all(u32, "portNo config state current advertised supported peer currentSpeed maxSpeed"),
});

const fieldList = few(oneOf(...fieldNames));
const abilities = {
  instructions: few(oneOf("meter", "apply", "clear", "write", "metadata", "goto")),
  nextTables: few(u8),
  ...all(few(arb.actions.map(({ type }) => type)), "writeActions applyActions"),
  ...all(fieldList, "writeSetFields applySetFields"),
};
const tableHead = {
  tableId: u8,
  name,
  ...all(u64, "metadataMatch metadataWrite"),
  ...all(u32, "config maxEntries"),
};
const tables = few(
  record(
    {
      ...tableHead,
      ...abilities,
      match: few(record({ field: oneOf(...fieldNames), maskable: fc.boolean() })),
      wildcards: fieldList,
      miss: record(abilities, ["nextTables"]),
    },
    Object.keys(tableHead),
  ),
);

const none = oneOf(null);
const portCounters =
  "rxPackets txPackets rxBytes txBytes rxDropped txDropped rxErrors txErrors rxFrameErrors rxOverruns rxCrcErrors collisions";
const multipartBodies = {
  description: [none, record(all(name, "manufacturer hardware software serialNumber datapath"))],
  flowStats: [record(query), few(record({ ...arb.flowModel, ...counts, ...duration }))],
  aggregateStats: [record(query), record({ ...counts, flowCount: u32 })],
  tableStats: [
    none,
    few(record({ tableId: u8, activeCount: u32, ...all(u64, "lookupCount matchedCount") })),
  ],
  portStats: [
    record({ portNo: u32 }),
    few(record({ portNo: u32, ...all(u64, portCounters), ...duration })),
  ],
  queueStats: [
    record(all(u32, "portNo queueId")),
    few(
      record({
        ...all(u32, "portNo queueId"),
        ...all(u64, "txBytes txPackets txErrors"),
        ...duration,
      }),
    ),
  ],
  groupStats: [
    record({ groupId: u32 }),
    few(
      record({
        ...all(u32, "groupId refCount"),
        ...counts,
        ...duration,
        buckets: few(record(counts)),
      }),
    ),
  ],
  groupDescriptions: [none, few(arb.groups)],
  groupFeatures: [
    none,
    record({ ...all(u32, "types capabilities"), ...all(exactly(4, u32), "maxGroups actions") }),
  ],
  meterStats: [
    record({ meterId: u32 }),
    few(
      record({
        ...all(u32, "meterId flowCount"),
        ...counts,
        ...duration,
        bands: few(record(counts)),
      }),
    ),
  ],
  meterConfigs: [record({ meterId: u32 }), few(arb.meters)],
  meterFeatures: [
    none,
    record({ ...all(u32, "maxMeters bandTypes capabilities"), ...all(u8, "maxBands maxColors") }),
  ],
  tableFeatures: [tables, tables],
  portDescriptions: [none, few(port)],
  experimenter: [record(experimenter), record(experimenter)],
};

const { instructions, flags, ...removedFlow } = arb.flowModel;
const config = all(u16, "flags missSendLength");
const role = { role: oneOf("noChange", "equal", "master", "slave"), generationId: u64 };
const asyncMasks = all(exactly(2, u32), "packetInMask portStatusMask flowRemovedMask");
const command = oneOf("add", "modify", "delete");

const eitherWay = {
  hello: { versions: fc.subarray([1, 4, 6, 31, 32, 255]) },
  error: { errorType: unsigned(15), code: u16, data },
  echoRequest: { data },
  echoReply: { data },
  experimenter,
};

const toSwitch = {
  featuresRequest: {},
  getConfigRequest: {},
  barrierRequest: {},
  getAsyncRequest: {},
  setConfig: config,
  setAsync: asyncMasks,
  roleRequest: role,
  packetOut: { ...all(u32, "bufferId inPort"), actions: few(arb.actions), data },
  flowMod: {
    ...removedFlow,
    ...query,
    instructions,
    flags,
    command: oneOf("add", "modify", "modifyStrict", "delete", "deleteStrict"),
    bufferId: u32,
  },
  groupMod: { ...arb.groupModel, command },
  meterMod: { ...arb.meterModel, command },
  portMod: { mac: unsigned(48), ...all(u32, "portNo config mask advertise") },
  tableMod: { tableId: u8, config: u32 },
  queueConfigRequest: { portNo: u32 },
};

const toController = {
  barrierReply: {},
  getConfigReply: config,
  getAsyncReply: asyncMasks,
  roleReply: role,
  featuresReply: {
    dpid: u64,
    ...all(u32, "bufferCount capabilities"),
    ...all(u8, "tableCount auxiliaryId"),
  },
  packetIn: {
    bufferId: u32,
    totalLength: u16,
    reason: oneOf("noMatch", "action", "invalidTtl"),
    tableId: u8,
    cookie: u64,
    match: matches,
    data,
  },
  flowRemoved: {
    ...removedFlow,
    ...counts,
    ...duration,
    reason: oneOf("idleTimeout", "hardTimeout", "delete", "groupDelete", "meterDelete"),
  },
  portStatus: { reason: oneOf("add", "delete", "modify"), port },
  queueConfigReply: {
    portNo: u32,
    queues: few(
      record({ ...all(u32, "queueId portNo"), ...all(u16, "minRate maxRate") }, [
        "queueId",
        "portNo",
      ]),
    ),
  },
};

function family(
  models: object,
  multipartType: string,
  side: number,
): Record<string, fc.Arbitrary<Message>> {
  return Object.fromEntries([
    ...Object.entries(models).map(([type, model]) => [
      type,
      record({ type: oneOf(type), ...model }),
    ]),
    ...Object.entries(multipartBodies).map(([kind, bodies]) => [
      `${multipartType} ${kind}`,
      record({
        type: oneOf(multipartType),
        kind: oneOf(kind),
        more: fc.boolean(),
        body: bodies[side],
      }),
    ]),
  ]);
}

/** By message type, and for multiparts by kind too. */
export const messagesToSwitch = family({ ...eitherWay, ...toSwitch }, "multipartRequest", 0);
export const messagesToController = family({ ...eitherWay, ...toController }, "multipartReply", 1);
