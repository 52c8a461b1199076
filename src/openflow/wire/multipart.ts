/** OpenFlow 1.3, "Multipart Messages": the envelope, and which body each kind carries. */
import { OpenFlowError } from "../errors.js";
import type { MultipartReply, MultipartRequest } from "../messages.js";
import type { MultipartBodies, MultipartKind, SwitchDescription } from "../statistics.js";
import { aggregateStats, flowQuery, flowStats } from "./flows.js";
import { groupDescription, groupFeatures, groupQuery, groupStats } from "./groups.js";
import { type Codec, experimenterData, implied, list, struct, text } from "./layout.js";
import { meterConfig, meterFeatures, meterQuery, meterStats } from "./meters.js";
import { portDescription, portQuery, portStats } from "./ports.js";
import { queueQuery, queueStats } from "./queues.js";
import { tableFeatures, tableStats } from "./tables.js";

const MORE = 1;
const none = implied(null);
const experimenter = struct(experimenterData);
const description = struct<SwitchDescription>({
  manufacturer: text(256),
  hardware: text(256),
  software: text(256),
  serialNumber: text(32),
  datapath: text(256),
});

type BodyCodecs = {
  [Kind in MultipartKind]: {
    code: number;
    request: Codec<MultipartBodies[Kind]["request"]>;
    reply: Codec<MultipartBodies[Kind]["reply"]>;
  };
};

export const bodies: BodyCodecs = {
  description: { code: 0, request: none, reply: description },
  flowStats: { code: 1, request: flowQuery, reply: list(flowStats) },
  aggregateStats: { code: 2, request: flowQuery, reply: aggregateStats },
  tableStats: { code: 3, request: none, reply: list(tableStats) },
  portStats: { code: 4, request: portQuery, reply: list(portStats) },
  queueStats: { code: 5, request: queueQuery, reply: list(queueStats) },
  groupStats: { code: 6, request: groupQuery, reply: list(groupStats) },
  groupDescriptions: { code: 7, request: none, reply: list(groupDescription) },
  groupFeatures: { code: 8, request: none, reply: groupFeatures },
  meterStats: { code: 9, request: meterQuery, reply: list(meterStats) },
  meterConfigs: { code: 10, request: meterQuery, reply: list(meterConfig) },
  meterFeatures: { code: 11, request: none, reply: meterFeatures },
  tableFeatures: { code: 12, request: list(tableFeatures), reply: list(tableFeatures) },
  portDescriptions: { code: 13, request: none, reply: list(portDescription) },
  experimenter: { code: 0xffff, request: experimenter, reply: experimenter },
};

const kinds = new Map(
  Object.entries(bodies).map(([kind, { code }]) => [code, kind as MultipartKind]),
);

type Multipart = MultipartRequest | MultipartReply;

export function multipart(type: Multipart["type"]): Codec<Multipart> {
  const direction = type === "multipartRequest" ? "request" : "reply";
  return {
    read(reader) {
      const code = reader.u16();
      const more = (reader.u16() & MORE) !== 0;
      reader.skip(4);
      const kind = kinds.get(code);
      if (!kind) throw new OpenFlowError("BAD_REQUEST.BAD_MULTIPART", `unknown type ${code}`);
      return { type, kind, more, body: bodies[kind][direction].read(reader) } as Multipart;
    },
    write(writer, { kind, more, body }) {
      writer.u16(bodies[kind].code);
      writer.u16(more ? MORE : 0);
      writer.pad(4);
      const codec: Codec<unknown> = bodies[kind][direction];
      codec.write(writer, body);
    },
  };
}
