import { PortNumber } from "../../../src/openflow/constants.js";
import type { Drops } from "../drops.js";
import type { Egress } from "../egress.js";
import type { GroupTable } from "../groups/group-table.js";
import type { GroupBucket } from "../groups/group.js";
import { limits } from "../limits.js";
import { Word } from "../packet/key.js";
import type { Packet, PacketStack } from "../packet/packet.js";
import type { Operation } from "./operation.js";
import { applyPatch, setEtherType, setIpProtocol } from "./set-field.js";
import { popMpls, popPbb, popVlan, pushMpls, pushPbb, pushVlan } from "./tags.js";
import { copyTtl, decrementIpTtl, decrementMplsTtl, setIpTtl, setMplsTtl } from "./ttl.js";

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
      packet.journey.trace?.action(packet, operation);
      if (operation.type === "output") this.#output(packet, operation);
      else if (operation.type === "group") this.#group(packet, operation.argument);
      else if (!this.#modify(packet, operation)) return false;
    }
    return true;
  }

  #output(packet: Packet, { argument: port, extra: maxLength }: Operation): void {
    const { egress, packets, runTables } = this.#parts;
    packet.accounted = true;
    if (port !== TO_TABLE) {
      egress.output(packet, port, maxLength);
      return;
    }
    runTables(packets.pushCopy(packet));
    packets.pop();
  }

  #modify(packet: Packet, { type, argument, extra, patches }: Operation): boolean {
    switch (type) {
      case "setField":
        for (let index = 0; index < patches.length; index++) applyPatch(packet, patches[index]);
        break;
      case "decNwTtl":
        return decrementIpTtl(packet) || this.#expire(packet);
      case "decMplsTtl":
        return decrementMplsTtl(packet) || this.#expire(packet);
      case "pushVlan":
        pushVlan(packet, argument);
        return this.#checkLength(packet);
      case "pushMpls":
        pushMpls(packet, argument);
        return this.#checkLength(packet);
      case "pushPbb":
        pushPbb(packet, argument);
        return this.#checkLength(packet);
      case "popVlan":
        popVlan(packet);
        break;
      case "popMpls":
        popMpls(packet, argument);
        break;
      case "popPbb":
        popPbb(packet);
        break;
      case "setQueue":
        packet.queueId = argument;
        break;
      case "setNwTtl":
        setIpTtl(packet, argument);
        break;
      case "setMplsTtl":
        setMplsTtl(packet, argument);
        break;
      case "copyTtlIn":
        copyTtl(packet, "in");
        break;
      case "copyTtlOut":
        copyTtl(packet, "out");
        break;
      case "setEtherType":
        setEtherType(packet, argument);
        break;
      case "setIpProtocol":
        setIpProtocol(packet, argument);
        break;
      case "setTunnelId":
        packet.context[Word.tunnelId] = argument;
        packet.context[Word.tunnelId + 1] = extra;
        break;
    }
    return true;
  }

  #expire(packet: Packet): false {
    this.#parts.drops.drop(packet, "invalidTtl");
    this.#parts.egress.reportInvalidTtl(packet);
    return false;
  }

  #checkLength(packet: Packet): boolean {
    if (packet.frame.length <= limits.frameBytes) return true;
    this.#parts.drops.drop(packet, "frameTooLong");
    return false;
  }

  /** OpenFlow 1.3, "Group Types". */
  #group(packet: Packet, groupId: number): void {
    const { groups, drops } = this.#parts;
    const group = groups.get(groupId);
    packet.accounted = true;
    if (!group || packet.depth >= limits.groupDepth) {
      drops.drop(packet, group ? "groupTooDeep" : "noSuchGroup");
      return;
    }
    if (packet.journey.trace) packet.journey.trace.group(packet, group);
    else group.tally.add(1, packet.frame.length);

    if (group.type === "all" && group.buckets.length > 0) {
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
    const { journey } = packet;
    if (++journey.bucketsRun > limits.copiesPerPacket) {
      if (journey.bucketsRun === limits.copiesPerPacket + 1) drops.drop(packet, "tooManyCopies");
      return false;
    }
    if (journey.trace) journey.trace.bucket(packet, bucket);
    else bucket.tally.add(1, packet.frame.length);

    // A bucket that changes nothing needs no copy.
    const copy = bucket.onlyForwards ? packet : packets.pushCopy(packet);
    copy.depth++;
    this.run(copy, bucket.operations, bucket.operations.length);
    if (!copy.accounted) drops.drop(copy, "noOutput");
    copy.depth--;
    if (copy !== packet) packets.pop();
    return true;
  }
}
