import { list, object, oneOf, shown, warnProcess } from "../../errors/shape.js";
import type { Check, Hints, Keys } from "../../errors/shape.js";
import { UserError } from "../../errors/user-error.js";
import { internetChecksum, pseudoHeaderSum, writeIpv4Checksum } from "../checksum.js";
import { MIN_FRAME_BYTES } from "../frame.js";
import { IgmpType } from "../igmp.js";
import { RECORD_TYPES } from "../membership.js";
import { ARP_KIND, EthType, fits, hasPseudoHeader, IpProto, LAYOUTS } from "./headers.js";
import { OPTION_HEADERS, TRANSPORTS, writeFields } from "./headers.js";
import type { LayoutName, Transport } from "./headers.js";
import type { Given, Igmp, PacketToBuild } from "./types.js";

const NONE = Buffer.alloc(0);
const MAX_OPTION_BYTES = 40;

const bytes: Check = (value) => {
  if (!(value instanceof Uint8Array)) throw new UserError(`${shown(value)} is not a Uint8Array`);
};

function header(name: LayoutName, more: Record<string, Check | null> = {}, hints?: Hints): Check {
  const fields = Object.keys(LAYOUTS[name].fields).map((key) => [key, null] as const);
  return object(`the ${name} header`, { ...Object.fromEntries(fields), ...more }, { hints });
}

const sources = list("sources", () => undefined);
const PORT_HINTS = { src: "srcPort", dst: "dstPort", sport: "srcPort", dport: "dstPort" };
const extension = object(
  "an extension header",
  { type: null, data: bytes },
  { required: ["type", "data"] },
);
const record = header(
  "record",
  { type: oneOf("a record type", RECORD_TYPES), sources },
  { address: "group", srcs: "sources" },
);

const packetShape = object(
  "a packet",
  {
    ethernet: header("ethernet", { ethType: null }, { type: "ethType" }),
    vlans: list("vlans", header("vlan", {}, { ethertype: "ethernet.ethType" })),
    arp: header("arp", {}, { op: "opcode" }),
    ipv4: header("ipv4", { options: bytes }, { protocol: "proto", id: "identification" }),
    ipv6: header(
      "ipv6",
      { extensions: list("extensions", extension) },
      { nxt: "proto", ext_hdrs: "extensions" },
    ),
    icmp: header("icmp", {}, { data: "id and seq, and payload beside icmp" }),
    icmpv6: header("icmpv6", {}, { data: "id and seq, and payload beside icmpv6" }),
    udp: header("udp", {}, PORT_HINTS),
    tcp: header("tcp", { options: bytes }, { ...PORT_HINTS, bits: "flags", window: "windowSize" }),
    igmp: header(
      "igmp",
      {
        query: header("query", { sources }, { srcs: "sources", s_flg: "suppress" }),
        records: list("records", record),
      },
      { msgtype: "type", address: "group", sources: "query: { sources }" },
    ),
    payload: (value, warn) => typeof value === "string" || bytes(value, warn),
  } satisfies Keys<PacketToBuild>,
  { hints: { eth: "ethernet", ip: "ipv4", data: "payload" }, harmless: ["error", "badChecksum"] },
);

/**
 * Makes a frame, padded to 60 bytes. It fills in the lengths and checksums, and the `ethType` and
 * `proto` that announce the next header. What `parsePacket` returns can be changed and built again.
 */
export function buildPacket(packet: PacketToBuild): Uint8Array {
  packetShape(packet, warnProcess);
  const { ethernet = {}, vlans = [] } = packet;
  const network = onlyOne(packet, ["arp", "ipv4", "ipv6"]);
  const transport = onlyOne(packet, TRANSPORTS);
  if (transport && (network ?? "arp") === "arp")
    throw new UserError(`${transport} needs an ipv4 or an ipv6 header`);

  const payload = Buffer.from(packet.payload ?? NONE);
  const segment = transport ? transportBytes(transport, packet, payload) : payload;
  const start = network ? networkHeader(network, packet, transport, segment.length) : NONE;
  if (transport) writeChecksum(transport, start, segment);

  const ethType = agreed("ethernet.ethType", ethernet.ethType, network && EthType[network]);
  if (!fits(ethType, 16))
    throw new UserError("a packet needs arp, ipv4, ipv6, or a 16-bit ethernet.ethType");
  const frame = Buffer.concat([
    writeFields("ethernet", ethernet),
    ...vlans.map((vlan) => writeFields("vlan", vlan)),
    Buffer.from([ethType >> 8, ethType & 255]),
    start,
    segment,
  ]);
  return frame.length < MIN_FRAME_BYTES ? Buffer.concat([frame], MIN_FRAME_BYTES) : frame;
}

