/**
 * The filter on a port's packet socket. It makes the one decision about each frame: a miss goes to
 * the socket, and a hit is left for the action program, which runs next on the same processor.
 * flow-key.ts makes the same key from a frame in this process.
 */
import { MAX_FRAME_BYTES } from "../ports/limits.js";
import * as protocols from "../userspace/packet/protocols.js";
import {
  type Address,
  Assembler,
  r0,
  r1,
  r2,
  r3,
  r4,
  r5,
  r9,
  type Register,
  stack,
} from "./assembler.js";
import { ifEditingGso, reportChain } from "./chains.js";
import { BFD_ADDRESS, EXTENSION_HEADERS, TRANSPORT_BYTES, UNPARSED_TYPES } from "./flow-key.js";
import { Control, Cpu, Entry, Gate, Ipv4, Ipv6, Key, KeyFlag, PortSlot } from "./layout.js";
import { hashFactor, MAX_MASKS, MAX_TAGS, Skb, swap16, WINDOW_BITS } from "./layout.js";
import {
  addTagBytes,
  begin,
  cpu,
  increment,
  pointAtInput,
  pointAtItem,
  shared,
  skb,
} from "./program-parts.js";

const { EtherType, ETHERNET_BYTES, FIRST_TYPE_AT, IpProtocol } = protocols;

const key = (offset: number): Address => [stack, offset - Key.size];
const maskedKey = (offset: number): Address => [stack, offset - 2 * Key.size];
const TRANSPORT_ROOM = 24;
const transport = (offset: number): Address => [stack, offset - 2 * Key.size - TRANSPORT_ROOM];
const variable = (n: number): Address => transport(-8 * n);
const [payloadBytes, protocol, addressSum, segmentBytes, hash] = [1, 2, 3, 4, 5].map(variable);
/** Not 0 if a TCP or UDP checksum is other than an unfinished one for the frame's whole length. */
const checksumDiffers = variable(6);
/** How far the frame has been parsed. */
const at = r9;
const [KEEP_WHOLE, KEEP_NOTHING] = [-1, 0];

export function lookupProgram(sharedMap: number, hashMap: number): Uint8Array {
  const asm = new Assembler();
  begin(asm, sharedMap);
  asm.store(4, [cpu, Cpu.interfaceIndex], 0);
  increment(asm, Cpu.lookups);
  asm.publish([cpu, Cpu.busy], 1);
  asm.load(4, r0, [shared, Control.maskCount]);
  asm.gotoIf(r0, "==", 0, "miss");
  haltForBigTcp(asm);
  asm.store(8, checksumDiffers, 0);
  parseEthernet(asm);
  parseIpv4(asm);
  parseIpv6(asm);
  parseTransport(asm);
  asm.label("parsed");
  measureSegment(asm);
  search(asm, hashMap);
  claim(asm);
  asm.return(KEEP_NOTHING);

  asm.label("miss");
  asm.return(KEEP_WHOLE);
  return asm.finish();
}

/** What `search` makes of a masked key. */
export function hashOf(key: Buffer): Uint8Array {
  let sum = 0n;
  for (let offset = 0; offset < Key.size; offset += 8) {
    const word = key.readBigUInt64LE(offset);
    sum += (word ^ (word >> 32n)) * BigInt(hashFactor(offset));
  }
  return new Uint8Array(BigUint64Array.of(sum).buffer);
}

/** Only the switch's process can forward such a frame, and those behind it must not overtake it. */
function haltForBigTcp(asm: Assembler): void {
  asm.load(4, r0, [skb, Skb.length]);
  asm.unless(r0, "<=", MAX_FRAME_BYTES, () => {
    asm.publish([shared, Control.halted], 1);
    asm.goto("miss");
  });
}

/** Copies bytes from `at`. A frame that is too short for them is a miss. */
function read(asm: Assembler, to: Address, bytes: number): void {
  asm.call("skb_load_bytes", skb, at, to, bytes);
  asm.gotoIf(r0, "!=", 0, "miss");
}

function loadBigEndian(asm: Assembler, from: Address): void {
  asm.load(2, r0, from);
  asm.swap16(r0);
}

