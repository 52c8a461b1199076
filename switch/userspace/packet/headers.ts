import { VLAN_PRESENT } from "../../../src/openflow/constants.js";
import type { Frame } from "../../../src/packet/frame.js";
import * as layout from "./key.js";
import * as protocols from "./protocols.js";

// V8 folds a module's own constants, but loads an imported one at every use.
const { Has, Word } = layout;
const { EtherType, FIRST_TYPE_AT, IpProtocol, isMpls, isVlan, PBB_BYTES } = protocols;
const { NEIGHBOUR_ADVERTISEMENT, NEIGHBOUR_SOLICITATION } = protocols;

const SMALLEST_ETHER_TYPE = 0x0600;

/** The bits of the IPV6_EXTHDR field. */
const Extension = {
  noNext: 1,
  esp: 2,
  authentication: 4,
  destination: 8,
  fragment: 16,
  routing: 32,
  hopByHop: 64,
  repeated: 128,
  outOfOrder: 256,
} as const;

/** The extension headers that can be walked, each with its rank in the order of RFC 8200. */
const extensions: Readonly<Partial<Record<number, { flag: number; rank: number }>>> = {
  [IpProtocol.hopByHop]: { flag: Extension.hopByHop, rank: 1 },
  [IpProtocol.destination]: { flag: Extension.destination, rank: 2 },
  [IpProtocol.routing]: { flag: Extension.routing, rank: 3 },
  [IpProtocol.fragment]: { flag: Extension.fragment, rank: 4 },
  [IpProtocol.authentication]: { flag: Extension.authentication, rank: 5 },
};
/** Destination options may come a second time, after all the others. */
const LAST_RANK = 6;

/**
 * What a frame holds: its match fields, and where its headers lie. Offsets are into the frame's
 * buffer, and 0 stands for a header that is absent or cut short.
 */
export class Headers {
  readonly key = layout.newKey();
  /** The EtherType that follows any VLAN tags. */
  typeAt = 0;
  etherType = 0;
  /** The IP, ARP, MPLS or PBB header. */
  networkAt = 0;
  ipProtocol = 0;
  ipProtocolAt = 0;
  /** Where the IP packet ends and padding begins. */
  ipEnd = 0;
  isFragment = false;
  /** An IPv6 routing header names the final destination, which checksums then cover. */
  isSourceRouted = false;
  /** Whatever follows the IP headers, however short. Later fragments have none. */
  transportAt = 0;
  /** The link-layer address in a neighbour solicitation or advertisement. */
  ndAddressAt = 0;
  #has = 0;

  has(header: number): boolean {
    return (this.#has & header) !== 0;
  }

  /** The frame must hold an Ethernet header. */
  parse({ view, start, length }: Frame): void {
    const { key } = this;
    const end = start + length;
    key[Word.ethernet] = view.getInt32(start);
    key[Word.ethernet + 1] = view.getInt32(start + 4);
    key[Word.ethernet + 2] = view.getInt32(start + 8);

    let at = start + FIRST_TYPE_AT;
    let type = view.getUint16(at);
    let tag = 0;
    while (isVlan(type) && at + 6 <= end) {
      tag ||= view.getUint16(at + 2) | VLAN_PRESENT;
      at += 4;
      type = view.getUint16(at);
    }
    if (type < SMALLEST_ETHER_TYPE) {
      if (isSnap(view, at + 2, end)) type = view.getUint16((at += 8));
      else type = EtherType.none;
    }
    key[Word.tags] = tag;
    this.typeAt = at;
    this.etherType = type;
    this.networkAt = this.transportAt = this.ipProtocol = this.#has = 0;
    this.isFragment = this.isSourceRouted = false;

    if (type === EtherType.ipv4) this.#parseIpv4(view, at + 2, end);
    else if (type === EtherType.ipv6) this.#parseIpv6(view, at + 2, end);
    else if (type === EtherType.arp) this.#parseArp(view, at + 2, end);
    else if (isMpls(type)) this.#parseLabel(view, at + 2, end - 4);
    else if (type === EtherType.pbb) this.#parseLabel(view, at + 2, end - PBB_BYTES);
    key[Word.protocol] = (type << 16) | (this.ipProtocol << 8) | this.#has;
  }

  #foundNetwork(at: number): void {
    this.networkAt = at;
    this.#has = Has.network;
  }

