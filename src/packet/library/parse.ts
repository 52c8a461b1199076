import { shown } from "../../errors/shape.js";
import { UserError } from "../../errors/user-error.js";
import { readIpv4 } from "../addresses.js";
import { internetChecksum, pseudoHeaderSum } from "../checksum.js";
import { IgmpType } from "../igmp.js";
import { readReport } from "../membership.js";
import { TAG_ETH_TYPES } from "../vlan.js";
import { ARP_KIND, EthType, hasPseudoHeader, IpProto, LAYOUTS } from "./headers.js";
import { OPTION_HEADERS, readFields, TRANSPORTS, type LayoutName } from "./headers.js";
import type * as Types from "./types.js";

const MORE_FRAGMENTS = 1;

class Malformed extends Error {}

/**
 * Reads a frame's headers, as far as it knows them. It never throws for what a frame holds: see
 * `error`. The result has its own copy of the bytes, so it may be kept.
 */
export function parsePacket(data: Uint8Array): Types.ParsedPacket {
  if (!(data instanceof Uint8Array))
    throw new UserError(`parsePacket takes bytes, such as a packet-in's data, not ${shown(data)}`);
  const parser = new Parser(Buffer.from(data));
  try {
    parser.ethernet();
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    parser.packet.error ??= error.message;
  }
  parser.packet.payload = parser.rest;
  return parser.packet;
}

class Parser {
  readonly packet: Types.ParsedPacket;

  constructor(public rest: Buffer) {
    this.packet = { vlans: [], payload: rest };
  }

  ethernet(): void {
    const { packet } = this;
    const addresses = this.#peek("ethernet", 14) as Types.Ethernet;
    const ethernet = (packet.ethernet = { ...addresses, ethType: this.rest.readUInt16BE(12) });
    let tag = this.rest.subarray(12);
    this.#take(14);
    while (TAG_ETH_TYPES.includes(ethernet.ethType)) {
      if (tag.length < 6) throw new Malformed("the vlan header is cut short");
      packet.vlans.push(readFields("vlan", tag) as Types.Vlan);
      tag = tag.subarray(4);
      ethernet.ethType = tag.readUInt16BE(0);
      this.#take(4);
    }
    if (ethernet.ethType === EthType.arp) this.#arp();
    else if (ethernet.ethType === EthType.ipv4) this.#ipv4();
    else if (ethernet.ethType === EthType.ipv6) this.#ipv6();
  }

