/** Short waits after a change, so that a script's next line sees its effect. None is an error. */
import type { Host } from "../host.js";
import { whatIsMissing } from "../readiness.js";
import type { Stream } from "../traffic/stream.js";
import { eventually } from "../wait.js";
import type { Context } from "./command.js";

const SETTLING_MS = 5_000;
const REPORT_MS = 1_000;

export async function settle({ lab, signal }: Context): Promise<void> {
  if (!lab.controllers.some(({ awake }) => awake)) return;
  const agrees = async (): Promise<boolean> => (await whatIsMissing(lab)) === undefined;
  await eventually(agrees, { timeoutMs: SETTLING_MS, signal });
}

/** Waits until the controller has heard of a join or a leave. */
export async function settleMembership(
  context: Context,
  hosts: Host[],
  group: string,
  joined: boolean,
): Promise<void> {
  const { lab, signal } = context;
  const agrees = async (): Promise<boolean> => {
    const view = (await lab.controller.view("groups")).find((each) => each.group === group);
    const members = new Set(view?.members.map(({ host }) => host));
    return hosts.every(({ mac }) => members.has(mac) === joined);
  };
  // A controller that is not ours, or that floods this group, will never say.
  await eventually(() => agrees().catch(() => false), { timeoutMs: REPORT_MS, signal });
  await settle(context);
}

/** Waits until a stream's first datagram has reached its members, and the tree that it opens is in place. */
export async function settleStream(context: Context, stream: Stream): Promise<void> {
  const { lab, signal } = context;
  const members = lab.hosts.flatMap((host) => host.receivers).filter((it) => it.expects(stream));
  const hasArrived = (): boolean =>
    stream.sent > 0 && members.every((member) => member.hasReached(stream, 1));
  await eventually(hasArrived, { timeoutMs: REPORT_MS, signal });
  await settle(context);
}
