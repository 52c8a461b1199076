/** What the API answers. The dashboard takes its types from here, so this imports nothing of ours. */
import { z } from "zod";

const dpid = z.string().describe("16 hex digits");
const time = z.iso.datetime();
const count = z.number().nullable().describe("Null if the switch does not keep it");
const counts = { packets: count, bytes: count };
const end = z.object({ dpid, switch: z.string(), port: z.int() }).meta({ id: "End" });
const vlan = z.int().optional().describe("Absent for untagged frames on a port without VLANs");
const exit = z.object({ ...end.shape, vlan }).meta({ id: "Exit" });
const hop = z.object({ from: end, to: end }).meta({ id: "Hop" });

export const errorBody = z.object({ error: z.string() }).meta({ id: "Refusal" });

const portSummary = z.object({
  port: z.int(),
  name: z.string(),
  mac: z.string(),
  role: z
    .enum(["down", "probing", "edge", "link", "silent", "shut", "blocked"])
    .optional()
    .describe("Absent without the fabric"),
  reopensAt: time.optional(),
  edge: z.boolean().optional().describe("The operator says that it faces hosts"),
  nativeVlan: z.int().optional(),
  taggedVlans: z
    .union([z.array(z.int()).readonly(), z.literal("all")])
    .optional()
    .describe("Absent if it carries every frame as it is"),
  untaggedOnly: z.boolean().optional().describe("It has no settings while other ports have VLANs"),
  loopWith: end.optional().describe("For a blocked port, the port that it forms a loop with"),
});

export const port = z
  .object({ ...end.shape, ...portSummary.shape, up: z.boolean(), bitsPerSecond: z.number() })
  .meta({ id: "Port" });

const direction = z.object({ ...counts, dropped: count, errors: count }).meta({ id: "Counters" });
export const countedPort = port.extend({ rx: direction, tx: direction });

export const switchInfo = z
  .object({
    dpid,
    name: z.string(),
    connected: z.boolean(),
    synced: z
      .boolean()
      .describe("It has confirmed everything that the controller wants it to hold"),
    fault: z.string().optional().describe("What keeps it from that, if it is more than a wait"),
    limitations: z
      .array(z.string())
      .optional()
      .describe("Optional parts of OpenFlow that it lacks"),
    bypassed: z.boolean().optional().describe("Its neighbours can all get round it if it fails"),
    cluster: dpid.describe("The lowest dpid that it can reach"),
    manufacturer: z.string().optional(),
    hardware: z.string().optional(),
    software: z.string().optional(),
    ports: z.array(portSummary),
    position: z
      .object({ x: z.number(), y: z.number() })
      .optional()
      .describe("From the topology file; y grows downwards"),
    location: z
      .object({ latitude: z.number(), longitude: z.number() })
      .optional()
      .describe("From the topology file"),
  })
  .meta({ id: "Switch" });

export const link = z
  .object({
    a: end,
    b: end,
    up: z.boolean(),
    cost: z.number(),
    damped: z.boolean().describe("It flaps, and is used only where there is no other way"),
    onBroadcastTree: z.boolean(),
    mtuTooSmall: z.boolean().describe("Full-size frames would not fit with a bypass's tag"),
    bypass: z.array(hop).nullable().describe("The way from a to b if it fails"),
    bfd: z.boolean().describe("BFD is up at both ends, as the switches last said"),
    live: z.boolean().describe("It is up, and neither end says otherwise"),
  })
  .meta({ id: "Link" });

export const host = z
  .object({
    mac: z.string(),
    name: z.string(),
    ip: z.string().optional(),
    ...exit.shape,
    since: time,
  })
  .meta({ id: "Host" });

const member = z
  .object({
    ...end.shape,
    host: z.string().optional().describe("A MAC address. A static member has none"),
    name: z.string().optional(),
    protocol: z.string().optional(),
    vlan,
    mode: z.enum(["include", "exclude"]).describe("It wants only its sources, or all but those"),
    sources: z.array(z.string()),
    static: z.boolean(),
    since: time,
  })
  .meta({ id: "Member" });

export const group = z
  .object({
    group: z.string(),
    sources: z.array(z.string()).describe("The addresses that are sending to it"),
    members: z.array(member),
    routers: z.array(exit).describe("Ports that get it because they face a multicast router"),
  })
  .meta({ id: "Group" });

export const tree = z
  .object({
    group: z.string(),
    source: z.string(),
    host: z.string().describe("The sender's MAC address"),
    name: z.string(),
    groupId: z.int().describe("The id of its ALL group on each switch"),
    denied: z.boolean().describe("The sender may not send to this group"),
    vlan,
    entry: end,
    hops: z.array(
      z.object({
        ...hop.shape,
        bypass: z.array(hop).nullable(),
        switchBypass: z
          .array(hop)
          .nullable()
          .describe("The way to its far switch if its near one fails"),
      }),
    ),
    exits: z.array(exit),
    cutOff: z.array(exit).describe("Ports that want it, but lie beyond a partition"),
    synced: z.boolean().describe("Every switch on it is synced. Until then, it may carry nothing"),
    faults: z
      .array(z.object({ dpid, switch: z.string(), fault: z.string() }))
      .describe("The switches on it that have a fault"),
    since: time,
  })
  .meta({ id: "Tree" });

