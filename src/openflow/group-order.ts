import { GroupId } from "./constants.js";
import type { Group } from "./structures.js";

/** The groups that `group` forwards to or watches. */
export function groupsUsedBy(group: Group): number[] {
  const ids: number[] = [];
  for (const { watchGroup, actions } of group.buckets) {
    if (watchGroup !== GroupId.any) ids.push(watchGroup);
    for (const action of actions) if (action.type === "group") ids.push(action.groupId);
  }
  return ids;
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
