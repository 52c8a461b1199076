/** Follows a frame through the real pipeline, and notes what it read, counted and sent. */
import { GroupId, PortNumber } from "../../src/openflow/constants.js";
import type { FieldName } from "../../src/openflow/fields.js";
import type { Action, Group } from "../../src/openflow/structures.js";
import type { Datapath } from "../userspace/datapath.js";
import { dropReasons, type DropReason } from "../userspace/drop-reasons.js";
import type { GroupEntry } from "../userspace/groups/group.js";
import { keyFields } from "../userspace/key-field.js";
import { newKey, Word } from "../userspace/packet/key.js";
import type { Packet } from "../userspace/packet/packet.js";
import { IpProtocol } from "../userspace/packet/protocols.js";
import { UNKNOWN_PORT } from "../userspace/ports/learning-table.js";
import type { SwitchPort } from "../userspace/ports/switch-port.js";
import type { Pattern } from "../userspace/tables/flow-table.js";
import type { Tally } from "../userspace/tally.js";
import type { Observer, Station } from "../userspace/tracer.js";
import { keyOf } from "./flow-key.js";
import { MAX_STEPS } from "./layout.js";

/** Counts frames that the kernel forwarded, the last of them at `usedAt`. */
export type Counter = (packets: number, bytes: number, usedAt: number) => void;

export interface Sent {
  readonly port: SwitchPort;
  readonly key: Buffer;
  readonly isPadded: boolean;
}

/** Every mask has these, as `maskFor` says. */
const ALWAYS_READ = [Word.inPort, Word.inPhyPort, Word.protocol, Word.tags];
const ADDRESS_FIELDS: readonly FieldName[] = ["ipv4Src", "ipv4Dst", "ipv6Src", "ipv6Dst"];
// prettier-ignore
const SETTABLE_FIELDS: ReadonlySet<FieldName> = new Set([
  ...ADDRESS_FIELDS, "ethDst", "ethSrc", "vlanVid", "vlanPcp", "ipDscp", "ipEcn", "ipv6Flabel",
  "tcpSrc", "tcpDst", "udpSrc", "udpDst", "tunnelId",
] as const);
// prettier-ignore
const PLAIN_ACTIONS: ReadonlySet<Action["type"]> = new Set([
  "output", "group", "pushVlan", "popVlan", "setQueue",
] as const);
/** The drops that follow from a frame's key alone, and do nothing but count. */
// prettier-ignore
const PLAIN_DROPS: ReadonlySet<DropReason> = new Set([
  "fragment", "tableMiss", "noOutput", "noLiveBucket", "ingressPort", "noSuchPort",
  "portDown", "forwardDisabled", "linkLocal",
] as const);

export class Recorder implements Observer<Packet> {
  /** Why the kernel cannot do what the pipeline did, if that is so. */
  obstacle: string | undefined;
  /** The bits of the pipeline's key that were read or written. */
  readonly read = newKey();
  readsTtl = false;
  usesNormal = false;
  /** A group could send the frame another way, should a port fail. */
  hasBackup = false;
  readonly counters: Counter[] = [];
  readonly #lookups: { tableId: number; key: Int32Array; flow: number; isTied: boolean }[] = [];
  readonly #groupIds: number[] = [];
  #watchesGroups = false;
  readonly sent: Sent[] = [];
  /** When a station that NORMAL sent to will be forgotten. */
  validUntil = Infinity;
  readonly #datapath: Datapath;
  readonly #length: number;
  /** The group that is running at each depth. */
  readonly #groups: (GroupEntry | undefined)[] = [];

  constructor(datapath: Datapath, receivedLength: number) {
    this.#datapath = datapath;
    this.#length = receivedLength;
    for (const word of ALWAYS_READ) this.read[word] = -1;
  }

  /** Whether a new flow might take any of the frames that the decision covers. */
  meets(tableId: number, { mask: { pairs }, key }: Pattern): boolean {
    const lookup = this.#lookups.find((each) => each.tableId === tableId);
    if (!lookup || lookup.isTied) return lookup !== undefined;
    for (let at = 0; at < pairs.length; at += 2) {
      const word = pairs[at];
      if (((key[word] ^ lookup.key[word]) & pairs[at + 1] & this.read[word]) !== 0) return false;
    }
    return true;
  }

