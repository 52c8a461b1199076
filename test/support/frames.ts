/**
 * Test frames, written as their layers: `frame(ethernet(), vlan(10), ipv4(), udp(), "hello")`.
 * Each layer names the type of the next, and lengths and checksums are filled in. None of this
 * uses the switch's own packet code, so a test can compare the two.
 */
import { parseIpv4, parseIpv6, parseMac } from "../../src/packet/addresses.js";
import { Frame } from "../../src/packet/frame.js";

/** An address as text, or as the codec holds it. */
type Address = string | number | bigint;

export interface Layer {
  /** The EtherType or IP protocol by which the layer before announces this one. */
  announcedAs?: number;
  /** IP layers give the sum of their pseudo-header to the layers within. */
  pseudoHeader?: (protocol: number, length: number) => Buffer;
  wrap(payload: Buffer, around: { next?: Layer; ip?: Layer }): Buffer;
}

export function frame(...parts: (Layer | string | Uint8Array)[]): Buffer {
  const layers = parts.map((part): Layer => {
    const isRaw = typeof part === "string" || part instanceof Uint8Array;
    return isRaw ? { wrap: (rest) => join(Buffer.from(part), rest) } : part;
  });
  return layers.reduceRight((payload: Buffer, layer, index) => {
    const ip = layers.slice(0, index).findLast((outer) => outer.pseudoHeader);
    return layer.wrap(payload, { next: layers[index + 1], ip });
  }, Buffer.alloc(0));
}

/** Zeros up to Ethernet's minimum of 60 bytes. */
export const padded = (data: Uint8Array) => join(data, Buffer.alloc(Math.max(0, 60 - data.length)));

/** `length` bytes that differ from their neighbours. */
export const filler = (length: number) => Buffer.from(Array.from({ length }, (_, n) => n % 251));

export function ethernet(
  { dst = "02:00:00:00:00:02", src = "02:00:00:00:00:01", type } = {} as {
    dst?: Address;
    src?: Address;
    type?: number;
  },
): Layer {
  return { wrap: (rest, { next }) => join(mac(dst), mac(src), u16(type ?? typeOf(next)), rest) };
}

export function vlan(vid: number, { pcp = 0, tpid = 0x8100 } = {}): Layer {
  return {
    announcedAs: tpid,
    wrap: (rest, { next }) => join(u16((pcp << 13) | vid), u16(typeOf(next)), rest),
  };
}

export function mpls({ label = 0, tc = 0, ttl = 64, bos = undefined as number | undefined } = {}) {
  const wrap = (rest, { next }) => {
    const bottom = bos ?? (next?.announcedAs === 0x8847 ? 0 : 1);
    return join(u32((label << 12) | (tc << 9) | (bottom << 8) | ttl), rest);
  };
  return { announcedAs: 0x8847, wrap } as Layer;
}

/** A PBB I-TAG. The customer's `ethernet` follows it. */
export function pbb({ isid = 0, pcp = 0 } = {}): Layer {
  return { announcedAs: 0x88e7, wrap: (rest) => join(u32((pcp << 29) | isid), rest) };
}

export function arp(options: { op?: number } & Addresses<"sha" | "spa" | "tha" | "tpa"> = {}) {
  const {
    op = 1,
    sha = "02:00:00:00:00:01",
    spa = "10.0.0.1",
    tha = 0,
    tpa = "10.0.0.2",
  } = options;
  const header = join(u32(0x00010800), [6, 4], u16(op), mac(sha), ip4(spa), mac(tha), ip4(tpa));
  return { announcedAs: 0x0806, wrap: (rest) => join(header, rest) } as Layer;
}

type Addresses<Name extends string> = Partial<Record<Name, Address>>;
type IpOptions = Addresses<"src" | "dst"> &
  Partial<Record<"ttl" | "dscp" | "ecn" | "protocol", number>>;

/** `fragment` is the header's 16 bits of flags and offset. */
export function ipv4(
  settings: IpOptions & { id?: number; fragment?: number; options?: number[] } = {},
): Layer {
  const { src = "10.0.0.1", dst = "10.0.0.2", ttl = 64, dscp = 0, ecn = 0, protocol } = settings;
  const { id = 0, fragment = 0, options = [] } = settings;
  const addresses = join(ip4(src), ip4(dst));
  return {
    announcedAs: 0x0800,
    pseudoHeader: (inner, length) => join(addresses, u16(protocol ?? inner), u16(length)),
    wrap(rest, { next }) {
      const length = 20 + options.length;
      const start = join([0x40 | (length / 4), (dscp << 2) | ecn], u16(length + rest.length));
      const middle = join(u16(id), u16(fragment), [ttl, protocol ?? protocolOf(next), 0, 0]);
      return join(checksummed(join(start, middle, addresses, options), 10), rest);
    },
  };
}

export function ipv6(settings: IpOptions & { label?: number } = {}): Layer {
  const { src = "2001:db8::1", dst = "2001:db8::2", ttl = 64, dscp = 0, ecn = 0 } = settings;
  const { label = 0, protocol } = settings;
  const addresses = join(ip6(src), ip6(dst));
  return {
    announcedAs: 0x86dd,
    pseudoHeader: (inner, length) => join(addresses, u32(length), u32(protocol ?? inner)),
    wrap(rest, { next }) {
      const first = u32((6 << 28) | (dscp << 22) | (ecn << 20) | label);
      return join(first, u16(rest.length), [protocol ?? protocolOf(next), ttl], addresses, rest);
    },
  };
}

