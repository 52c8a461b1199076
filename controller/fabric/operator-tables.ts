/**
 * The tables before the policy table hold the operator's VLANs, blocks and decisions. A flow of a
 * user's app there could pass frames round them, so it is refused.
 */
import { UserError } from "../../src/errors/user-error.js";
import { ALL_TABLES } from "../../src/openflow/constants.js";
import type { Message } from "../../src/openflow/messages.js";
import { BASE_COOKIE, kindOf } from "../pipeline/ids.js";
import { Table } from "../pipeline/tables.js";

export function checkAppTable(tableId: number = 0): void {
  if (tableId >= Table.policy && tableId !== ALL_TABLES) return;
  const what = tableId === ALL_TABLES ? "a change to all tables" : `a flow in table ${tableId}`;
  throw new UserError(
    `${what} could override the operator's rules: give it tableId: pipeline.tables.policy`,
  );
}

/** For what is sent with `sw.send`. The fabric adds a flow or two of its own that way. */
export function checkDirectMessage(message: Message): void {
  if (message.type !== "flowMod") return;
  const { command, cookie, cookieMask, tableId } = message;
  const isHarmless =
    command === "add"
      ? cookie === BASE_COOKIE
      : kindOf(BASE_COOKIE ^ ((cookie ^ BASE_COOKIE) & cookieMask)) === undefined;
  if (!isHarmless) checkAppTable(tableId);
}