  /** Its ports, or its ICMP type and code, match as 0 (OpenFlow 1.0, 3.4, and Open vSwitch). */
  #foundLaterFragment(): void {
    this.#has |= Has.transport;
    this.key[Word.transport] = 0;
  }

  #parseLabel(view: DataView, at: number, latest: number): void {
    if (at > latest) return;
    this.#foundNetwork(at);
    this.key[Word.label] = view.getInt32(at);
  }

  #parseArp(view: DataView, at: number, end: number): void {
    const isIpv4OverEthernet =
      at + 28 <= end && view.getInt32(at) === 0x0001_0800 && view.getUint16(at + 4) === 0x0604;
    if (!isIpv4OverEthernet) return;
    this.#foundNetwork(at);
    const { key } = this;
    key[Word.transport] = view.getUint16(at + 6) << 16;
    key[Word.hardware] = view.getInt32(at + 8);
    key[Word.hardware + 1] = (view.getUint16(at + 12) << 16) | view.getUint16(at + 18);
    key[Word.hardware + 2] = view.getInt32(at + 20);
    key[Word.source] = view.getInt32(at + 14);
    key[Word.destination] = view.getInt32(at + 24);
  }

  #parseIpv4(view: DataView, at: number, end: number): void {
    if (at + 20 > end) return;
    const first = view.getInt32(at);
    const headerEnd = at + ((first >>> 22) & 0x3c);
    if (first >>> 28 !== 4 || headerEnd < at + 20 || headerEnd > end) return;
    this.#foundNetwork(at);
    const { key } = this;
    key[Word.label] = (first & 0xff0000) << 4;
    key[Word.source] = view.getInt32(at + 12);
    key[Word.destination] = view.getInt32(at + 16);
    this.ipProtocolAt = at + 9;
    this.ipProtocol = view.getUint8(at + 9);
    this.ipEnd = ipEnd(at, first & 0xffff, end);
    const fragment = view.getUint16(at + 6) & 0x3fff;
    this.isFragment = fragment !== 0;
    if ((fragment & 0x1fff) === 0) this.#parseTransport(view, headerEnd, IpProtocol.icmp);
    else this.#foundLaterFragment();
  }

  #parseIpv6(view: DataView, at: number, end: number): void {
    if (at + 40 > end || view.getUint8(at) >> 4 !== 6) return;
    this.#foundNetwork(at);
    this.key[Word.label] = view.getInt32(at);
    this.#copyWords(Word.source, 8, view, at + 8);
    this.ipProtocolAt = at + 6;
    this.ipEnd = ipEnd(at + 40, view.getUint16(at + 4), end);
    const transportAt = this.#walkExtensions(view, at + 40);
    if (transportAt === 0) return;
    this.#parseTransport(view, transportAt, IpProtocol.icmpv6);
    if (this.ipProtocol === IpProtocol.icmpv6) this.#parseNeighbourDiscovery(view, transportAt);
  }

  /** Returns where the transport header begins, or 0 if this frame does not hold it. */
  #walkExtensions(view: DataView, at: number): number {
    let protocol = view.getUint8(this.ipProtocolAt);
    let flags = 0;
    let rank = 0;
    let destinations = 0;
    for (let header; at !== 0 && (header = extensions[protocol]);) {
      const isDestination = protocol === IpProtocol.destination;
      if (isDestination ? ++destinations > 2 : flags & header.flag) flags |= Extension.repeated;
      const ownRank = isDestination && rank >= header.rank ? LAST_RANK : header.rank;
      if (ownRank < rank) flags |= Extension.outOfOrder;
      rank = ownRank;
      flags |= header.flag;
      if (at + 8 > this.ipEnd) {
        at = 0;
      } else {
        this.ipProtocolAt = at;
        at = this.#skipExtension(view, at, protocol);
        protocol = view.getUint8(this.ipProtocolAt);
      }
    }
    if (protocol === IpProtocol.esp) flags |= Extension.esp;
    if (protocol === IpProtocol.noNext) flags |= Extension.noNext;
    this.ipProtocol = protocol;
    this.key[Word.tags] |= flags << 16;
    return at;
  }

  #skipExtension(view: DataView, at: number, protocol: number): number {
    if (protocol === IpProtocol.fragment) {
      const offsetAndMore = view.getUint16(at + 2) & 0xfff9;
      if (offsetAndMore !== 0) this.isFragment = true;
      if (offsetAndMore <= 1) return at + 8;
      this.#foundLaterFragment();
      return 0;
    }
    if (protocol === IpProtocol.routing && view.getUint8(at + 3) > 0) this.isSourceRouted = true;
    const units = view.getUint8(at + 1);
    return at + (protocol === IpProtocol.authentication ? (units + 2) * 4 : (units + 1) * 8);
  }

  #parseTransport(view: DataView, at: number, icmp: number): void {
    this.transportAt = at;
    const protocol = this.ipProtocol;
    let needed;
    if (protocol === IpProtocol.udp) needed = 8;
    else if (protocol === IpProtocol.tcp) needed = 20;
    else if (protocol === IpProtocol.sctp) needed = 12;
    else if (protocol === icmp) needed = 4;
    else return;
    if (at + needed > this.ipEnd) return;
    this.#has |= Has.transport;
    this.key[Word.transport] = view.getInt32(at);
  }

  /** RFC 4861, 4.3 and 4.4. A missing address option matches as zero, as in Open vSwitch. */
  #parseNeighbourDiscovery(view: DataView, icmp: number): void {
    if (icmp + 24 > this.ipEnd) return;
    const type = view.getUint8(icmp);
    if (type !== NEIGHBOUR_SOLICITATION && type !== NEIGHBOUR_ADVERTISEMENT) return;
    this.#has |= Has.ndTarget;
    this.#copyWords(Word.ndTarget, 4, view, icmp + 8);
    const at = findOption(view, icmp + 24, this.ipEnd, type === NEIGHBOUR_SOLICITATION ? 1 : 2);
    this.ndAddressAt = at && at + 2;
    this.key[Word.hardware] = at && view.getInt32(at + 2);
    this.key[Word.hardware + 1] = at && view.getUint16(at + 6) << 16;
  }

  #copyWords(word: number, count: number, view: DataView, at: number): void {
    for (let n = 0; n < count; n++) this.key[word + n] = view.getInt32(at + 4 * n);
  }
}

/** An 802.2 header whose SNAP extension, with a zero OUI, carries an EtherType. */
function isSnap(view: DataView, at: number, end: number): boolean {
  return (
    at + 8 <= end &&
    view.getUint32(at) === 0xaaaa0300 &&
    view.getUint16(at + 4) === 0 &&
    view.getUint16(at + 6) >= SMALLEST_ETHER_TYPE
  );
}

/** Jumbograms, and the largest frames that await segmentation, state a length of 0. */
function ipEnd(from: number, statedLength: number, frameEnd: number): number {
  return statedLength === 0 ? frameEnd : Math.min(frameEnd, from + statedLength);
}

/** The first neighbour discovery option of a type that is the size of an Ethernet address. */
function findOption(view: DataView, at: number, end: number, type: number): number {
  while (at + 8 <= end) {
    const units = view.getUint8(at + 1);
    if (units === 0) break;
    if (units === 1 && view.getUint8(at) === type) return at;
    at += units * 8;
  }
  return 0;
}
