/** The messages and statistics that concern groups. */
import type { GroupMod } from "../messages.js";
import type { GroupFeatures, GroupStats } from "../statistics.js";
import type { Bucket, Group } from "../structures.js";
import { readActions, writeActions } from "./actions.js";
import {
  choice,
  counts,
  duration,
  implied,
  type Layout,
  list,
  padded,
  sized,
  type Source,
  struct,
  u16,
  u32,
  u8,
} from "./layout.js";

function group(source: Source, paddingBefore: number): Layout<Group> {
  const types = ["all", "select", "indirect", "fastFailover"] as const;
  const bucket = struct<Bucket>({
    weight: padded(u16, 0, 2),
    watchPort: u32,
    watchGroup: padded(u32, 4),
    actions: { read: (reader) => readActions(reader, source), write: writeActions },
  });
  return {
    groupType: padded(choice(u8, types, "GROUP_MOD_FAILED.BAD_TYPE"), 1, paddingBefore),
    groupId: u32,
    buckets: list(sized(bucket, 0, "GROUP_MOD_FAILED.BAD_BUCKET")),
  };
}

export const groupMod = struct<GroupMod>({
  type: implied("groupMod"),
  command: choice(u16, ["add", "modify", "delete"], "GROUP_MOD_FAILED.BAD_COMMAND"),
  ...group("request", 0),
});

export const groupDescription = sized(struct(group("report", 2)));

export const groupQuery = struct({ groupId: padded(u32, 4) });

export const groupStats = sized(
  struct<GroupStats>({
    groupId: padded(u32, 0, 4),
    refCount: padded(u32, 4),
    ...counts,
    ...duration,
    buckets: list(struct(counts)),
  }),
);

export const groupFeatures = struct<GroupFeatures>({
  types: u32,
  capabilities: u32,
  maxGroups: list(u32, 4),
  actions: list(u32, 4),
});