/** An IPv6 extension header of 8 bytes, of which `body` is the last 6. */
export function extension(protocol: number, body = [0, 0, 0, 0, 0, 0]): Layer {
  return {
    announcedAs: protocol,
    wrap: (rest, { next }) => join([protocolOf(next), 0], body, rest),
  };
}

export function udp({ src = 4000, dst = 5000, checksum = true } = {}): Layer {
  return transport(17, checksum ? 6 : undefined, (rest) =>
    join(u16(src), u16(dst), u16(8 + rest.length), u16(0), rest),
  );
}

export function tcp({ src = 4000, dst = 80, sequence = 0, flags = 0x10 } = {}): Layer {
  return transport(6, 16, (rest) =>
    join(u16(src), u16(dst), u32(sequence), u32(0), [0x50, flags], u16(0xffff), u32(0), rest),
  );
}

export function sctp({ src = 4000, dst = 5000 } = {}): Layer {
  return transport(132, undefined, (rest) => {
    const packet = join(u16(src), u16(dst), u32(1), u32(0), rest);
    let crc = -1;
    for (const byte of packet) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
    }
    packet.writeInt32LE(~crc, 8);
    return packet;
  });
}

export function icmp({ type = 8, code = 0 } = {}): Layer {
  return { announcedAs: 1, wrap: (rest) => checksummed(join([type, code, 0, 0], u32(0), rest), 2) };
}

export function icmpv6({ type = 128, code = 0 } = {}): Layer {
  return transport(58, 2, (rest) => join([type, code, 0, 0], u32(0), rest));
}

/** A neighbour solicitation (135) or advertisement (136), with its link-layer address if given. */
export function neighbour(type: 135 | 136, target: Address, address?: Address): Layer {
  const option = address === undefined ? [] : join([type - 134, 1], mac(address));
  return transport(58, 2, (rest) => join([type, 0, 0, 0], u32(0), ip6(target), option, rest));
}

/**
 * A TCP or UDP frame as Linux hands it to a veth: with its checksum unfinished and, given a
 * segment size, unsegmented. It may have VLAN tags, but no IP options or extension headers.
 */
export function offloaded(data: Uint8Array, segmentSize = 0): Frame {
  const result = Frame.from(data);
  const bytes = Buffer.from(result.bytes.buffer, result.start, result.length);
  let ip = 14;
  while ([0x8100, 0x88a8].includes(bytes.readUInt16BE(ip - 2))) ip += 4;
  const isIpv4 = bytes[ip] >> 4 === 4;
  const start = ip + (isIpv4 ? 20 : 40);
  const protocol = bytes[ip + (isIpv4 ? 9 : 6)];
  const addresses = bytes.subarray(ip + (isIpv4 ? 12 : 8), start);
  result.checksumStart = start;
  result.checksumOffset = protocol === 6 ? 16 : 6;
  const pseudoHeader = join(addresses, u16(protocol), u16(bytes.length - start));
  bytes.writeUInt16BE(sum(pseudoHeader), start + result.checksumOffset);
  result.gsoSize = segmentSize;
  if (segmentSize > 0) result.gsoType = protocol === 17 ? 5 : isIpv4 ? 1 : 4;
  return result;
}

function transport(protocol: number, checksumAt: number | undefined, build: (rest) => Buffer) {
  const wrap = (rest, { ip }) => {
    const packet = build(rest);
    if (checksumAt === undefined) return packet;
    const checksum = sum(join(ip.pseudoHeader(protocol, packet.length), packet)) ^ 0xffff;
    packet.writeUInt16BE(checksum === 0 && protocol === 17 ? 0xffff : checksum, checksumAt);
    return packet;
  };
  return { announcedAs: protocol, wrap } as Layer;
}

function checksummed(bytes: Buffer, at: number): Buffer {
  bytes.writeUInt16BE(sum(bytes) ^ 0xffff, at);
  return bytes;
}

function sum(bytes: Buffer): number {
  const total = bytes.reduce((all, byte, at) => all + (at % 2 === 0 ? byte * 256 : byte), 0);
  return total === 0 ? 0 : ((total - 1) % 0xffff) + 1;
}

/** Raw bytes are announced by the EtherType and the protocol that are set aside for experiments. */
const typeOf = (next?: Layer) => next?.announcedAs ?? 0x88b5;
const protocolOf = (next?: Layer) =>
  ({ 0x0800: 4, 0x86dd: 41 })[next?.announcedAs ?? 0] ?? next?.announcedAs ?? 253;

const join = (...parts: (Uint8Array | number[])[]) =>
  Buffer.concat(parts.map((part) => Uint8Array.from(part)));
const octets = (value: number | bigint, length: number) =>
  Buffer.from(
    BigInt.asUintN(length * 8, BigInt(value))
      .toString(16)
      .padStart(length * 2, "0"),
    "hex",
  );
const u16 = (value: number) => octets(value, 2);
const u32 = (value: number) => octets(value, 4);
const mac = (value: Address) => octets(typeof value === "string" ? parseMac(value) : value, 6);
const ip4 = (value: Address) => octets(typeof value === "string" ? parseIpv4(value) : value, 4);
const ip6 = (value: Address) => octets(typeof value === "string" ? parseIpv6(value) : value, 16);
