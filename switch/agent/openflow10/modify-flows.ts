/** Unlike 1.3's, a 1.0 modify adds its flow when it selects none, and also sets the cookie. */
import { isDeepStrictEqual } from "node:util";
import { flowMod, flowQuery } from "../../../src/openflow/builders.js";
import { FlowFlag } from "../../../src/openflow/constants.js";
import { normalizeMatch } from "../../../src/openflow/match.js";
import type { FlowMod } from "../../../src/openflow/messages.js";
import type { Flow } from "../../../src/openflow/structures.js";
import { type Job, runInSlices } from "../../../src/time/slices.js";
import type { Answer } from "../answer.js";
import type { Serve, TranslationContext } from "../translation.js";

/** What ovs-ofctl sends when it was given no cookie. */
const KEEP_COOKIE = 2n ** 64n - 1n;
const ONE_TIME_FLAGS = FlowFlag.checkOverlap | FlowFlag.resetCounts;
const FLOWS_A_TURN = 256;

interface Selected {
  any: boolean;
  withOtherCookie: Flow[];
}

function* select(
  flows: Iterable<Flow>,
  { command, priority, match, cookie }: FlowMod,
): Job<Selected> {
  const selected: Selected = { any: false, withOtherCookie: [] };
  for (const flow of flows) {
    yield;
    const isSelected =
      command === "modify" ||
      (flow.priority === priority && isDeepStrictEqual(normalizeMatch(flow.match), match));
    if (!isSelected) continue;
    selected.any = true;
    if (cookie === KEEP_COOKIE) break;
    if (flow.cookie !== cookie) selected.withOtherCookie.push(flow);
  }
  return selected;
}

export async function modifyFlows(
  request: FlowMod,
  serve: Serve,
  { backend, clock }: TranslationContext,
): Promise<Answer> {
  const { tableId, match, instructions, cookie } = request;
  const flows = await backend.flowStats(flowQuery({ tableId, match }));
  const { any, withOtherCookie } = await runInSlices(clock, select(flows, request));
  if (!any)
    return serve({ ...request, command: "add", cookie: cookie === KEEP_COOKIE ? 0n : cookie });
  await serve(request);
  // In 1.3 only an add changes a cookie. It keeps the counters.
  for (const [index, flow] of withOtherCookie.entries()) {
    const flags = flow.flags & ~ONE_TIME_FLAGS;
    const again = flowMod({ ...flow, instructions, cookie, flags });
    await backend.flowMod({ ...again, skipsPrerequisites: true, keepsAge: true });
    if ((index + 1) % FLOWS_A_TURN === 0) await new Promise<void>((resume) => clock.soon(resume));
  }
  return undefined;
}