  #arp(): void {
    const arp = this.#peek("arp") as Types.Arp;
    if (this.rest.readUIntBE(0, 6) !== ARP_KIND)
      throw new Malformed("the arp header is not for Ethernet and IPv4");
    this.packet.arp = arp;
    this.#take(this.rest.length);
  }

  #ipv4(): void {
    const ip = this.rest;
    const fields = this.#peekIp("ipv4") as Types.Ipv4;
    const [length, total] = [4 * (ip[0] & 15), ip.readUInt16BE(2)];
    if (total < length) throw new Malformed(`the ipv4 header gives a total length of ${total}`);
    this.packet.ipv4 = { ...fields, options: this.#options("ipv4", length) };
    if (internetChecksum(ip, 0, length) !== 0) this.packet.badChecksum = "ipv4";
    this.#endAfter("ipv4", total - length);
    if (fields.offset === 0 && !(fields.flags & MORE_FRAGMENTS)) this.#transport(fields.proto, ip);
  }

  #ipv6(): void {
    const ip = this.rest;
    const ipv6: Types.Ipv6 = { ...(this.#peekIp("ipv6") as Types.Ipv6), extensions: [] };
    this.packet.ipv6 = ipv6;
    this.#take(LAYOUTS.ipv6.bytes);
    this.#endAfter("ipv6", ip.readUInt16BE(4));
    while (OPTION_HEADERS.includes(ipv6.proto)) {
      const length = 8 * ((this.rest.at(1) ?? 0) + 1);
      if (this.rest.length < length) throw new Malformed("an ipv6 extension header is cut short");
      const extension = this.#take(length);
      ipv6.extensions.push({ type: ipv6.proto, data: extension.subarray(2) });
      ipv6.proto = extension[0];
    }
    this.#transport(ipv6.proto, ip);
  }

  #transport(proto: number, ip: Buffer): void {
    const { packet } = this;
    const name = TRANSPORTS.find((each) => IpProto[each] === proto);
    if (!name) return;
    const fields = this.#peek(name);
    if (name === "udp") {
      const length = this.rest.readUInt16BE(4);
      if (length < 8) throw new Malformed(`the udp header gives a length of ${length}`);
      this.#endAfter(name, length);
    }
    const whole = this.rest;
    if (name === "tcp") {
      packet.tcp = { ...(fields as Types.Tcp), options: this.#options(name, 4 * (whole[12] >> 4)) };
    } else if (name === "igmp") {
      packet.igmp = this.#igmp(fields as Types.Igmp);
    } else {
      Object.assign(packet, { [name]: fields });
      this.#take(LAYOUTS[name].bytes);
    }
    // Over IPv4, UDP may go without a checksum (RFC 768).
    if (packet.error ?? (packet.udp && packet.ipv4 && whole.readUInt16BE(6) === 0)) return;
    const seed = hasPseudoHeader(name) ? pseudoHeaderSum(ip, 0, proto, whole.length) : 0;
    if (internetChecksum(whole, 0, whole.length, seed) !== 0) packet.badChecksum ??= name;
  }

  #igmp(igmp: Types.Igmp): Types.Igmp {
    const { rest } = this;
    if (igmp.type === IgmpType.v3Report) {
      const records = readReport(4, rest)?.records as Types.Igmp["records"];
      if (!records) throw new Malformed("the igmp report is cut short");
      this.#take(rest.length);
      return { ...igmp, group: 0, records };
    }
    // RFC 3376, section 7.1: a query's length tells its version.
    if (igmp.type !== IgmpType.query || rest.length < 12) {
      this.#take(LAYOUTS.igmp.bytes);
      return igmp;
    }
    const length = rest.readUInt16BE(10);
    if (rest.length < 12 + 4 * length) throw new Malformed("the igmp query is cut short");
    const sources = Array.from({ length }, (_, n) => readIpv4(rest, 12 + 4 * n));
    this.#take(12 + 4 * length);
    const query = { ...readFields("query", rest.subarray(8)), sources } as Types.Igmp["query"];
    return { ...igmp, query };
  }

  #peek(name: LayoutName, length: number = LAYOUTS[name].bytes): object {
    if (this.rest.length < length) throw new Malformed(`the ${name} header is cut short`);
    return readFields(name, this.rest);
  }

  #peekIp(name: "ipv4" | "ipv6"): object {
    const fields = this.#peek(name);
    const version = this.rest[0] >> 4;
    if (`ipv${version}` !== name) throw new Malformed(`the ${name} header has version ${version}`);
    return fields;
  }

  /** Takes a header of `length` bytes, and returns what follows its fixed part. */
  #options(name: "ipv4" | "tcp", length: number): Buffer {
    const { bytes } = LAYOUTS[name];
    if (length < bytes) throw new Malformed(`the ${name} header gives its length as ${length}`);
    if (this.rest.length < length) throw new Malformed(`the ${name} header is cut short`);
    return this.#take(length).subarray(bytes);
  }

  /** A packet-in may hold only the start of a frame, whose headers are still worth reading. */
  #endAfter(name: LayoutName, length: number): void {
    const lacking = length - this.rest.length;
    if (lacking > 0) this.packet.error ??= `the ${name} packet lacks its last ${lacking} bytes`;
    this.rest = this.rest.subarray(0, length);
  }

  #take(length: number): Buffer {
    const taken = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return taken;
  }
}