function setFlag(asm: Assembler, flag: number): void {
  asm.load(1, r4, key(Key.flags));
  asm.let(r4, "|=", flag);
  asm.store(1, key(Key.flags), r4);
}

function parseEthernet(asm: Assembler): void {
  for (let offset = 0; offset < Key.size; offset += 8) asm.store(8, key(offset), 0);
  asm.load(4, r0, [skb, Skb.interfaceIndex]);
  asm.store(4, key(Key.interfaceIndex), r0);
  asm.let(at, "=", 0);
  read(asm, key(Key.addresses), ETHERNET_BYTES);
  missBfd(asm);
  asm.let(at, "=", FIRST_TYPE_AT);
  asm.load(4, r0, [skb, Skb.hasTag]);
  asm.gotoIf(r0, "==", 0, "after tags");
  asm.load(4, r0, [skb, Skb.tpid]);
  asm.store(2, key(Key.tags), r0);
  asm.load(4, r0, [skb, Skb.tci]);
  asm.swap16(r0);
  asm.store(2, key(Key.tags + 2), r0);
  for (let tag = 1; tag < MAX_TAGS; tag++) {
    loadBigEndian(asm, key(Key.etherType));
    asm.unless(r0, "==", 0x8100, () => asm.gotoIf(r0, "!=", 0x88a8, "after tags"));
    read(asm, key(Key.tags + 4 * tag), 4);
    asm.let(at, "+=", 4);
    read(asm, key(Key.etherType), 2);
  }

  asm.label("after tags");
  asm.let(at, "+=", 2);
  loadBigEndian(asm, key(Key.etherType));
  asm.gotoIf(r0, "==", EtherType.ipv4, "ipv4");
  asm.gotoIf(r0, "==", EtherType.ipv6, "ipv6");
  asm.gotoIf(r0, "<=", EtherType.none, "miss");
  for (const type of UNPARSED_TYPES) asm.gotoIf(r0, "==", type, "miss");
  asm.goto("parsed");
}

/** BFD is the switch's own business, whatever its flows say. */
function missBfd(asm: Assembler): void {
  for (let offset = 0; offset < BFD_ADDRESS.length; offset += 2) {
    asm.load(2, r0, key(Key.addresses + offset));
    asm.gotoIf(r0, "!=", BFD_ADDRESS.readUInt16LE(offset), "not BFD");
  }
  asm.goto("miss");
  asm.label("not BFD");
}

/** Takes the payload's stated length in r0, and leaves `at` on the payload. */
function endIpHeader(asm: Assembler, header: typeof Ipv6): void {
  asm.let(at, "+=", header.size);
  asm.store(8, payloadBytes, r0);
  asm.let(r0, "+=", at);
  asm.load(4, r1, [skb, Skb.length]);
  asm.gotoIf(r0, ">", r1, "miss");
  asm.let(r1, "=", 0);
  for (let offset = header.source; offset < header.size; offset += 4) {
    asm.load(4, r0, key(Key.network + offset));
    asm.let(r1, "+=", r0);
  }
  asm.store(8, addressSum, r1);
  asm.load(1, r0, key(Key.network + header.protocol));
  asm.store(8, protocol, r0);
}

function parseIpv4(asm: Assembler): void {
  asm.label("ipv4");
  read(asm, key(Key.network), Ipv4.size);
  asm.load(1, r0, key(Key.network));
  asm.gotoIf(r0, "!=", 0x45, "miss");
  loadBigEndian(asm, key(Key.network + Ipv4.length));
  asm.gotoIf(r0, "<", Ipv4.size, "miss");
  asm.let(r0, "-=", Ipv4.size);
  endIpHeader(asm, Ipv4);
  loadBigEndian(asm, key(Key.network + Ipv4.fragment));
  asm.let(r0, "&=", 0x3fff);
  asm.gotoIf(r0, "==", 0, "transport");
  setFlag(asm, KeyFlag.fragment);
  asm.gotoIf(r0, "==", 0x2000, "transport");
  setFlag(asm, KeyFlag.laterFragment);
  asm.goto("parsed");
}

