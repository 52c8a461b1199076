import { PortNumber } from "../../../src/openflow/constants.js";
import type { DropReason } from "../drop-reasons.js";
import type { Drops } from "../drops.js";
import type { Egress } from "../egress.js";
import type { GroupTable } from "../groups/group-table.js";
import type { GroupBucket } from "../groups/group.js";
import { limits } from "../limits.js";
import type { Packet, PacketStack } from "../packet/packet.js";
import type { Operation } from "./operation.js";

const TO_TABLE = PortNumber.table | 0;

interface Parts {
  egress: Egress;
  groups: GroupTable;
  packets: PacketStack;
  drops: Drops;
  /** Where a packet-out's TABLE port leads. */
  runTables: (packet: Packet) => void;
}

/** Runs actions on a packet, and the buckets of the groups that they name. */
export class Executor {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Runs the first `count` operations. False if one of them dropped the packet. */
  run(packet: Packet, operations: readonly Operation[], count: number): boolean {
    for (let index = 0; index < count; index++) {
      const operation = operations[index];
      const { edit } = operation;
      packet.context.trace?.action(packet, operation.action);
      if (edit !== undefined) {
        const reason = edit(packet, operation);
        if (reason !== undefined) return this.#drop(packet, reason);
      } else if (operation.type === "output") {
        this.#output(packet, operation);
      } else {
        this.#group(packet, operation.argument);
      }
    }
    return true;
  }

  #output(packet: Packet, { argument: port, extra: maxLength }: Operation): void {
    const { egress, packets, runTables } = this.#parts;
    if (port !== TO_TABLE) {
      egress.output(packet, port, maxLength);
      return;
    }
    runTables(packets.pushCopy(packet));
    packets.pop();
  }

  #drop(packet: Packet, reason: DropReason): false {
    this.#parts.drops.drop(packet, reason);
    if (reason === "invalidTtl") this.#parts.egress.reportInvalidTtl(packet);
    return false;
  }

  /** OpenFlow 1.3, "Group Types". */
  #group(packet: Packet, groupId: number): void {
    const { groups, drops } = this.#parts;
    const group = groups.get(groupId);
    if (!group || packet.depth >= limits.groupDepth) {
      drops.drop(packet, group ? "groupTooDeep" : "noSuchGroup");
      return;
    }
    if (packet.context.trace) packet.context.trace.group(packet, group.description);
    else group.tally.add(1, packet.frame.length);

    if (group.type === "all") {
      if (group.buckets.length === 0) packet.context.deadEnd = "noLiveBucket";
      for (const bucket of group.buckets) if (!this.#bucket(packet, bucket)) return;
      return;
    }
    const bucket = group.chooseBucket(packet, groups);
    if (bucket) this.#bucket(packet, bucket);
    else drops.drop(packet, "noLiveBucket");
  }

  /** Runs a bucket on its own copy. False once the packet may be copied no more. */
  #bucket(packet: Packet, bucket: GroupBucket): boolean {
    const { packets, drops } = this.#parts;
    const { context } = packet;
    if (++context.bucketsRun > limits.copiesPerPacket) {
      if (context.bucketsRun === limits.copiesPerPacket + 1) drops.drop(packet, "tooManyCopies");
      return false;
    }
    if (context.trace) context.trace.bucket(packet, bucket.index);
    else bucket.tally.add(1, packet.frame.length);

    // A bucket that changes nothing needs no copy.
    const copy = bucket.onlyForwards ? packet : packets.pushCopy(packet);
    copy.depth++;
    this.run(copy, bucket.operations, bucket.operations.length);
    copy.depth--;
    if (copy !== packet) packets.pop();
    return true;
  }
}
