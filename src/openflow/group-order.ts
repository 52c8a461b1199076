import { GroupId } from "./constants.js";
import type { Group } from "./structures.js";

/** The groups that `group` forwards to or watches. */
export function groupsUsedBy(group: Group): number[] {
  return group.buckets.flatMap(({ watchGroup, actions }) => [
    ...(watchGroup === GroupId.any ? [] : [watchGroup]),
    ...actions.flatMap((action) => (action.type === "group" ? [action.groupId] : [])),
  ]);
}

/** Puts each group after those that it uses, so that a switch can take them in turn. */
export function usedGroupsFirst<Item>(
  items: readonly Item[],
  groupOf: (item: Item) => Group,
): Item[] {
  const byId = new Map(items.map((item) => [groupOf(item).groupId, item]));
  const entered = new Set<Item>();
  const ordered = new Set<Item>();
  // A stack of our own, since a chain of groups may be deeper than the call stack.
  const stack = items.toReversed();
  while (stack.length > 0) {
    const item = stack[stack.length - 1];
    if (entered.has(item)) {
      ordered.add(item);
      stack.pop();
      continue;
    }
    entered.add(item);
    for (const id of groupsUsedBy(groupOf(item))) {
      const used = byId.get(id);
      if (used !== undefined && !entered.has(used)) stack.push(used);
    }
  }
  return [...ordered];
}
