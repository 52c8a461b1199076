/** The built-in rules and frames. They are the same in every run, and every frame is forwarded. */
import { bucket, flowMod, output, setField, toGroup } from "../../src/openflow/builders.js";
import { MeterFlag } from "../../src/openflow/constants.js";
import type { Masked, Match } from "../../src/openflow/fields.js";
import type { FlowMod } from "../../src/openflow/messages.js";
import type { Instructions } from "../../src/openflow/structures.js";
import type { RuleMod } from "../../src/openflow/text/index.js";
import { writeIpv4Checksum } from "../../src/packet/checksum.js";
import { finish, mix } from "../../switch/userspace/hash.js";
import { udpFrames } from "../ports/workloads.js";
import { LAST_PORT, type Workload } from "./bench-switch.js";

const IPV4 = 0x0800;
const UDP = 17;
const STATIONS = 0x0200_0000_0000;
const CHANNELS = 0xef01_0000;
const OUTPUTS = LAST_PORT - 1;

/** The lengths of routes, in about the shares that the Internet's routing table has. */
const ROUTE_LENGTHS = [16, 18, 19, 20, 21, 22, 22, 23, 23, ...Array<number>(11).fill(24)];
const ACL_LENGTHS = [16, 24, 28, 32];

interface Conversation {
  source: number;
  destination: number;
  sourcePort: number;
  destinationPort: number;
}

/** 32 bits that look random, for the `index`th item's `purpose`. */
function random(index: number, purpose: number): number {
  return finish(mix(mix(1, purpose), index)) >>> 0;
}

function pick<Item>(items: readonly Item[], index: number, purpose: number): Item {
  return items[random(index, purpose) % items.length];
}

function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

function conversation(index: number): Conversation {
  return {
    source: random(index, 1),
    destination: random(index, 2),
    sourcePort: 1024 + (random(index, 3) % 60_000),
    destinationPort: 1 + (random(index, 4) % 1023),
  };
}

/** A frame for each conversation, in an order unrelated to that of the rules. */
function framesOf(conversations: Conversation[], length = 64): Buffer[] {
  const shuffled = conversations.toSorted((a, b) => random(a.source, 5) - random(b.source, 5));
  return udpFrames(shuffled.length, length).map((frame, index) => {
    const { source, destination, sourcePort, destinationPort } = shuffled[index];
    frame.writeUInt32BE(source, 26);
    frame.writeUInt32BE(destination, 30);
    frame.writeUInt16BE(sourcePort, 34);
    frame.writeUInt16BE(destinationPort, 36);
    writeIpv4Checksum(frame, 14);
    return frame;
  });
}

function prefix(address: number, length: number): Masked<number> {
  const mask = 2 ** 32 - 2 ** (32 - length);
  return { value: (address & mask) >>> 0, mask };
}

function rule(
  tableId: number,
  priority: number,
  match: Match,
  instructions: Instructions,
): FlowMod {
  return flowMod({ tableId, priority, match, instructions });
}

function sendOut(index: number): Instructions {
  return { apply: [output(2 + (index % OUTPUTS))] };
}

function nextHop(index: number): Instructions {
  const hop = index % OUTPUTS;
  return { apply: [{ type: "decNwTtl" }, setField("ethDst", STATIONS + hop), output(2 + hop)] };
}

/** An access rule that the `index`th conversation matches. */
function accessRule(index: number, lengths: readonly number[], then: Instructions): FlowMod {
  const { source, destination, sourcePort, destinationPort } = conversation(index);
  const ports = [{ udpDst: destinationPort }, { udpDst: destinationPort, udpSrc: sourcePort }, {}];
  const match = {
    ethType: IPV4,
    ipProto: UDP,
    ipv4Src: prefix(source, pick(lengths, index, 6)),
    ipv4Dst: prefix(destination, pick(lengths, index, 7)),
    ...pick(ports, index, 8),
  };
  return rule(0, 1 + (random(index, 9) % 60_000), match, then);
}

/** Exactly `count` different prefixes, each of which holds an address of some conversation. */
function routes(
  count: number,
  tableId: number,
  field: "ipv4Src" | "ipv4Dst",
  then: (index: number) => Instructions,
): FlowMod[] {
  const found = new Map<number, FlowMod>();
  for (let index = 0; found.size < count; index++) {
    const length = pick(ROUTE_LENGTHS, index, 10 + tableId);
    const { source, destination } = conversation(index);
    const network = prefix(field === "ipv4Src" ? source : destination, length);
    const match = { ethType: IPV4, [field]: network };
    found.set(network.value + length, rule(tableId, length, match, then(index)));
  }
  return [...found.values()];
}