function onlyOne<Name extends keyof PacketToBuild>(
  packet: PacketToBuild,
  names: Name[],
): Name | undefined {
  const present = names.filter((name) => packet[name]);
  if (present.length > 1) throw new UserError(`a packet cannot have both ${present.join(" and ")}`);
  return present.at(0);
}

function agreed(what: string, given?: number, implied?: number): number | undefined {
  if (given === undefined || implied === undefined || given === implied) return given ?? implied;
  throw new UserError(`${what} is ${shown(given)}, but the header after it needs ${implied}`);
}

function length16(length: number): number {
  if (length > 0xffff) throw new UserError(`${length} bytes do not fit in one packet`);
  return length;
}

function withOptions(name: "ipv4" | "tcp", given: { options?: Uint8Array }): Buffer {
  const { options = NONE } = given;
  if (options.length > MAX_OPTION_BYTES)
    throw new UserError(`${name}.options holds at most ${MAX_OPTION_BYTES} bytes`);
  const length = LAYOUTS[name].bytes + 4 * Math.ceil(options.length / 4);
  return Buffer.concat([writeFields(name, given), options], length);
}

function networkHeader(
  name: "arp" | "ipv4" | "ipv6",
  { arp = {}, ipv4 = {}, ipv6 = {} }: PacketToBuild,
  transport: Transport | undefined,
  following: number,
): Buffer {
  if (name === "arp") {
    const result = writeFields(name, arp);
    result.writeUIntBE(ARP_KIND, 0, 6);
    return result;
  }
  const given = name === "ipv4" ? ipv4 : ipv6;
  const fields = {
    ...given,
    proto: agreed(`${name}.proto`, given.proto, transport && IpProto[transport]),
  };
  if (name === "ipv4") {
    const result = withOptions(name, { ...ipv4, ...fields });
    result[0] = 0x40 | (result.length / 4);
    result.writeUInt16BE(length16(result.length + following), 2);
    writeIpv4Checksum(result, 0);
    return result;
  }
  const fixed = writeFields(name, fields);
  // Each header names the next, so they are chained from the last to the first.
  const extensions = (ipv6.extensions ?? []).toReversed().map(({ type = 0, data = NONE }) => {
    const units = Math.ceil((2 + data.length) / 8);
    if (!OPTION_HEADERS.includes(type) || units > 256)
      throw new UserError("an extension header has type 0 or 60, and at most 2,046 bytes");
    const next = fixed[6];
    fixed[6] = type;
    return Buffer.concat([Buffer.from([next, units - 1]), data], 8 * units);
  });
  const result = Buffer.concat([fixed, ...extensions.reverse()]);
  result[0] |= 0x60;
  result.writeUInt16BE(length16(result.length - fixed.length + following), 4);
  return result;
}

function transportBytes(name: Transport, packet: PacketToBuild, payload: Buffer): Buffer {
  const { tcp, igmp } = packet;
  const start = tcp
    ? withOptions("tcp", tcp)
    : igmp
      ? igmpBytes(igmp)
      : writeFields(name, packet[name] ?? {});
  if (name === "tcp") start[12] |= (start.length / 4) << 4;
  if (name === "udp") start.writeUInt16BE(length16(start.length + payload.length), 4);
  return Buffer.concat([start, payload]);
}

function igmpBytes(igmp: Given<Igmp>): Buffer {
  const { query, records } = igmp;
  if (query && records) throw new UserError("igmp cannot have both query and records");
  const implied = records ? IgmpType.v3Report : query && IgmpType.query;
  const start = writeFields("igmp", { ...igmp, type: agreed("igmp.type", igmp.type, implied) });
  if (records) start.writeUInt32BE(length16(records.length), 4);
  const lists = (records ?? []).map((each) => {
    const fixed = writeFields("record", each);
    fixed[0] = 1 + RECORD_TYPES.indexOf(each.type ?? "isExclude");
    return withSources(fixed, each.sources);
  });
  if (query) lists.push(withSources(writeFields("query", query), query.sources));
  return Buffer.concat([start, ...lists]);
}

/** A record and a query both count their sources in their third and fourth bytes. */
function withSources(fixed: Buffer, addresses: readonly (number | string)[] = []): Buffer {
  fixed.writeUInt16BE(length16(addresses.length), 2);
  const written = addresses.map((group) => writeFields("record", { group }).subarray(4));
  return Buffer.concat([fixed, ...written]);
}

function writeChecksum(name: Transport, ip: Buffer, segment: Buffer): void {
  const seed = hasPseudoHeader(name) ? pseudoHeaderSum(ip, 0, IpProto[name], segment.length) : 0;
  const checksum = internetChecksum(segment, 0, segment.length, seed);
  // In UDP, 0 would mean that there is none (RFC 768).
  segment.writeUInt16BE(
    name === "udp" && checksum === 0 ? 0xffff : checksum,
    LAYOUTS[name].checksum,
  );
}