function parseIpv6(asm: Assembler): void {
  asm.label("ipv6");
  read(asm, key(Key.network), Ipv6.size);
  asm.load(1, r0, key(Key.network));
  asm.let(r0, ">>=", 4);
  asm.gotoIf(r0, "!=", 6, "miss");
  loadBigEndian(asm, key(Key.network + Ipv6.length));
  asm.gotoIf(r0, "==", 0, "miss");
  endIpHeader(asm, Ipv6);
  for (const header of EXTENSION_HEADERS) asm.gotoIf(r0, "==", header, "miss");
}

function parseTransport(asm: Assembler): void {
  asm.label("transport");
  // Without CAP_PERFMON, Linux 7.3 does not count what a helper wrote as written.
  for (let offset = 0; offset < TRANSPORT_ROOM; offset += 8) asm.store(8, transport(offset), 0);
  asm.load(8, r1, protocol);
  for (const [number, bytes] of TRANSPORT_BYTES) {
    asm.unless(r1, "!=", number, () => {
      asm.load(8, r0, payloadBytes);
      asm.gotoIf(r0, "<", bytes, "miss");
      read(asm, transport(0), bytes);
      asm.load(4, r0, transport(0));
      asm.store(4, key(Key.transport), r0);
      if (number === IpProtocol.tcp) parseTcp(asm);
      if (number === IpProtocol.udp) parseUdp(asm);
      if (number === IpProtocol.icmpv6) missNeighbourDiscovery(asm);
      asm.goto("parsed");
    });
  }
}

function parseTcp(asm: Assembler): void {
  asm.load(1, r0, transport(12));
  asm.let(r0, ">>=", 4);
  asm.let(r0, "*=", 4);
  asm.let(at, "+=", r0);
  asm.load(8, r0, payloadBytes);
  asm.swap16(r0);
  comparePseudoHeader(asm, IpProtocol.tcp, transport(16));
}

function parseUdp(asm: Assembler): void {
  asm.let(at, "+=", 8);
  asm.load(2, r0, transport(4));
  comparePseudoHeader(asm, IpProtocol.udp, transport(6));
  asm.unless(r1, "!=", 0, () => setFlag(asm, KeyFlag.pseudoChecksum));
  asm.unless(r0, "!=", 0, () => {
    setFlag(asm, KeyFlag.noChecksum);
    // A host's tunnel may send such a GSO frame, and GRO never chains one.
    asm.store(8, checksumDiffers, 0);
  });
}

/** Takes the length in r0, in network order. Leaves the checksum there, and `checksumDiffers` in r1. */
function comparePseudoHeader(asm: Assembler, number: number, checksum: Address): void {
  asm.load(8, r1, addressSum);
  asm.let(r1, "+=", r0);
  asm.let(r1, "+=", swap16(number));
  for (let fold = 0; fold < 3; fold++) {
    asm.let(r0, "=", r1);
    asm.let(r0, ">>=", 16);
    asm.let(r1, "&=", 0xffff);
    asm.let(r1, "+=", r0);
  }
  asm.load(2, r0, checksum);
  asm.let(r1, "^=", r0);
  asm.store(8, checksumDiffers, r1);
}

function missNeighbourDiscovery(asm: Assembler): void {
  asm.load(1, r0, transport(0));
  asm.gotoIf(r0, "==", protocols.NEIGHBOUR_SOLICITATION, "miss");
  asm.gotoIf(r0, "==", protocols.NEIGHBOUR_ADVERTISEMENT, "miss");
}

/** The length that must fit an MTU: the frame's own, or that of its longest segment. */
function measureSegment(asm: Assembler): void {
  asm.load(4, r1, [skb, Skb.length]);
  asm.gotoIf(r1, ">", MAX_FRAME_BYTES - 4 * (MAX_TAGS + 1), "miss");
  asm.load(4, r0, [skb, Skb.gsoSize]);
  asm.unless(r0, "==", 0, () => {
    asm.let(r0, "+=", at);
    asm.unless(r0, ">", r1, () => asm.let(r1, "=", r0));
  });
  addTagBytes(asm, r1);
  asm.store(8, segmentBytes, r1);
}

/**
 * Tries each mask in turn, and leaves the address of an entry's number in r0. The kernel's own hash
 * of a whole key would take longer than the rest of this program, so its map gets `hashOf` the key.
 */
