import type { Clock } from "../../../src/time/clock.js";
import { GroupId, PortNumber } from "../../../src/openflow/constants.js";
import { OpenFlowError } from "../../../src/openflow/errors.js";
import type { GroupMod } from "../../../src/openflow/messages.js";
import type { GroupStats } from "../../../src/openflow/statistics.js";
import type { Bucket, Group, GroupType } from "../../../src/openflow/structures.js";
import { acceptActions, checkDumpable } from "../actions/checks.js";
import { limits, overLimit } from "../limits.js";
import { isPortNumber } from "../ports/port-number.js";
import type { PortTable } from "../ports/port-table.js";
import type { FlowReferences } from "../tables/program.js";
import { References, Tally } from "../tally.js";
import { durationOf } from "../time.js";
import { type GroupBucket, GroupEntry, type Liveness, mayWatch, watchesAnything } from "./group.js";

interface Parts {
  clock: Clock;
  ports: PortTable;
  flowsByGroup: FlowReferences;
}

/** The groups, their liveness, and the requests that change them (OpenFlow 1.3, 6.5). */
export class GroupTable implements Liveness {
  /** By signed id, as operations hold it. */
  readonly #groups = new Map<number, GroupEntry>();
  #groupsByGroup = new References();
  readonly #parts: Parts;
  #bucketCount = 0;
  #actionCount = 0;
  #changes = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get(groupId: number): GroupEntry | undefined {
    return this.#groups.get(groupId | 0);
  }

  has(groupId: number): boolean {
    return this.#groups.has(groupId | 0);
  }

  /** Adds or modifies a group. */
  set(request: GroupMod): void {
    const { command, groupId, groupType } = request;
    const old = this.get(groupId);
    if (groupId > GroupId.max) throw new OpenFlowError("GROUP_MOD_FAILED.INVALID_GROUP");
    if (command === "add" && old) throw new OpenFlowError("GROUP_MOD_FAILED.GROUP_EXISTS");
    if (command === "modify" && !old) throw new OpenFlowError("GROUP_MOD_FAILED.UNKNOWN_GROUP");
    if (groupType === "indirect" && request.buckets.length !== 1) {
      throw new OpenFlowError("GROUP_MOD_FAILED.INVALID_GROUP", "indirect takes one bucket");
    }
    // A group that forwards to itself gets the error for a loop, further on.
    const groups = { has: (id: number) => id === groupId || this.has(id) };
    const buckets = request.buckets.map((bucket) => {
      checkWatch(bucket, groupType);
      const actions = acceptActions(bucket.actions, { groups });
      return actions === bucket.actions ? bucket : { ...bucket, actions };
    });
    const addedAt = old?.addedAt ?? this.#parts.clock.now();
    const group = new GroupEntry(
      { groupId, groupType, buckets },
      addedAt,
      old?.tally ?? new Tally(),
    );
    this.#checkRoom(group, old);
    checkDumpable(request, buckets.length + group.actionCount);
    this.#checkChains(group);
    if (old) this.#account(old, -1);
    this.#account(group, 1);
    this.#groups.set(groupId | 0, group);
  }

  /** Deletes one group or all. */
  delete(groupId: number): void {
    if (groupId > GroupId.max && groupId !== GroupId.all) {
      throw new OpenFlowError("GROUP_MOD_FAILED.INVALID_GROUP");
    }
    if (this.#groupsByGroup.to(groupId) > 0) {
      throw new OpenFlowError("GROUP_MOD_FAILED.CHAINED_GROUP", "another group forwards to it");
    }
    const group = this.get(groupId);
    if (group) {
      this.#account(group, -1);
      this.#groups.delete(groupId | 0);
    } else if (groupId === GroupId.all) {
      this.#groups.clear();
      this.#groupsByGroup = new References();
      this.#bucketCount = this.#actionCount = 0;
    }
  }

  /** OpenFlow 1.3, 6.5: a bucket lives while the port or the group that it watches does. */
  liveBuckets(group: GroupEntry, depth = 0): readonly GroupBucket[] {
    const epoch = this.#changes + this.#parts.ports.changes;
    if (group.liveEpoch !== epoch) this.#findLiveBuckets(group, epoch, depth);
    return group.live;
  }

  *stats(groupId: number): Iterable<GroupStats> {
    for (const group of this.#named(groupId)) {
      const { description, tally, addedAt } = group;
      const id = description.groupId;
      yield {
        groupId: id,
        refCount: this.#parts.flowsByGroup.to(id) + this.#groupsByGroup.to(id),
        ...tally.counts(),
        ...durationOf(this.#parts.clock.now() - addedAt),
        buckets: group.bucketCounts(),
      };
    }
  }

  *descriptions(): Iterable<Group> {
    for (const group of this.#groups.values()) yield group.description;
  }

  #named(groupId: number): Iterable<GroupEntry> {
    if (groupId === GroupId.all) return this.#groups.values();
    const group = this.get(groupId);
    return group ? [group] : [];
  }

  #findLiveBuckets(group: GroupEntry, epoch: number, depth: number): void {
    group.live = group.buckets.filter((bucket) => {
      if (!watchesAnything(bucket) || this.#parts.ports.get(bucket.watchPort)?.live) return true;
      const watched = depth < limits.groupDepth ? this.get(bucket.watchGroup) : undefined;
      return watched !== undefined && this.liveBuckets(watched, depth + 1).length > 0;
    });
    group.liveEpoch = epoch;
  }

  #account(group: GroupEntry, change: 1 | -1): void {
    this.#groupsByGroup.add(group.chained, change);
    this.#bucketCount += change * group.bucketCount;
    this.#actionCount += change * group.actionCount;
    this.#changes++;
  }

  #checkRoom(group: GroupEntry, old: GroupEntry | undefined): void {
    if (!old && this.#groups.size >= limits.groups) {
      throw overLimit("GROUP_MOD_FAILED.OUT_OF_GROUPS", limits.groups, "groups");
    }
    const check = (count: number, limit: number, what: string): void => {
      if (count > limit) throw overLimit("GROUP_MOD_FAILED.OUT_OF_BUCKETS", limit, what);
    };
    const moreBuckets = group.bucketCount - (old?.bucketCount ?? 0);
    const moreActions = group.actionCount - (old?.actionCount ?? 0);
    check(group.bucketCount, limits.bucketsPerGroup, "buckets a group");
    check(this.#bucketCount + moreBuckets, limits.buckets, "buckets");
    check(this.#actionCount + moreActions, limits.groupActions, "actions in buckets");
  }

  /** Follows the chains from a group a level at a time, looking for the group itself. */
  #checkChains(group: GroupEntry): void {
    let level = new Set(group.dependencies());
    for (let depth = 1; level.size > 0; depth++) {
      if (level.has(group.description.groupId)) throw new OpenFlowError("GROUP_MOD_FAILED.LOOP");
      if (depth >= limits.groupDepth) {
        const error = "GROUP_MOD_FAILED.CHAINING_UNSUPPORTED";
        throw overLimit(error, limits.groupDepth, "groups in a chain");
      }
      level = new Set([...level].flatMap((id) => this.get(id)?.dependencies() ?? []));
    }
  }
}

function checkWatch(bucket: Bucket, type: GroupType): void {
  const { watchPort, watchGroup } = bucket;
  if (!mayWatch(type)) return;
  const isValid =
    (watchPort === PortNumber.any || watchPort === 0 || isPortNumber(watchPort)) &&
    (watchGroup === GroupId.any || watchGroup <= GroupId.max) &&
    (type === "select" || watchesAnything(bucket));
  if (!isValid) {
    throw new OpenFlowError("GROUP_MOD_FAILED.BAD_WATCH", "watch a port or a group by its number");
  }
}
