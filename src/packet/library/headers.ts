/** The fixed part of each header, as one table that both parsing and building read. */
import { shown } from "../../errors/shape.js";
import { UserError } from "../../errors/user-error.js";
import { BROADCAST_MAC, parseIpv4, parseIpv6, parseMac, readIpv6 } from "../addresses.js";
import { ipBytes } from "../ip.js";

export const EthType = { ipv4: 0x0800, arp: 0x0806, ipv6: 0x86dd, lldp: 0x88cc } as const;
export const IpProto = { icmp: 1, igmp: 2, tcp: 6, udp: 17, icmpv6: 58 } as const;
export const TcpFlag = {
  fin: 1,
  syn: 2,
  rst: 4,
  psh: 8,
  ack: 16,
  urg: 32,
  ece: 64,
  cwr: 128,
} as const;

/** The IPv6 extension headers that hold options: hop-by-hop and destination. */
export const OPTION_HEADERS = [0, 60];
/** Ethernet hardware, IPv4 addresses, and the lengths of the two. */
export const ARP_KIND = 0x0001_0800_0604;

interface Field {
  /** Its offset in bits, its width in bits, and its default. */
  at: number;
  bits: number;
  usual: number;
  parse?: (text: string) => number | bigint;
}

const field = (at: number, bits: number, usual = 0): Field => ({ at, bits, usual });
const mac = (at: number, usual = 0): Field => ({ at, bits: 48, usual, parse: parseMac });
const ipv4 = (at: number): Field => ({ at, bits: 32, usual: 0, parse: parseIpv4 });
const ipv6 = (at: number): Field => ({ at, bits: 128, usual: 0, parse: parseIpv6 });

const ports = { srcPort: field(0, 16), dstPort: field(16, 16) };
const icmp = (echoRequest: number): Layout => ({
  bytes: 8,
  checksum: 2,
  fields: {
    type: field(0, 8, echoRequest),
    code: field(8, 8),
    id: field(32, 16),
    seq: field(48, 16),
  },
});

interface Layout {
  bytes: number;
  /** The offset in bytes of its checksum. */
  checksum?: number;
  fields: Record<string, Field>;
}

const layouts = {
  ethernet: { bytes: 12, fields: { dst: mac(0, BROADCAST_MAC), src: mac(48) } },
  vlan: {
    bytes: 4,
    fields: {
      tpid: field(0, 16, 0x8100),
      pcp: field(16, 3),
      cfi: field(19, 1),
      vid: field(20, 12),
    },
  },
  arp: {
    bytes: 28,
    fields: {
      opcode: field(48, 16, 1),
      srcMac: mac(64),
      srcIp: ipv4(112),
      dstMac: mac(144),
      dstIp: ipv4(192),
    },
  },
  ipv4: {
    bytes: 20,
    fields: {
      tos: field(8, 8),
      identification: field(32, 16),
      flags: field(48, 3),
      offset: field(51, 13),
      ttl: field(64, 8, 255),
      proto: field(72, 8),
      src: ipv4(96),
      dst: ipv4(128),
    },
  },
  ipv6: {
    bytes: 40,
    fields: {
      trafficClass: field(4, 8),
      flowLabel: field(12, 20),
      // 59 is "no next header".
      proto: field(48, 8, 59),
      hopLimit: field(56, 8, 255),
      src: ipv6(64),
      dst: ipv6(192),
    },
  },
  icmp: icmp(8),
  icmpv6: icmp(128),
  udp: { bytes: 8, checksum: 6, fields: ports },
  tcp: {
    bytes: 20,
    checksum: 16,
    fields: {
      ...ports,
      seq: field(32, 32),
      ack: field(64, 32),
      flags: field(100, 12),
      windowSize: field(112, 16),
      urgent: field(144, 16),
    },
  },
  igmp: {
    bytes: 8,
    checksum: 2,
    fields: { type: field(0, 8, 0x11), maxResp: field(8, 8), group: ipv4(32) },
  },
  query: { bytes: 4, fields: { suppress: field(4, 1), qrv: field(5, 3, 2), qqic: field(8, 8) } },
  record: { bytes: 8, fields: { group: ipv4(32) } },
} satisfies Record<string, Layout>;

export type LayoutName = keyof typeof layouts;
export const LAYOUTS: Record<LayoutName, Layout> = layouts;

export type Transport = keyof typeof IpProto;
export const TRANSPORTS = Object.keys(IpProto) as Transport[];
export const hasPseudoHeader = (name: Transport): boolean => name !== "icmp" && name !== "igmp";

/** The whole bytes that hold a field, and the weight of its lowest bit in them. */
function spanOf({ at, bits }: Field): [start: number, length: number, unit: number] {
  const [start, end] = [at >> 3, (at + bits + 7) >> 3];
  return [start, end - start, 2 ** (8 * end - at - bits)];
}

export function readFields(name: LayoutName, bytes: Buffer): object {
  const { fields } = LAYOUTS[name];
  const header: Record<string, number | bigint> = {};
  for (const key in fields) {
    const { bits } = fields[key];
    const [start, length, unit] = spanOf(fields[key]);
    header[key] =
      bits === 128
        ? readIpv6(bytes, start)
        : Math.floor(bytes.readUIntBE(start, length) / unit) % 2 ** bits;
  }
  return header;
}

export function writeFields(name: LayoutName, header: object): Buffer {
  const bytes = Buffer.alloc(LAYOUTS[name].bytes);
  for (const [key, field] of Object.entries(LAYOUTS[name].fields)) {
    const { bits, usual, parse } = field;
    const given = (header as Record<string, unknown>)[key] ?? (bits === 128 ? 0n : usual);
    const value = typeof given === "string" && parse ? parse(given) : given;
    const [start, length, unit] = spanOf(field);
    if (bits === 128 && typeof value === "bigint" && BigInt.asUintN(bits, value) === value) {
      bytes.set(ipBytes(value), start);
    } else if (bits < 128 && fits(value, bits)) {
      bytes.writeUIntBE(bytes.readUIntBE(start, length) + value * unit, start, length);
    } else {
      const kind = `${parse ? "an address or " : ""}a ${bits}-bit ${bits === 128 ? "bigint" : "number"}`;
      throw new UserError(`${name}.${key} takes ${kind}, not ${shown(given)}`);
    }
  }
  return bytes;
}

export function fits(value: unknown, bits: number): value is number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 && value < 2 ** bits;
}
