/** Members and links as people read them. */
import { formatMac } from "../../../src/packet/addresses.js";
import { isForward, portLabel, type Link } from "../fabric/model.js";
import type { Member, MemberEvent, MulticastContext } from "./model.js";

const VERBS: Record<MemberEvent, string> = {
  join: "joined",
  filter: "changed its sources for",
  leave: "left",
};

export function memberName({ fabric: { hosts } }: MulticastContext, { who }: Member): string {
  if (who.kind !== "host") return who.kind;
  const host = hosts.get(who.mac);
  return host ? hosts.nameOf(host) : formatMac(who.mac);
}

export function memberNews(
  context: MulticastContext,
  member: Member,
  event: MemberEvent,
  group: string = "the group",
): string {
  const name = memberName(context, member);
  const subject = member.who.kind === "host" ? name : `a ${name} member`;
  return `${subject} on ${portLabel(member.port)} ${VERBS[event]} ${group}`;
}

export function cableLabel(link: Link): string {
  const { from, to } = isForward(link) ? link : link.reverse;
  return `${portLabel(from)}-${portLabel(to)}`;
}