  usesFlow(tableId: number, flow: number): boolean {
    return this.#lookups.some(
      (each) => each.tableId === tableId && (each.isTied || each.flow === flow),
    );
  }

  dependsOnGroup(groupId: number): boolean {
    if (groupId === GroupId.all) return this.#groupIds.length > 0;
    return this.#watchesGroups || this.#groupIds.includes(groupId);
  }

  table(packet: Packet, tableId: number, flow: number): void {
    const table = this.#datapath.tables.get(tableId);
    const key = packet.key().slice();
    const isTied = table.classifier.addDecidingBits(key, flow, this.read);
    this.#lookups.push({ tableId, key, flow, isTied });
    this.#count(packet, (packets, bytes, usedAt) => table.countMany(flow, packets, bytes, usedAt));
  }

  meter(): void {
    this.obstacle ??= "it passes a meter";
  }

  actionSet(): void {}

  action(packet: Packet, action: Action): void {
    if (action.type === "decNwTtl" || action.type === "setNwTtl") this.readsTtl = true;
    else if (action.type === "setField") this.#setField(packet, action.field);
    else if (!PLAIN_ACTIONS.has(action.type))
      this.obstacle ??= `it meets the action ${action.type}`;
  }

  group(packet: Packet, { groupId, groupType }: Group): void {
    const group = (this.#groups[packet.depth] = this.#datapath.groups.get(groupId));
    this.#tally(packet, group?.tally);
    this.#groupIds.push(groupId);
    this.#watchesGroups ||= group?.buckets.some((it) => it.watchGroup !== GroupId.any) ?? false;
    this.hasBackup ||= groupType === "select" || groupType === "fastFailover";
    if (groupType !== "select") return;
    this.#readAddresses();
    this.read.fill(-1, Word.source, Word.transport + 1);
  }

  bucket(packet: Packet, index: number): void {
    this.#tally(packet, this.#groups[packet.depth]?.buckets[index].tally);
  }

  normal(packet: Packet, source: Station | undefined, destination: Station): void {
    const { stations, time } = this.#datapath;
    this.usesNormal = true;
    this.#readAddresses();
    const forgottenAt = stations.watch(...destination);
    if (stations.portOf(...destination, time) !== UNKNOWN_PORT) {
      this.validUntil = Math.min(this.validUntil, forgottenAt);
    }
    if (!source) return;
    this.validUntil = Math.min(this.validUntil, stations.watch(...source));
    if (stations.portOf(...source, time) !== packet.inPort) {
      this.obstacle ??= "NORMAL has yet to learn its source";
    }
    this.counters.push((_packets, _bytes, usedAt) => stations.refresh(...source, usedAt));
  }

  output(packet: Packet, portNo: number): void {
    const port = portNo === PortNumber.controller ? undefined : this.#datapath.ports.get(portNo);
    this.obstacle ??= port ? obstacleAt(port, "out") : "it goes to the controller";
    // One too many is enough for `decide` to give up.
    if (!port || this.obstacle || this.sent.length > MAX_STEPS) return;
    const key = keyOf(packet.frame);
    if (typeof key === "string") this.obstacle = `as it leaves, ${key}`;
    else this.sent.push({ port, key, isPadded: packet.popped });
  }

  blocked(portNo: number): void {
    const port = this.#datapath.ports.get(portNo);
    if (port) this.counters.push((packets) => (port.sendDrops += packets));
  }

  drop(_packet: Packet, reason: DropReason): void {
    if (!PLAIN_DROPS.has(reason)) this.obstacle ??= dropReasons[reason];
    this.counters.push((packets) => this.#datapath.drops.count(reason, packets));
  }

  /** A field that is set counts as read, so that each step has one old value and one new. */
  #setField(packet: Packet, field: FieldName): void {
    keyFields[field].writeOnes(this.read);
    if (!SETTABLE_FIELDS.has(field)) this.obstacle ??= `an action sets ${field}`;
    const { ipProtocol } = packet.headers();
    const hasRareChecksum = ipProtocol === IpProtocol.udpLite || ipProtocol === IpProtocol.dccp;
    if (hasRareChecksum && ADDRESS_FIELDS.includes(field)) {
      this.obstacle ??= "an action sets an address of UDP-Lite or DCCP";
    }
  }

  #readAddresses(): void {
    this.read.fill(-1, Word.ethernet, Word.ethernet + 3);
  }

  #tally(packet: Packet, tally: Tally | undefined): void {
    if (tally) this.#count(packet, (packets, bytes) => tally.add(packets, bytes));
  }

  /** Tags that were pushed or popped before this point count here too. */
  #count(packet: Packet, counter: Counter): void {
    const growth = packet.frame.length - this.#length;
    this.counters.push((packets, bytes, usedAt) =>
      counter(packets, bytes + packets * growth, usedAt),
    );
  }
}

/** Why the kernel cannot receive or send in this port's place, if that is so. */
export function obstacleAt(port: SwitchPort, direction: "in" | "out"): string | undefined {
  if (!port.device.kernel) return `port ${port.portNo} is not a plain interface`;
  if (port.taps.length > 0) return `port ${port.portNo} is being captured`;
  const obstacle = port.device.kernel.obstacle(direction);
  if (obstacle) return `port ${port.portNo} ${obstacle}`;
  const isQueued = direction === "out" && (port.shaping.queues?.length ?? 0) > 0;
  return isQueued ? `port ${port.portNo} has queues` : undefined;
}