function search(asm: Assembler, hashMap: number): void {
  for (let mask = 0; mask < MAX_MASKS; mask++) {
    asm.load(4, r0, [shared, Control.maskCount]);
    asm.gotoIf(r0, "<=", mask, "miss");
    asm.let(r3, "=", 0);
    for (let offset = 0; offset < Key.size; offset += 8) {
      asm.load(8, r1, key(offset));
      asm.load(8, r2, [shared, Control.masks + mask * Key.size + offset]);
      asm.let(r1, "&=", r2);
      if (offset === Key.mask - (Key.mask % 8)) {
        asm.let(r2, "=", mask);
        asm.let(r2, "<<=", 8 * (Key.mask % 8));
        asm.let(r1, "|=", r2);
      }
      asm.store(8, maskedKey(offset), r1);
      asm.let(r2, "=", r1);
      asm.let(r2, ">>=", 32);
      asm.let(r1, "^=", r2);
      asm.let(r1, "*=", hashFactor(offset));
      asm.let(r3, "+=", r1);
    }
    asm.store(8, hash, r3);
    asm.refer(r1, "map", hashMap);
    asm.call("map_lookup_elem", r1, hash);
    asm.gotoIf(r0, "!=", 0, "found");
  }
  asm.goto("miss");
  asm.label("found");
}

/** Hands the frame to the action program, if it fits, its gate is open and the lease holds. */
function claim(asm: Assembler): void {
  const entry = r9;
  asm.load(4, r0, [r0, 0]);
  asm.store(4, [cpu, Cpu.entry], r0);
  asm.store(4, [cpu, Cpu.nextStep], 0);
  pointAtItem(asm, entry, Entry, r0);
  for (let offset = 0; offset < Key.size; offset += 8) {
    asm.load(8, r0, maskedKey(offset));
    asm.load(8, r1, [entry, Entry.key + offset]);
    asm.gotoIf(r0, "!=", r1, "miss");
  }
  asm.load(8, r0, segmentBytes);
  asm.load(4, r1, [entry, Entry.maxLength]);
  asm.gotoIf(r0, ">", r1, "miss");
  ifEditingGso(asm, entry, () => {
    asm.load(8, r0, checksumDiffers);
    asm.unless(r0, "==", 0, () => reportChain(asm, entry));
  });

  asm.call("ktime_get_coarse_ns");
  asm.load(8, r1, [shared, Control.leaseEnd]);
  asm.load(4, r2, [shared, Control.halted]);
  asm.load(4, r3, [entry, Entry.gate]);
  asm.let(r2, "|=", r3);
  asm.unless(r2, "!=", 0, () => asm.gotoIf(r0, "<", r1, "leased"));
  asm.let(r3, "&=", Gate.discards);
  asm.unless(r3, "==", 0, () => {
    pointAtInput(asm, r1, entry);
    asm.count([r1, PortSlot.discarded], 1);
    increment(asm, Cpu.hits);
    asm.return(KEEP_NOTHING);
  });
  asm.fetchAndAdd([entry, Entry.gate], Gate.frame);
  asm.unless(r5, "!=", 0, () => asm.store(4, [shared, Control.wanted], 1));
  asm.goto("miss");

  asm.label("leased");
  countInWindow(asm, entry);
  asm.store(8, [entry, Entry.usedAt], r0);
  asm.load(4, r0, [skb, Skb.interfaceIndex]);
  asm.store(4, [cpu, Cpu.interfaceIndex], r0);
}

/** Takes the time in r0, and keeps it. Processors may race here, which costs only a copy. */
function countInWindow(asm: Assembler, entry: Register): void {
  asm.load(8, r1, [entry, Entry.usedAt]);
  asm.let(r1, "^=", r0);
  asm.let(r1, ">>=", WINDOW_BITS);
  asm.load(4, r2, [entry, Entry.inWindow]);
  asm.let(r2, "+=", 1);
  asm.unless(r1, "==", 0, () => asm.let(r2, "=", 0));
  asm.store(4, [entry, Entry.inWindow], r2);
  asm.store(4, [cpu, Cpu.inWindow], r2);
}