export const path = z
  .object({
    hops: z.array(hop).describe("Several leave one switch where it spreads flows over equal paths"),
    obstacle: z.string().optional().describe("Why there is no path"),
  })
  .meta({ id: "Path" });

export const block = z
  .object({ mac: z.string(), ...end.shape, until: time.optional() })
  .meta({ id: "Block" });

export const table = z
  .object({
    table: z.int(),
    name: z.string().optional().describe("Its job in the fabric"),
    flows: z.int(),
    lookups: count,
    matches: count,
  })
  .meta({ id: "Table" });

export const flow = z
  .object({
    table: z.int(),
    priority: z.int(),
    match: z.string(),
    actions: z.string(),
    cookie: z.string().describe("In hex"),
    idleTimeout: z.int(),
    hardTimeout: z.int(),
    seconds: z.int().describe("Its age"),
    milliseconds: z.int().describe("The same, more exactly"),
    ...counts,
  })
  .meta({ id: "Flow" });

export const switchGroup = z
  .object({
    id: z.int(),
    type: z.enum(["all", "select", "indirect", "fastFailover"]),
    text: z.string().describe("As ovs-ofctl writes it"),
    ...counts,
    buckets: z.array(z.object({ actions: z.string(), watchPort: z.int().optional(), ...counts })),
  })
  .meta({ id: "SwitchGroup" });

export const meter = z
  .object({
    id: z.int(),
    text: z.string().describe("As ovs-ofctl writes it"),
    ...counts,
    bands: z.array(z.object({ type: z.enum(["drop", "dscpRemark"]), rate: z.int(), ...counts })),
  })
  .meta({ id: "Meter" });

export interface Page<Item> {
  total: number;
  offset: number;
  items: Item[];
}

export function pageOf<Item>(item: z.ZodType<Item>): z.ZodType<Page<Item>> {
  return z.object({ total: z.int(), offset: z.int(), items: z.array(item) });
}

export const portLoad = z
  .object({
    dpid,
    port: z.int(),
    rxBitsPerSecond: z.number(),
    txBitsPerSecond: z.number(),
    rxPacketsPerSecond: z.number(),
    txPacketsPerSecond: z.number(),
  })
  .meta({ id: "PortLoad" });

export const notice = z
  .object({
    id: z.int(),
    time,
    kind: z.string().describe("Such as linkDown or hostMoved. Later releases may add kinds"),
    summary: z.string(),
    switches: z.array(z.string()).optional(),
    host: z.string().optional().describe("A MAC address"),
    group: z.string().optional(),
  })
  .meta({ id: "Notice" });

const historyEntry = z
  .object({ time, log: z.enum(["groups", "trees"]), event: z.string() })
  .catchall(z.union([z.string(), z.array(z.string()).readonly()]))
  .meta({
    id: "HistoryEntry",
    description: "Its other keys are the fields of its line in the log",
  });

export const historyPage = z.object({
  entries: z.array(historyEntry),
  more: z.boolean().describe("More entries match than the limit allows"),
});

export const outcome = z
  .object({
    stored: z.boolean().describe("Whether the setting will survive a restart"),
    warning: z.string().optional(),
  })
  .meta({ id: "Outcome" });

export const health = z
  .object({
    status: z.enum(["ok", "degraded"]),
    role: z.enum(["leader", "standby"]),
    switches: z.int().describe("How many are connected"),
    conditions: z.record(z.string(), z.string()).describe('For each, "ok" or what is wrong'),
  })
  .meta({ id: "Health" });

export type End = z.infer<typeof end>;
export type Exit = z.infer<typeof exit>;
export type Hop = z.infer<typeof hop>;
export type PortInfo = z.infer<typeof port>;
export type CountedPort = z.infer<typeof countedPort>;
export type SwitchInfo = z.infer<typeof switchInfo>;
export type LinkInfo = z.infer<typeof link>;
export type HostInfo = z.infer<typeof host>;
export type MemberInfo = z.infer<typeof member>;
export type GroupInfo = z.infer<typeof group>;
export type TreeInfo = z.infer<typeof tree>;
export type HistoryPage = z.infer<typeof historyPage>;
export type PathInfo = z.infer<typeof path>;
export type BlockInfo = z.infer<typeof block>;
export type TableInfo = z.infer<typeof table>;
export type FlowInfo = z.infer<typeof flow>;
export type SwitchGroupInfo = z.infer<typeof switchGroup>;
export type MeterInfo = z.infer<typeof meter>;
export type PortLoad = z.infer<typeof portLoad>;
export type NoticeView = z.infer<typeof notice>;
export type Outcome = z.infer<typeof outcome>;
export type Health = z.infer<typeof health>;
