import type { PeerError } from "../../src/channel/client.js";
import type { ErrorName } from "../../src/openflow/errors.js";
import type { Message } from "../../src/openflow/messages.js";
import { snakeCase } from "../../src/openflow/text/terms.js";

const cures: Partial<Record<string, string>> = {
  "BAD_REQUEST.IS_SLAVE": "another controller is master",
  "BAD_REQUEST.EPERM":
    "other users may only read a Banyan switch; use sudo, or start it with your user in BANYAN_TRUSTED_USERS. Its log has the cause",
  "BAD_REQUEST.BAD_PACKET": "give a whole Ethernet frame",
  "BAD_ACTION.BAD_OUT_PORT": "it cannot output to that port; banyan ctl show lists its ports",
  "BAD_ACTION.BAD_OUT_GROUP": "add the group first",
  "BAD_ACTION.BAD_QUEUE": "banyan ctl dump-queues lists its queues",
  "BAD_ACTION.MATCH_INCONSISTENT":
    "match the header that the actions change, such as ip or dl_vlan",
  "BAD_INSTRUCTION.BAD_TABLE_ID": "goto_table must name a later table that exists",
  "FLOW_MOD_FAILED.BAD_TABLE_ID": "banyan ctl show says how many tables it has",
  "FLOW_MOD_FAILED.TABLE_FULL": "delete some flows first",
  "FLOW_MOD_FAILED.OVERLAP": "another flow of this priority overlaps it; change the priority",
  "GROUP_MOD_FAILED.GROUP_EXISTS": "use mod-group or replace-groups",
  "GROUP_MOD_FAILED.UNKNOWN_GROUP": "use add-group",
  "GROUP_MOD_FAILED.LOOP": "a group may not lead back to itself",
  "GROUP_MOD_FAILED.CHAINED_GROUP": "delete the groups that use it first",
  "GROUP_MOD_FAILED.BAD_WATCH": "give each bucket a watch_port or watch_group that exists",
  "METER_MOD_FAILED.METER_EXISTS": "use mod-meter or replace-meters",
  "METER_MOD_FAILED.UNKNOWN_METER": "add the meter first",
  "METER_MOD_FAILED.INVALID_METER": "use a meter that exists, or an id that the switch allows",
  "METER_MOD_FAILED.BAD_FLAGS": "give one of kbps and pktps",
} satisfies Partial<Record<ErrorName, string>>;

/** The switch's own word for its refusal, and what usually mends it. */
export function explainRefusal({ reason }: PeerError, request: Message): string {
  const cure = cures[reason];
  const what = snakeCase(request.type).replace("_", "-");
  return `the switch refused the ${what} with ${reason}${cure ? `: ${cure}` : ""}`;
}