export function oneRule(): Workload {
  const rules = [rule(0, 1, { inPort: 1 }, sendOut(0))];
  return { rules, frames: framesOf(times(1024, conversation)) };
}

export function bridging(): Workload {
  const count = 10_000;
  const rules = times(count, (index) => [
    rule(0, 1, { inPort: 1, ethSrc: STATIONS + index }, { goto: 1 }),
    rule(1, 1, { ethDst: STATIONS + index }, sendOut(index)),
  ]).flat();
  const frames = udpFrames(count, 64);
  frames.forEach((frame, index) => {
    frame.writeUIntBE(STATIONS + (random(index, 1) % count), 0, 6);
    frame.writeUIntBE(STATIONS + (random(index, 2) % count), 6, 6);
  });
  return { rules, frames };
}

export function routing(): Workload {
  const rules = routes(100_000, 0, "ipv4Dst", nextHop);
  return { rules, frames: framesOf(times(100_000, conversation)) };
}

/** Half of the conversations match a rule, and half fall through to the last. */
function accessList(count: number, lengths: readonly number[]): Workload {
  const rules = times(count, (index) => accessRule(index, lengths, sendOut(index)));
  rules.push(rule(0, 0, {}, sendOut(0)));
  return { rules, frames: framesOf(times(2 * count, conversation)) };
}

export function filtering(): Workload {
  return accessList(10_000, ACL_LENGTHS);
}

/** 14 lengths for each address and 3 choices of ports make 588 masks. */
export function manyMasks(): Workload {
  return accessList(50_000, [0, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32]);
}

export function multicast(): Workload {
  const count = 1000;
  const buckets = times(OUTPUTS, (index) => bucket([output(2 + index)]));
  const streams = times(count, (n) => ({ ...conversation(n), destination: CHANNELS + n }));
  const rules = streams.flatMap(({ source, destination }, groupId): RuleMod[] => [
    { type: "groupMod", command: "add", groupId, groupType: "all", buckets },
    rule(
      0,
      1,
      { ethType: IPV4, ipv4Src: source, ipv4Dst: destination },
      { apply: [toGroup(groupId)] },
    ),
  ]);
  return { rules, frames: framesOf(streams, 1358) };
}

/** Most frames exceed their meter, and are remarked. */
export function metering(): Workload {
  const users = times(1000, conversation);
  const bands = [{ type: "dscpRemark", rate: 1000, burstSize: 0, precedenceLevel: 1 }] as const;
  const rules = users.flatMap(({ source }, index): RuleMod[] => [
    { type: "meterMod", command: "add", meterId: index + 1, flags: MeterFlag.kbps, bands },
    rule(0, 1, { ethType: IPV4, ipv4Src: source }, { meter: index + 1, ...sendOut(index) }),
  ]);
  const frames = framesOf(users);
  for (const frame of frames) {
    frame[15] = 10 << 2;
    writeIpv4Checksum(frame, 14);
  }
  return { rules, frames };
}

/** An access list, then source prefixes, then routes. Every rule is in use. */
export function mixed(): Workload {
  const rules = [
    ...times(40_000, (index) => accessRule(index, ACL_LENGTHS, { goto: 1 })),
    ...routes(10_000, 1, "ipv4Src", (n) => ({
      metadata: { value: BigInt(n % 16), mask: 15n },
      goto: 2,
    })),
    ...routes(50_000, 2, "ipv4Dst", nextHop),
    rule(0, 0, {}, { goto: 1 }),
    rule(1, 0, {}, { goto: 2 }),
    rule(2, 0, { ethType: IPV4 }, nextHop(0)),
  ];
  return { rules, frames: framesOf(times(100_000, conversation)) };
}

/** The frame's serial number goes into its source port and the low half of its source address. */
export function newFlows(): Workload {
  return {
    ...mixed(),
    stamp: ({ view, start }, serial) => {
      view.setUint16(start + 28, serial);
      view.setUint16(start + 34, serial >>> 16);
    },
  };
}

/** The `index`th of any number of different flows, as a reactive controller would add them. */
export function hostRule(tableId: number, index: number): FlowMod {
  const ipv4Dst = Math.imul(index, 0x9e3779b1) >>> 0;
  return rule(tableId, 32, { ethType: IPV4, ipv4Dst }, sendOut(index));
}
